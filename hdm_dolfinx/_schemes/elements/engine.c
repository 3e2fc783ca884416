/* Cell kernels shared by all elements. Given by the element:
 *
 *   N, DOFS          the number of functionals, and of those that are degrees of freedom
 *   VERTICES, EDGE   the reference cell, with the CENTRE_GRADIENT of its vertex functions
 *   JET              the number of functionals at each vertex, which come first
 *   NORMAL           for each of the others, the edge whose normal slope it takes, or -1
 *   FUNCTIONAL       the value, or the reference gradient, of the reference basis that it sees
 *   ENERGY           integrals of products of the reference basis' derivatives XX, XY and YY
 *   HESSIAN          those derivatives at the POINTS of a rule that has the weights WEIGHT; the
 *                    first EXACT_POINTS are a rule for a constant tensor, the rest for any other
 *   NODAL            the reference basis at the NODES of the reconstruction space
 *   COEFFICIENT      the reference basis in the MONOMIALS with each EXPONENT, on each of PIECES
 *   PIECE            the barycentric coordinates of each piece, as affine functions
 *
 * A kernel works on the listed cells of a mesh with coordinates x (nodes, 3) and nodes (cells,
 * VERTICES). Derivatives at vertices are along `axis` and its left normal.
 */
#include <math.h>
#include <string.h>

#define AT_VERTICES (VERTICES * JET)
#define REST (N - AT_VERTICES)
#define INLINE static inline __attribute__((always_inline))

/* The real basis in terms of the reference one, which is block diagonal at the vertices. */
typedef struct {
    double x[VERTICES][2];
    double inverse[2][2]; /* of the Jacobian */
    double scale;         /* |det J| */
    double first[2][2];   /* reference first derivatives, from those along the axes */
    double second[3][3];
    double rest[REST + 1][DOFS]; /* the coefficients of the other reference functions */
} Cell;

/* Second derivatives along the rows of G, from those along the axes. */
INLINE void square(double G[2][2], double out[3][3])
{
    for (int p = 0; p < 3; p++) {
        const double *a = G[p / 2], *b = G[(p + 1) / 2];
        out[p][0] = a[0] * b[0];
        out[p][1] = a[0] * b[1] + a[1] * b[0];
        out[p][2] = a[1] * b[1];
    }
}

/* An edge's unit normal is to the left of its run towards greater x, or else greater y, so its two
 * cells agree on it. */
INLINE void edge_normal(double x[VERTICES][2], int edge, double normal[2])
{
    const double dx = x[EDGE[edge][1]][0] - x[EDGE[edge][0]][0];
    const double dy = x[EDGE[edge][1]][1] - x[EDGE[edge][0]][1];
    const double reciprocal = 1 / copysign(sqrt(dx * dx + dy * dy), dx != 0 ? dx : dy);
    normal[0] = -dy * reciprocal;
    normal[1] = dx * reciprocal;
}

/* Loads on the degrees of freedom at the vertices, from those on the reference functions there.
 * Each load is a run of `width` numbers. */
INLINE void pull_vertices(const Cell *cell, int width, const double *restrict in,
                          double *restrict out)
{
    for (int v = 0; v < VERTICES; v++, in += JET * width, out += JET * width)
        for (int k = 0; k < width; k++) {
            out[k] = in[k];
#if JET > 1
            for (int i = 0; i < 2; i++)
                out[(1 + i) * width + k] = cell->first[0][i] * in[width + k]
                                         + cell->first[1][i] * in[2 * width + k];
#endif
#if JET == 4
            out[3 * width + k] = cell->second[1][1] * in[3 * width + k];
#elif JET == 6
            for (int i = 0; i < 3; i++)
                out[(3 + i) * width + k] = cell->second[0][i] * in[3 * width + k]
                                         + cell->second[1][i] * in[4 * width + k]
                                         + cell->second[2][i] * in[5 * width + k];
#endif
        }
}

