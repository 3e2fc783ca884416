/* The Hessian of the Hellan–Herrmann–Johnson scheme, cell by cell.
 *
 * K             the degree; THICK, whether there is a shear strain
 * N, SIDE       the degrees of freedom of a cell and of one side, in the order of hhj_basis.py
 * M             the orthonormal polynomials of degree K - 1, which hold each entry (xx, xy, yy)
 * LIFT[3M][N]   the Hessian on the reference cell, of slopes along each side's STEP turned left;
 *               LIFT_T is its transpose
 * SIGN[8][N]    what reversing some sides does to the degrees of freedom
 * POINTS, WEIGHT, PHI   a rule, and those polynomials at its points
 *
 * A straight cell maps its degrees of freedom to the reference cell, and the Hessian back. A curved
 * one, whose slot is not negative, brings its own matrix and its |det J| at the points.
 */
#include <math.h>
#include <string.h>

#define WIDE ((N + 3) / 4 * 4)

typedef struct {
    double size;           /* |det J| */
    double real[3][3];     /* real entries from reference ones */
    double normal[3], tangential[3]; /* a reference slope, from the real one and from dw/ds */
    const double *sign, *matrix, *measure;
} Cell;

static Cell cell_at(long index, const double *jacobians, const int *reversed, const int *slots,
                    const double *matrices, const double *measures)
{
    const double *J = jacobians + 4 * index, det = J[0] * J[3] - J[1] * J[2];
    const double a = J[3] / det, b = -J[1] / det, c = -J[2] / det, d = J[0] / det;
    Cell cell = {fabs(det),
                 {{a * a, 2 * a * c, c * c},
                  {a * b, a * d + b * c, c * d},
                  {b * b, 2 * b * d, d * d}},
                 .sign = SIGN[reversed[index]]};
    for (int e = 0; e < 3; e++) {
        const double s = STEP[e][0], t = STEP[e][1];
        const double tx = J[0] * s + J[1] * t, ty = J[2] * s + J[3] * t;
        const double nx = J[1] * s - J[0] * t, ny = J[3] * s - J[2] * t, square = tx * tx + ty * ty;
        cell.normal[e] = (ny * tx - nx * ty) / sqrt(square);
        cell.tangential[e] = (nx * tx + ny * ty) / square;
    }
    if (slots && slots[index] >= 0) {
        cell.matrix = matrices + (long)slots[index] * 3 * M * N;
        cell.measure = measures + (long)slots[index] * POINTS;
    }
    return cell;
}

/* From real degrees of freedom to those of the reference cell, in place. */
static void to_reference(const Cell *cell, double *u)
{
    for (int e = 0; e < 3; e++) {
        double *side = u + 3 + e * SIDE, *slope = side + K - 1;
        for (int j = 0; j < K; j++) {
            double along = j ? side[j - 1] : u[ENDS[e][1]] - u[ENDS[e][0]];
            if (THICK)
                along -= slope[K + j];
            slope[j] = cell->normal[e] * slope[j] + cell->tangential[e] * along;
        }
    }
}

/* Its transpose. */
static void from_reference(const Cell *cell, double *u)
{
    for (int e = 0; e < 3; e++) {
        double *side = u + 3 + e * SIDE, *slope = side + K - 1;
        for (int j = 0; j < K; j++) {
            const double along = cell->tangential[e] * slope[j];
            slope[j] *= cell->normal[e];
            if (j)
                side[j - 1] += along;
            else
                u[ENDS[e][1]] += along, u[ENDS[e][0]] -= along;
            if (THICK)
                slope[K + j] -= along;
        }
    }
}

/* h = H u. The constant is taken out first, or its round-off would grow as 1 / size. */
static void hessian_of(const Cell *cell, const int *dofs, const double *values, double h[3][M])
{
    double u[N], image[3 * M] = {0};
    for (int j = 0; j < N; j++)
        u[j] = cell->sign[j] * values[dofs[j]];
    u[1] -= u[0], u[2] -= u[0], u[0] = 0;
    if (cell->matrix) {
        for (int i = 0; i < 3 * M; i++)
            for (int j = 1; j < N; j++)
                image[i] += cell->matrix[i * N + j] * u[j];
        memcpy(h, image, sizeof image);
        return;
    }
    to_reference(cell, u);
    for (int j = 1; j < N; j++)
        for (int i = 0; i < 3 * M; i++)
            image[i] += LIFT_T[j][i] * u[j];
    for (int a = 0; a < 3; a++)
        for (int m = 0; m < M; m++)
            h[a][m] = cell->real[a][0] * image[m] + cell->real[a][1] * image[M + m] +
                      cell->real[a][2] * image[2 * M + m];
}

/* u = the transpose of H times h. */
static void transposed(const Cell *cell, const double h[3][M], double *restrict u)
{
    double sum[N] = {0};
    for (int a = 0; a < 3; a++)
        for (int m = 0; m < M; m++) {
            const double *row = (cell->matrix ? cell->matrix : LIFT[0]) + (a * M + m) * N;
            const double(*real)[3] = cell->real;
            const double mapped =
                real[0][a] * h[0][m] + real[1][a] * h[1][m] + real[2][a] * h[2][m];
            const double weight = cell->matrix ? h[a][m] : mapped;
            for (int j = 0; j < N; j++)
                sum[j] += weight * row[j];
        }
    if (!cell->matrix)
        from_reference(cell, sum);
    sum[0] = -sum[1] - sum[2];
    for (int j = 0; j < N; j++)
        u[j] = cell->sign[j] * sum[j];
}

