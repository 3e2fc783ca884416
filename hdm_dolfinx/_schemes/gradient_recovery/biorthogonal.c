/* A cell's part of u ↦ (u, Q_h∇u), for the biorthogonal projector. Constant: DIM. */
#define CORNERS (DIM + 1)

/* Each block has, for CORNERS vertices, a row of the identity and ∫ ∇λ over the cell.
 * Its columns are the cell's corners. */
KERNEL void blocks(long count, const long *cells, const double *jacobians,
                   const double *determinants, double *out)
{
    for (long n = 0; n < count; n++) {
        const long cell = cells[n];
        const double(*J)[DIM] = (const double(*)[DIM])jacobians + cell * DIM;
        const double scale = (determinants[cell] > 0 ? 1.0 : -1.0) / (DIM == 2 ? 2 : 6);
        double integrals[DIM][CORNERS] = {0}; /* from the cofactors of J */
        for (int i = 0; i < DIM; i++)
            for (int v = 0; v < DIM; v++) {
#if DIM == 2
                const double cofactor = (i == v ? 1 : -1) * J[1 - i][1 - v];
#else
                const int j = (i + 1) % 3, k = (i + 2) % 3, p = (v + 1) % 3, q = (v + 2) % 3;
                const double cofactor = J[j][p] * J[k][q] - J[k][p] * J[j][q];
#endif
                integrals[i][0] -= integrals[i][v + 1] = scale * cofactor;
            }
        for (int a = 0; a < CORNERS; a++)
            for (int i = -1; i < DIM; i++)
                for (int b = 0; b < CORNERS; b++)
                    *out++ = i < 0 ? a == b : integrals[i][b];
    }
}