/* The same for all of them: in is (N, width), and out (DOFS, width). */
INLINE void pull(const Cell *cell, int width, const double *restrict in, double *restrict out)
{
    pull_vertices(cell, width, in, out);
    memset(out + AT_VERTICES * width, 0, (DOFS - AT_VERTICES) * width * sizeof *out);
    for (int r = 0; r < REST; r++)
        for (int i = 0; i < DOFS; i++)
            for (int k = 0; k < width; k++)
                out[i * width + k] += cell->rest[r][i] * in[(AT_VERTICES + r) * width + k];
}

static void pull_one(const Cell *cell, const double *in, double *out)
{
    pull(cell, 1, in, out);
}

/* Its transpose: coefficients in the reference basis, from the degrees of freedom. */
static void push(const Cell *cell, const double *dofs, double *out)
{
    for (int v = 0; v < AT_VERTICES; v += JET) {
        const double *in = dofs + v;
        out[v] = in[0];
#if JET > 1
        for (int i = 0; i < 2; i++)
            out[v + 1 + i] = cell->first[i][0] * in[1] + cell->first[i][1] * in[2];
#endif
#if JET == 4
        out[v + 3] = cell->second[1][1] * in[3];
#elif JET == 6
        for (int i = 0; i < 3; i++)
            out[v + 3 + i] = cell->second[i][0] * in[3] + cell->second[i][1] * in[4]
                           + cell->second[i][2] * in[5];
#endif
    }
    for (int r = 0; r < REST; r++) {
        double sum = 0;
        for (int i = 0; i < DOFS; i++)
            sum += cell->rest[r][i] * dofs[i];
        out[AT_VERTICES + r] = sum;
    }
}

#if REST
/* Makes the functionals on the edges take their values, by Gauss-Jordan elimination. */
static void solve_rest(Cell *cell)
{
    double block[REST][REST];
    for (int r = 0; r < REST; r++) {
        double step[2] = {1, 0}, normal[2], row[N];
        if (NORMAL[r] >= 0) {
            edge_normal(cell->x, NORMAL[r], normal);
            for (int i = 0; i < 2; i++)
                step[i] = cell->inverse[i][0] * normal[0] + cell->inverse[i][1] * normal[1];
        }
        for (int j = 0; j < N; j++)
            row[j] = -step[0] * FUNCTIONAL[r][0][j] - step[1] * FUNCTIONAL[r][1][j];
        pull_vertices(cell, 1, row, cell->rest[r]);
        for (int i = AT_VERTICES; i < DOFS; i++)
            cell->rest[r][i] = i == AT_VERTICES + r;
        for (int s = 0; s < REST; s++)
            block[r][s] = -row[AT_VERTICES + s];
    }
    /* No pivoting: the block is diagonal if the vertices determine the function on the edges. */
    for (int r = 0; r < REST; r++) {
        const double reciprocal = 1 / block[r][r];
        for (int s = 0; s < REST; s++)
            block[r][s] *= reciprocal;
        for (int i = 0; i < DOFS; i++)
            cell->rest[r][i] *= reciprocal;
        for (int other = 0; other < REST; other++) {
            const double factor = block[other][r];
            if (other == r || factor == 0)
                continue;
            for (int s = 0; s < REST; s++)
                block[other][s] -= factor * block[r][s];
            for (int i = 0; i < DOFS; i++)
                cell->rest[other][i] -= factor * cell->rest[r][i];
        }
    }
}
#endif

INLINE void gather(const double *x, const int *nodes, long index, double out[VERTICES][2])
{
    for (int v = 0; v < VERTICES; v++)
        memcpy(out[v], x + 3L * nodes[index * VERTICES + v], sizeof out[v]);
}

/* Completes a cell whose vertices are set. */
static void set_up(const double axis[2], Cell *cell)
{
    double J[2][2] = {{0}};
    for (int v = 1; v < VERTICES; v++)
        for (int i = 0; i < 2; i++)
            for (int j = 0; j < 2; j++)
                J[i][j] += (cell->x[v][i] - cell->x[0][i]) * CENTRE_GRADIENT[v][j];
    const double determinant = J[0][0] * J[1][1] - J[0][1] * J[1][0];
    cell->inverse[0][0] = J[1][1] / determinant;
    cell->inverse[0][1] = -J[0][1] / determinant;
    cell->inverse[1][0] = -J[1][0] / determinant;
    cell->inverse[1][1] = J[0][0] / determinant;
    cell->scale = fabs(determinant);
    for (int j = 0; j < 2; j++) {
        cell->first[j][0] = axis[0] * J[0][j] + axis[1] * J[1][j];
        cell->first[j][1] = axis[0] * J[1][j] - axis[1] * J[0][j];
    }
    square(cell->first, cell->second);
#if REST
    solve_rest(cell);
#endif
}