/* All of H, with rows padded by zeros. */
static void matrix_of(const Cell *cell, double H[3][M][WIDE])
{
    for (int m = 0; m < M; m++) {
        double rows[3][WIDE] = {0};
        for (int a = 0; a < 3; a++) {
            const double *matrix = cell->matrix ? cell->matrix : LIFT[0];
            memcpy(rows[a], matrix + (a * M + m) * N, sizeof LIFT[0]);
            if (!cell->matrix)
                from_reference(cell, rows[a]);
            for (int j = 0; j < N; j++)
                rows[a][j] *= cell->sign[j];
        }
        if (cell->matrix)
            for (int a = 0; a < 3; a++)
                memcpy(H[a][m], rows[a], sizeof rows[a]);
        else
            for (int a = 0; a < 3; a++)
                for (int j = 0; j < WIDE; j++)
                    H[a][m][j] = cell->real[a][0] * rows[0][j] + cell->real[a][1] * rows[1][j] +
                                 cell->real[a][2] * rows[2][j];
    }
}

/* The integrals of the factor times two polynomials. Returns 0 if they are size times the identity,
 * and are not filled in. */
static int masses_of(const Cell *cell, const double *factor, double masses[M][M])
{
    if (!cell->matrix && !factor)
        return 0;
    memset(masses, 0, sizeof(double[M][M]));
    for (int q = 0; q < POINTS; q++) {
        const double weight =
            WEIGHT[q] * (cell->matrix ? cell->measure[q] : cell->size) * (factor ? factor[q] : 1);
        for (int m = 0; m < M; m++)
            for (int n = 0; n < M; n++)
                masses[m][n] += weight * PHI[q][m] * PHI[q][n];
    }
    return 1;
}

/* The moments against each polynomial, from `width` Hessians side by side. */
static inline void weigh(const Cell *cell, const double *energy, const double *factor, int width,
                         const double *restrict h, double *restrict moments)
{
    double masses[M][M], mixed[3 * M * WIDE];
    const int varies = masses_of(cell, factor, masses), run = M * width;
    const double scale = varies ? 1 : cell->size;
    double *out = varies ? mixed : moments;
    for (int a = 0; a < 3; a++)
        for (int i = 0; i < run; i++)
            out[a * run + i] = scale * (energy[3 * a] * h[i] + energy[3 * a + 1] * h[run + i] +
                                        energy[3 * a + 2] * h[2 * run + i]);
    if (!varies)
        return;
    memset(moments, 0, 3 * run * sizeof *moments);
    for (int a = 0; a < 3; a++)
        for (int m = 0; m < M; m++)
            for (int n = 0; n < M; n++)
                for (int j = 0; j < width; j++)
                    moments[a * run + m * width + j] +=
                        masses[m][n] * mixed[a * run + n * width + j];
}

#define CELL cell_at(cells[c], jacobians, reversed, slots, matrices, measures)
#define ENERGY energies + 9 * region_of[cells[c]], factors ? factors + (long)cells[c] * POINTS : 0

/* The matrix H (3M, N) of each cell. */
KERNEL void liftings(long count, const int *cells, const double *jacobians, const int *reversed,
                     const int *slots, const double *matrices, const double *measures, double *out)
{
    for (long c = 0; c < count; c++) {
        const Cell cell = CELL;
        double H[3][M][WIDE];
        matrix_of(&cell, H);
        for (int i = 0; i < 3 * M; i++)
            memcpy(out + (c * 3 * M + i) * N, H[i / M][i % M], sizeof LIFT[0]);
    }
}

/* The Hessian (3, M) of a function in each cell. */
KERNEL void hessians(long count, const int *cells, const double *jacobians, const int *reversed,
                     const int *slots, const double *matrices, const double *measures,
                     const int *dofs, const double *values, double *out)
{
    for (long c = 0; c < count; c++) {
        const Cell cell = CELL;
        hessian_of(&cell, dofs + (long)cells[c] * N, values, (double(*)[M])(out + c * 3 * M));
    }
}

/* The stiffness (N, N) of each cell. Its region has an energy (3, 3), times any factors. */
KERNEL void stiffness(long count, const int *cells, const double *jacobians, const int *reversed,
                      const int *slots, const double *matrices, const double *measures,
                      const int *region_of, const double *energies, const double *factors,
                      double *out)
{
    for (long c = 0; c < count; c++, out += N * N) {
        const Cell cell = CELL;
        double H[3 * M][WIDE], moments[3 * M][WIDE];
        matrix_of(&cell, (double(*)[M][WIDE])H);
        weigh(&cell, ENERGY, WIDE, H[0], moments[0]);
        for (int i = 0; i < N; i++) {
            double row[WIDE] = {0};
#pragma GCC unroll 1
            for (int r = 0; r < 3 * M; r++)
                for (int j = 0; j < WIDE; j++)
                    row[j] += H[r][i] * moments[r][j];
            for (int j = 0; j <= i; j++)
                out[i * N + j] = out[j * N + i] = row[j];
        }
    }
}

/* Adds that stiffness times a function to the total, by way of its Hessian. */
KERNEL void forces(long count, const int *cells, const double *jacobians, const int *reversed,
                   const int *slots, const double *matrices, const double *measures,
                   const int *region_of, const double *energies, const double *factors,
                   const int *dofs, const double *values, double *total)
{
    for (long c = 0; c < count; c++) {
        const Cell cell = CELL;
        const int *mine = dofs + (long)cells[c] * N;
        double h[3][M], moments[3][M], u[N];
        hessian_of(&cell, mine, values, h);
        weigh(&cell, ENERGY, 1, h[0], moments[0]);
        transposed(&cell, moments, u);
        for (int j = 0; j < N; j++)
            total[mine[j]] += u[j];
    }
}
