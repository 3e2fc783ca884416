/* Cell kernels shared by all elements. Given by the element:
 *
 *   N, DOFS          the number of functionals, and of those that are degrees of freedom
 *   VERTICES, EDGE   the reference cell, with the CENTRE_GRADIENT of its vertex functions
 *   ORDER, DIRECTION each functional's derivative: along an axis (0, 1) or edge k's normal (2 + k)
 *   FUNCTIONAL       the reference derivatives of the reference basis that each functional sees
 *   ENERGY           integrals of products of the reference basis' derivatives XX, XY and YY
 *   HESSIAN          those derivatives at the POINTS of a rule, which has the weights WEIGHT
 *   NODAL            the reference basis at the NODES of the reconstruction space
 *
 * A UFCx kernel's constants are the first axis, and then, where it needs one, the 3 x 3 matrix of
 * the energy on (w_xx, w_xy, w_yy).
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double inverse[2][2];  /* of the Jacobian */
    double scale;          /* |det J| */
    double basis[N][DOFS]; /* basis[j][i]: the coefficient of reference function j in function i */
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

/* The two axes and the edges' unit normals, as steps in the reference cell. An edge's normal is
 * to the left of its run towards greater x, or else greater y, so its two cells agree on it. */
static void directions(const double *x, int stride, const double axis[2], const Cell *cell,
                       double steps[2 + VERTICES][2])
{
    double real[2 + VERTICES][2] = {{axis[0], axis[1]}, {-axis[1], axis[0]}};
    for (int k = 0; k < VERTICES; k++) {
        const double dx = x[EDGE[k][1] * stride] - x[EDGE[k][0] * stride];
        const double dy = x[EDGE[k][1] * stride + 1] - x[EDGE[k][0] * stride + 1];
        const double length = copysign(sqrt(dx * dx + dy * dy), dx != 0 ? dx : dy);
        real[2 + k][0] = -dy / length;
        real[2 + k][1] = dx / length;
    }
    for (int k = 0; k < 2 + VERTICES; k++)
        for (int i = 0; i < 2; i++)
            steps[k][i] = cell->inverse[i][0] * real[k][0] + cell->inverse[i][1] * real[k][1];
}

/* Functional i of the real cell, applied to each reference function. */
static void apply_functional(double steps[2 + VERTICES][2], int i, double row[N])
{
    for (int component = 0; component < 1 << ORDER[i]; component++) {
        double chain = 1;
        for (int k = 0; k < ORDER[i]; k++)
            chain *= steps[DIRECTION[i][k]][component >> k & 1];
        for (int j = 0; j < N; j++)
            row[j] += chain * FUNCTIONAL[i][component][j];
    }
}

/* The basis dual to the functionals, by Gauss-Jordan elimination that skips zeros. */
static void set_up(const double *x, int stride, const double axis[2], Cell *cell)
{
    double steps[2 + VERTICES][2], system[N][2 * N] = {{0}}, *rows[N];
    map_cell(x, stride, cell);
    directions(x, stride, axis, cell, steps);
    for (int i = 0; i < N; i++) {
        rows[i] = system[i];
        apply_functional(steps, i, rows[i]);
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
        /* The diagonal keeps the matrix sparse, so it has to be much worse to be passed over. */
        if (fabs(rows[k][k]) > 0.1 * fabs(rows[best][k]))
            best = k;
        double *restrict pivot = rows[best];
        rows[best] = rows[k];
        rows[k] = pivot;
        const double reciprocal = 1 / pivot[k];
        for (int j = 0; j < 2 * N; j++)
            pivot[j] *= reciprocal;
        for (int i = 0; i < N; i++) {
            const double factor = rows[i][k];
            if (i != k && factor != 0) {
                for (int j = 0; j < 2 * N; j++)
                    rows[i][j] -= factor * pivot[j];
                rows[i][k] = 0;
            }
        }
    }
    for (int j = 0; j < N; j++)
        memcpy(cell->basis[j], rows[j] + N, sizeof cell->basis[j]);
}

/* The energy on reference second derivatives, times |det J|, from that on real ones. */
static void pull_back_energy(const Cell *cell, const double *energy, double out[3][3])
{
    const double a = cell->inverse[0][0], b = cell->inverse[0][1];
    const double c = cell->inverse[1][0], d = cell->inverse[1][1];
    const double chain[3][3] = {
        {a * a, 2 * a * c, c * c}, {a * b, a * d + b * c, c * d}, {b * b, 2 * b * d, d * d}};
    for (int p = 0; p < 3; p++)
        for (int q = 0; q < 3; q++) {
            out[p][q] = 0;
            for (int i = 0; i < 3; i++)
                for (int j = 0; j < 3; j++)
                    out[p][q] += cell->scale * chain[i][p] * energy[3 * i + j] * chain[j][q];
        }
}