#define EACH_CELL(k, cell)                                                                         \
    for (long k = 0; k < count && (gather(x, nodes, cells[k], cell.x), set_up(axis, &cell), 1); k++)

/* The energy on reference second derivatives, times |det J|, from that on real ones. */
static void pull_back_energy(const Cell *cell, const double *energy, double out[3][3])
{
    double G[2][2] = {{cell->inverse[0][0], cell->inverse[1][0]},
                      {cell->inverse[0][1], cell->inverse[1][1]}};
    double chain[3][3], half[3][3];
    square(G, chain);
    for (int i = 0; i < 3; i++)
        for (int q = 0; q < 3; q++)
            half[i][q] = energy[3 * i] * chain[0][q] + energy[3 * i + 1] * chain[1][q]
                       + energy[3 * i + 2] * chain[2][q];
    for (int p = 0; p < 3; p++)
        for (int q = 0; q < 3; q++)
            out[p][q] = cell->scale * (chain[0][p] * half[0][q] + chain[1][p] * half[1][q]
                                       + chain[2][p] * half[2][q]);
}

/* Each cell's stiffness. Its region has a 3 x 3 energy on (w_xx, w_xy, w_yy). If there are factors,
 * they scale it at each of the POINTS after the EXACT_POINTS. */
KERNEL void stiffness(long count, const int *cells, const double *x, const int *nodes,
                      const double *axis, const int *regions, const double *energies,
                      const double *factors, double *out)
{
    Cell cell;
    EACH_CELL(k, cell) {
        double energy[3][3], reference[N * N], half[DOFS * N], turned[N * DOFS];
        pull_back_energy(&cell, energies + 9 * regions[cells[k]], energy);
        if (factors) {
            const double *factor = factors + (long)cells[k] * (POINTS - EXACT_POINTS);
            memset(reference, 0, sizeof reference);
            for (int q = EXACT_POINTS; q < POINTS; q++, factor++)
                for (int p = 0; p < 3; p++)
                    for (int i = 0; i < N; i++) {
                        double moment = 0;
                        for (int r = 0; r < 3; r++)
                            moment += WEIGHT[q] * *factor * energy[p][r] * HESSIAN[q][r][i];
                        for (int j = 0; j < N; j++)
                            reference[i * N + j] += moment * HESSIAN[q][p][j];
                    }
        } else {
            for (int i = 0; i < N * N; i++)
                reference[i] = energy[0][0] * ENERGY[0][i] + energy[0][1] * ENERGY[1][i]
                             + energy[0][2] * ENERGY[2][i] + energy[1][1] * ENERGY[3][i]
                             + energy[1][2] * ENERGY[4][i] + energy[2][2] * ENERGY[5][i];
        }
        pull(&cell, N, reference, half);
        for (int i = 0; i < DOFS; i++)
            for (int j = 0; j < N; j++)
                turned[j * DOFS + i] = half[i * N + j];
        pull(&cell, DOFS, turned, out + k * DOFS * DOFS);
    }
}

/* A cell's part of u in the reference basis, less its value at the first vertex, which it returns.
 * That leaves less to cancel in the derivatives. */
static double coefficients(const Cell *cell, const int *dofs, const double *u, double out[N])
{
    double local[DOFS];
    for (int i = 0; i < DOFS; i++)
        local[i] = u[dofs[i]];
    for (int v = 0; v < AT_VERTICES; v += JET)
        local[v] -= u[dofs[0]];
    push(cell, local, out);
    return u[dofs[0]];
}

