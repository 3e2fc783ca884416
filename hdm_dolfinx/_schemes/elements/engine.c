/* Cell kernels shared by all elements.
 *
 * Given: the number N of functionals and of VERTICES; CENTRE_GRADIENT of the vertex functions;
 * for each functional the ORDER of its derivative, its AXES, and the reference derivatives of the
 * reference basis that it sees, FUNCTIONAL; the reference ENERGY; and the values of the reference
 * basis at the NODES of the reconstruction space, NODAL.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double inverse[2][2]; /* of the Jacobian */
    double scale;         /* |det J| */
    double basis[N][N];   /* basis[j][i]: the coefficient of reference function j in function i */
} Cell;

/* The affine map, from vertex coordinates that lie `stride` apart. */
static void map_cell(const double *x, int stride, Cell *cell)
{
    double J[2][2] = {{0}};
    for (int v = 1; v < VERTICES; v++)
        for (int i = 0; i < 2; i++)
            for (int j = 0; j < 2; j++)
                J[i][j] += (x[v * stride + i] - x[i]) * CENTRE_GRADIENT[v][j];
    const double determinant = J[0][0] * J[1][1] - J[0][1] * J[1][0];
    cell->inverse[0][0] = J[1][1] / determinant;
    cell->inverse[0][1] = -J[0][1] / determinant;
    cell->inverse[1][0] = -J[1][0] / determinant;
    cell->inverse[1][1] = J[0][0] / determinant;
    cell->scale = fabs(determinant);
}

/* Functional i of the real cell, applied to each reference function. */
static void apply_functional(const Cell *cell, int i, double row[N])
{
    for (int component = 0; component < 1 << ORDER[i]; component++) {
        double chain = 1;
        for (int k = 0; k < ORDER[i]; k++)
            chain *= cell->inverse[component >> k & 1][AXES[i][k]];
        for (int j = 0; j < N; j++)
            row[j] += chain * FUNCTIONAL[i][component][j];
    }
}

/* The basis dual to the functionals, by Gauss-Jordan elimination that skips zeros. */
static void set_up(const double *x, int stride, Cell *cell)
{
    map_cell(x, stride, cell);
    double system[N][2 * N] = {{0}}, *rows[N];
    for (int i = 0; i < N; i++) {
        rows[i] = system[i];
        apply_functional(cell, i, rows[i]);
        /* Rows are scaled to one, so that the unit of length does not choose the pivots. */
        double largest = 0;
        for (int j = 0; j < N; j++)
            largest = fabs(rows[i][j]) > largest ? fabs(rows[i][j]) : largest;
        rows[i][N + i] = 1 / largest;
        for (int j = 0; j < N; j++)
            rows[i][j] *= rows[i][N + i];
    }
    for (int k = 0; k < N; k++) {
        int best = k;
        for (int i = k + 1; i < N; i++)
            if (fabs(rows[i][k]) > fabs(rows[best][k]))
                best = i;
        double *restrict pivot = rows[best];
        rows[best] = rows[k];
        rows[k] = pivot;
        const double reciprocal = 1 / pivot[k];
        for (int j = 0; j < 2 * N; j++)
            pivot[j] *= reciprocal;
        for (int i = 0; i < N; i++) {
            const double factor = rows[i][k];
            if (i != k && factor != 0)
                for (int j = 0; j < 2 * N; j++)
                    rows[i][j] -= factor * pivot[j];
        }
    }
    for (int j = 0; j < N; j++)
        memcpy(cell->basis[j], rows[j] + N, sizeof cell->basis[j]);
}

/* out += (matrix basis)^T. Done twice, this takes a symmetric matrix to the real basis. */
static void change_basis(const Cell *cell, double matrix[N][N], double out[N][N])
{
    for (int j = 0; j < N; j++)
        for (int i = 0; i < N; i++)
            if (cell->basis[j][i] != 0)
                for (int k = 0; k < N; k++)
                    out[i][k] += cell->basis[j][i] * matrix[k][j];
}

/* The stiffness matrix, as a UFCx cell kernel. The constants are the 3 x 3 matrix of the energy
 * on (w_xx, w_xy, w_yy). */
KERNEL void stiffness(double *A, const double *w, const double *constants, const double *x,
                      const int *entity, const uint8_t *permutation, void *data)
{
    Cell cell;
    set_up(x, 3, &cell);
    const double a = cell.inverse[0][0], b = cell.inverse[0][1];
    const double c = cell.inverse[1][0], d = cell.inverse[1][1];
    /* Real second derivatives (rows) from reference ones (columns). */
    const double chain[3][3] = {
        {a * a, 2 * a * c, c * c}, {a * b, a * d + b * c, c * d}, {b * b, 2 * b * d, d * d}};

    double reference[N][N] = {{0}}, half[N][N] = {{0}};
    for (int p = 0; p < 3; p++)
        for (int q = 0; q < 3; q++) {
            double weight = 0;
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++)
                    weight += chain[i][p] * constants[3 * i + j] * chain[j][q];
            for (int i = 0; i < N; i++)
                for (int j = 0; j < N; j++)
                    reference[i][j] += cell.scale * weight * ENERGY[p][q][i][j];
        }
    change_basis(&cell, reference, half);
    change_basis(&cell, half, (double(*)[N])A);
}

/* The basis at the nodes of the reconstruction space, as a UFCx cell kernel. */
KERNEL void reconstruction(double *A, const double *w, const double *constants, const double *x,
                           const int *entity, const uint8_t *permutation, void *data)
{
    Cell cell;
    set_up(x, 3, &cell);
    for (int node = 0; node < NODES; node++)
        for (int j = 0; j < N; j++)
            for (int i = 0; i < N; i++)
                A[node * N + i] += NODAL[node][j] * cell.basis[j][i];
}

/* Coefficients in the reference basis, from each cell's degrees of freedom. */
KERNEL void to_reference(long cells, const double *x, const double *dofs, double *out)
{
    for (long k = 0; k < cells; k++) {
        Cell cell;
        set_up(x + k * VERTICES * 2, 2, &cell);
        for (int j = 0; j < N; j++)
            for (int i = 0; i < N; i++)
                out[k * N + j] += cell.basis[j][i] * dofs[k * N + i];
    }
}

/* The transpose: loads on each cell's degrees of freedom, from loads on the reference basis. */
KERNEL void from_reference(long cells, const double *x, const double *loads, double *out)
{
    for (long k = 0; k < cells; k++) {
        Cell cell;
        set_up(x + k * VERTICES * 2, 2, &cell);
        for (int j = 0; j < N; j++)
            for (int i = 0; i < N; i++)
                out[k * N + i] += cell.basis[j][i] * loads[k * N + j];
    }
}