/* Add to A a symmetric matrix that is given in the reference basis. */
static void add_in_real_basis(const Cell *cell, double reference[N][N], double *A)
{
    double half[DOFS][N] = {{0}};
    for (int j = 0; j < N; j++)
        for (int i = 0; i < DOFS; i++)
            if (cell->basis[j][i] != 0)
                for (int k = 0; k < N; k++)
                    half[i][k] += cell->basis[j][i] * reference[j][k];
    for (int j = 0; j < N; j++)
        for (int i = 0; i < DOFS; i++)
            if (cell->basis[j][i] != 0)
                for (int k = 0; k < DOFS; k++)
                    A[i * DOFS + k] += cell->basis[j][i] * half[k][j];
}

/* The stiffness matrix of a constant tensor, as a UFCx cell kernel. */
KERNEL void stiffness(double *A, const double *w, const double *constants, const double *x,
                      const int *entity, const uint8_t *permutation, void *data)
{
    Cell cell;
    double energy[3][3], reference[N][N] = {{0}};
    set_up(x, 3, constants, &cell);
    pull_back_energy(&cell, constants + 2, energy);
    for (int p = 0; p < 3; p++)
        for (int q = 0; q < 3; q++)
            for (int i = 0; i < N; i++)
                for (int j = 0; j < N; j++)
                    reference[i][j] += energy[p][q] * ENERGY[p][q][i][j];
    add_in_real_basis(&cell, reference, A);
}

/* The same for a tensor times a factor, which w holds at each of the POINTS. */
KERNEL void varying_stiffness(double *A, const double *w, const double *constants, const double *x,
                              const int *entity, const uint8_t *permutation, void *data)
{
    Cell cell;
    double energy[3][3], reference[N][N] = {{0}};
    set_up(x, 3, constants, &cell);
    pull_back_energy(&cell, constants + 2, energy);
    for (int k = 0; k < POINTS; k++)
        for (int p = 0; p < 3; p++)
            for (int i = 0; i < N; i++) {
                double moment = 0;
                for (int q = 0; q < 3; q++)
                    moment += WEIGHT[k] * w[k] * energy[p][q] * HESSIAN[k][q][i];
                for (int j = 0; j < N; j++)
                    reference[i][j] += moment * HESSIAN[k][p][j];
            }
    add_in_real_basis(&cell, reference, A);
}

/* The basis at the nodes of the reconstruction space, as a UFCx cell kernel. */
KERNEL void reconstruction(double *A, const double *w, const double *constants, const double *x,
                           const int *entity, const uint8_t *permutation, void *data)
{
    Cell cell;
    set_up(x, 3, constants, &cell);
    for (int node = 0; node < NODES; node++)
        for (int j = 0; j < N; j++)
            for (int i = 0; i < DOFS; i++)
                A[node * DOFS + i] += NODAL[node][j] * cell.basis[j][i];
}

/* Each cell's basis, in terms of the reference basis. */
KERNEL void basis(long cells, const double *x, const double *axis, double *out)
{
    for (long k = 0; k < cells; k++) {
        Cell cell;
        set_up(x + k * VERTICES * 2, 2, axis, &cell);
        memcpy(out + k * N * DOFS, cell.basis, sizeof cell.basis);
    }
}

/* Coefficients in the reference basis, from each cell's degrees of freedom. */
KERNEL void to_reference(long cells, const double *x, const double *axis, const double *dofs,
                         double *out)
{
    for (long k = 0; k < cells; k++) {
        Cell cell;
        set_up(x + k * VERTICES * 2, 2, axis, &cell);
        for (int j = 0; j < N; j++)
            for (int i = 0; i < DOFS; i++)
                out[k * N + j] += cell.basis[j][i] * dofs[k * DOFS + i];
    }
}

/* The transpose: loads on each cell's degrees of freedom, from loads on the reference basis. */
KERNEL void from_reference(long cells, const double *x, const double *axis, const double *loads,
                           double *out)
{
    for (long k = 0; k < cells; k++) {
        Cell cell;
        set_up(x + k * VERTICES * 2, 2, axis, &cell);
        for (int j = 0; j < N; j++)
            for (int i = 0; i < DOFS; i++)
                out[k * DOFS + i] += cell.basis[j][i] * loads[k * N + j];
    }
}