static void add_load(const Cell *cell, const int *dofs, const double load[N], double *total)
{
    double local[DOFS];
    pull_one(cell, load, local);
    for (int i = 0; i < DOFS; i++)
        total[dofs[i]] += local[i];
}

/* Adds the stiffness times u to total, by way of the Hessian at the points of a rule. */
KERNEL void forces(long count, const int *cells, const double *x, const int *nodes,
                   const double *axis, const int *regions, const double *energies,
                   const double *factors, const int *dofs, const double *u, double *total)
{
    const int first = factors ? EXACT_POINTS : 0, end = factors ? POINTS : EXACT_POINTS;
    Cell cell;
    EACH_CELL(k, cell) {
        const long index = cells[k];
        double energy[3][3], c[N], load[N] = {0};
        pull_back_energy(&cell, energies + 9 * regions[index], energy);
        coefficients(&cell, dofs + index * DOFS, u, c);
        for (int q = first; q < end; q++) {
            const double weight = WEIGHT[q] * (factors ? factors[index * (end - first) + q - first] : 1);
            double h[3] = {0};
            for (int j = 0; j < N; j++)
                for (int p = 0; p < 3; p++)
                    h[p] += HESSIAN[q][p][j] * c[j];
            for (int p = 0; p < 3; p++) {
                const double moment = energy[p][0] * h[0] + energy[p][1] * h[1] + energy[p][2] * h[2];
                for (int j = 0; j < N; j++)
                    load[j] += weight * moment * HESSIAN[q][p][j];
            }
        }
        add_load(&cell, dofs + index * DOFS, load, total);
    }
}

/* Each cell's basis (N, DOFS), in terms of the reference basis. */
KERNEL void basis(long count, const int *cells, const double *x, const int *nodes,
                  const double *axis, double *out)
{
    Cell cell;
    EACH_CELL(k, cell)
        for (int j = 0; j < N; j++) {
            double unit[N] = {0};
            unit[j] = 1;
            pull_one(&cell, unit, out + (k * N + j) * DOFS);
        }
}

/* Each cell's basis (NODES, DOFS) at the nodes of the reconstruction space. */
KERNEL void reconstruction(long count, const int *cells, const double *x, const int *nodes,
                           const double *axis, double *out)
{
    Cell cell;
    EACH_CELL(k, cell)
        for (int node = 0; node < NODES; node++)
            pull_one(&cell, NODAL[node], out + (k * NODES + node) * DOFS);
}

/* For each cell, u as a constant and the coefficients (N) of the rest in the reference basis. */
KERNEL void to_reference(long count, const int *cells, const double *x, const int *nodes,
                         const double *axis, const int *dofs, const double *u, double *constants,
                         double *out)
{
    Cell cell;
    EACH_CELL(k, cell)
        constants[k] = coefficients(&cell, dofs + (long)cells[k] * DOFS, u, out + k * N);
}

/* Adds to total each cell's loads (N) on the reference basis. */
KERNEL void from_reference(long count, const int *cells, const double *x, const int *nodes,
                           const double *axis, const int *dofs, const double *loads, double *total)
{
    Cell cell;
    EACH_CELL(k, cell)
        add_load(&cell, dofs + (long)cells[k] * DOFS, loads + k * N, total);
}

/* The value and the reference derivatives X, Y, XX, XY and YY, as many as `rows`, of the reference
 * basis at a real point, from the piece that it lies deepest in. */
static void tabulate(const Cell *cell, const double point[2], int rows, double out[6][N])
{
    static const int ORDER[6][2] = {{0, 0}, {1, 0}, {0, 1}, {2, 0}, {1, 1}, {0, 2}};
    double X[2], powers[2][3][DEGREE + 1] = {{{0}}}, deepest = -INFINITY;
    for (int i = 0; i < 2; i++) {
        X[i] = cell->inverse[i][0] * (point[0] - cell->x[0][0])
             + cell->inverse[i][1] * (point[1] - cell->x[0][1]);
        powers[i][0][0] = 1;
        for (int e = 1; e <= DEGREE; e++) {
            powers[i][0][e] = X[i] * powers[i][0][e - 1];
            powers[i][1][e] = e * powers[i][0][e - 1];
            powers[i][2][e] = e * powers[i][1][e - 1];
        }
    }
    int piece = 0;
    for (int p = 0; p < PIECES; p++) {
        double depth = INFINITY;
        for (int i = 0; i < 3; i++) {
            const double coordinate = PIECE[p][i][0] * X[0] + PIECE[p][i][1] * X[1] + PIECE[p][i][2];
            depth = coordinate < depth ? coordinate : depth;
        }
        if (depth > deepest)
            deepest = depth, piece = p;
    }
    for (int r = 0; r < rows; r++) {
        double sums[N] = {0};
        for (int m = 0; m < MONOMIALS; m++) {
            const double factor = powers[0][ORDER[r][0]][EXPONENT[m][0]]
                                * powers[1][ORDER[r][1]][EXPONENT[m][1]];
            if (factor != 0)
                for (int j = 0; j < N; j++)
                    sums[j] += factor * COEFFICIENT[piece][m][j];
        }
        memcpy(out[r], sums, sizeof sums);
    }
}

/* Each cell's functionals of the basis of a coarser cell, its parent: (DOFS, DOFS). The parents have
 * vertices (parents, VERTICES, 2) and an axis of their own. Round-off is set to zero. */
KERNEL void prolongation(long count, const int *cells, const double *x, const int *nodes,
                         const double *axis, const int *parents, const double *parent_vertices,
                         const double *parent_axis, double *out)
{
    const double axes[2][2] = {{axis[0], axis[1]}, {-axis[1], axis[0]}};
    for (long k = 0; k < count; k++, out += DOFS * DOFS) {
        Cell parent;
        double vertices[VERTICES][2], seen[DOFS][N], table[6][N], G[2][2], second[3][3];
        gather(x, nodes, cells[k], vertices);
        memcpy(parent.x, parent_vertices + 2L * VERTICES * parents[cells[k]], sizeof parent.x);
        set_up(parent_axis, &parent);
        for (int a = 0; a < 2; a++)
            for (int i = 0; i < 2; i++)
                G[a][i] = parent.inverse[i][0] * axes[a][0] + parent.inverse[i][1] * axes[a][1];
        square(G, second);

        for (int v = 0; v < VERTICES; v++) {
            tabulate(&parent, vertices[v], JET == 4 ? 6 : JET, table);
            for (int j = 0; j < N; j++) {
                seen[v * JET][j] = table[0][j];
                for (int a = 0; a < 2 && JET > 1; a++)
                    seen[v * JET + 1 + a][j] = G[a][0] * table[1][j] + G[a][1] * table[2][j];
                for (int p = 0; p < JET - 3; p++) {
                    const double *chain = second[JET == 4 ? 1 : p];
                    seen[v * JET + 3 + p][j] =
                        chain[0] * table[3][j] + chain[1] * table[4][j] + chain[2] * table[5][j];
                }
            }
        }
        for (int edge = 0; edge < DOFS - AT_VERTICES; edge++) {
            double middle[2], normal[2], step[2];
            edge_normal(vertices, edge, normal);
            for (int i = 0; i < 2; i++) {
                middle[i] = (vertices[EDGE[edge][0]][i] + vertices[EDGE[edge][1]][i]) / 2;
                step[i] = parent.inverse[i][0] * normal[0] + parent.inverse[i][1] * normal[1];
            }
            tabulate(&parent, middle, 3, table);
            for (int j = 0; j < N; j++)
                seen[AT_VERTICES + edge][j] = step[0] * table[1][j] + step[1] * table[2][j];
        }

        const double size = sqrt(parent.scale);
        double units[DOFS];
        for (int i = 0; i < DOFS; i++)
            units[i] = i >= AT_VERTICES ? size : i % JET > 2 ? size * size : i % JET ? size : 1;
        for (int i = 0; i < DOFS; i++) {
            double *row = out + i * DOFS;
            pull_one(&parent, seen[i], row);
            for (int j = 0; j < DOFS; j++)
                row[j] = fabs(row[j]) * units[i] > 1e-9 * units[j] ? row[j] : 0;
        }
    }
}
