/* The energy ∫ A ℋ_D u : ℋ_D v on simplices, in terms of w = (u, g) at a cell's vertices.
 *
 * Constants: DIM; ON_EDGES, which chooses the stabilisation; and a rule of POINTS rows in RULE,
 * each with the weight for a cell of volume 1, the factors on the two parts of ℋ_D, and the
 * barycentric coordinates. The UFL of the scheme's `hessian` is the definition. Where that has
 * sym ∇g, this has ∇g and a tensor that ignores the skew part. `sizes` holds the
 * stabilisation's amplitude and reach.
 */
#include <math.h>
#include <string.h>

#define CORNERS (DIM + 1)
#define SIZE (CORNERS * CORNERS)
#define PADDED ((SIZE + 3) / 4 * 4) /* for vector instructions */
#define ENTRIES (DIM * DIM)
#define EDGES (DIM * CORNERS / 2)
#define U(v) ((v) * CORNERS)
#define G(v, i) ((v) * CORNERS + 1 + (i))
#define EACH(i, n) for (int i = 0; i < (n); i++)
#define UNROLLED(i, n) _Pragma("GCC unroll 9") EACH(i, n)
#define PAIRS(i, j) UNROLLED(i, DIM) UNROLLED(j, DIM)
#define EACH_EDGE(a, b) UNROLLED(b, CORNERS) UNROLLED(a, b)
#define ROWS(q) (RULE[q][1] ? ENTRIES : DIM) /* the paper's stabilisation fills one row of ℋ_D */

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
    double volume, slopes[CORNERS][DIM]; /* ∇λ */
    double chords[CORNERS][CORNERS][DIM], scales[CORNERS][CORNERS]; /* e and 1 / (|e|³ ℓ_e) */
} Cell;

static inline void measure(const double *x, double reach, Cell *c)
{
    double squares = 0, determinant = 0;
    EACH_EDGE(a, b) {
        double square = 0;
        EACH(i, DIM) {
            c->chords[a][b][i] = x[b * DIM + i] - x[a * DIM + i];
            square += c->chords[a][b][i] * c->chords[a][b][i];
        }
        c->scales[a][b] = square;
        squares += square / EDGES;
    }
    if (ON_EDGES)
        EACH_EDGE(a, b) {
            const double square = c->scales[a][b];
            const double most = 1.5 * square > reach * reach ? 1.5 * square : reach * reach;
            c->scales[a][b] = 1 / (square * sqrt(square * (squares < most ? squares : most)));
        }

    double(*e)[DIM] = c->chords[0] + 1;
    EACH(v, DIM) EACH(i, DIM) {
#if DIM == 2
        c->slopes[v + 1][i] = (v == i ? 1 : -1) * e[1 - v][1 - i];
#else
        const int p = (v + 1) % 3, q = (v + 2) % 3, j = (i + 1) % 3, k = (i + 2) % 3;
        c->slopes[v + 1][i] = e[p][j] * e[q][k] - e[p][k] * e[q][j];
#endif
    }
    EACH(i, DIM) determinant += e[0][i] * c->slopes[1][i];
    EACH(i, DIM) {
        c->slopes[0][i] = 0;
        EACH(v, DIM) c->slopes[0][i] -= c->slopes[v + 1][i] *= 1 / determinant;
    }
    c->volume = fabs(determinant) / (DIM == 2 ? 2 : 6);
}

/* The matrix B from w to ℋ_D u at a point of the rule. */
static inline void hessian(const Cell *c, const double *point, double amplitude,
                           double B[ENTRIES][PADDED])
{
    const double main = point[1], stabilising = point[2] * amplitude, *lambda = point + 3;
    memset(B, 0, sizeof(double[ENTRIES][PADDED]));
    UNROLLED(v, CORNERS) PAIRS(i, j) B[i * DIM + j][G(v, i)] = main * c->slopes[v][j];
    if (!ON_EDGES) /* S_h ⊗ (g − ∇u), with S_h along x */
        UNROLLED(v, CORNERS) UNROLLED(j, DIM) {
            B[j][G(v, j)] += stabilising * lambda[v];
            B[j][U(v)] -= stabilising * c->slopes[v][j];
        }
    else /* (λ_a − λ_b) ρ_e e ⊗ e / (|e|³ ℓ_e) */
        EACH_EDGE(a, b) PAIRS(i, j) {
            const double *e = c->chords[a][b];
            const double size = stabilising * (lambda[a] - lambda[b]) * c->scales[a][b];
            const double part = size * (e[i] * e[j]);
            B[i * DIM + j][U(b)] += part;
            B[i * DIM + j][U(a)] -= part;
            UNROLLED(k, DIM) {
                B[i * DIM + j][G(a, k)] -= part * e[k] / 2;
                B[i * DIM + j][G(b, k)] -= part * e[k] / 2;
            }
        }
}

/* Each of some cells' matrix. factors (cells, POINTS) may be NULL. */
KERNEL void stiffness(long count, const long *cells, const double *vertices,
                      const double *sizes, const int *region_of, const double *tensors,
                      const double *factors, double *out)
{
    for (long n = 0; n < count; n++) {
        const long cell = cells[n];
        const double *A = tensors + region_of[cell] * ENTRIES * ENTRIES;
        double B[POINTS][ENTRIES][PADDED], AB[POINTS][ENTRIES][PADDED];
        Cell c;
        measure(vertices + cell * CORNERS * DIM, sizes[1], &c);
        UNROLLED(q, POINTS) hessian(&c, RULE[q], sizes[0], B[q]);
        UNROLLED(q, POINTS) EACH(i, ROWS(q)) {
            const double weight = c.volume * RULE[q][0] * (factors ? factors[cell * POINTS + q] : 1);
            Four sums[PADDED / 4] = {0};
            UNROLLED(j, ROWS(q)) UNROLLED(k, PADDED / 4)
                sums[k] += weight * A[i * ENTRIES + j] * ((Four *)B[q][j])[k];
            memcpy(AB[q][i], sums, sizeof sums);
        }
        EACH(j, SIZE) {
            Four sums[PADDED / 4] = {0};
            UNROLLED(q, POINTS) UNROLLED(i, ROWS(q)) UNROLLED(k, PADDED / 4)
                sums[k] += B[q][i][j] * ((Four *)AB[q][i])[k];
            memcpy(out + (n * SIZE + j) * SIZE, sums, sizeof(double[SIZE]));
        }
    }
}

/* Adds those matrices times w to total, by way of ℋ_D u. Both have CORNERS entries for a node. */
KERNEL void forces(long count, const double *vertices, const double *sizes,
                   const int *region_of, const double *tensors, const double *factors,
                   const int *nodes, const double *w, double *total)
{
    for (long cell = 0; cell < count; cell++) {
        const double *A = tensors + region_of[cell] * ENTRIES * ENTRIES;
        const int *mine = nodes + cell * CORNERS;
        double local[SIZE], sums[SIZE] = {0}, slopes[DIM][DIM] = {0}, moments[DIM][DIM] = {0};
        double rho[CORNERS][CORNERS], on_rho[CORNERS][CORNERS] = {0};
        Cell c;
        measure(vertices + cell * CORNERS * DIM, sizes[1], &c);
        UNROLLED(v, CORNERS) UNROLLED(k, CORNERS)
            local[U(v) + k] = w[U((long)mine[v]) + k] - (k ? 0 : w[U((long)mine[0])]);
        UNROLLED(v, CORNERS) PAIRS(i, j) slopes[i][j] += local[G(v, i)] * c.slopes[v][j];
        EACH_EDGE(a, b) {
            rho[a][b] = local[U(b)] - local[U(a)];
            UNROLLED(k, DIM) rho[a][b] -= (local[G(a, k)] + local[G(b, k)]) * c.chords[a][b][k] / 2;
        }
        UNROLLED(q, POINTS) {
            const double main = RULE[q][1], stabilising = RULE[q][2] * sizes[0];
            const double weight = c.volume * RULE[q][0] * (factors ? factors[cell * POINTS + q] : 1);
            const double *lambda = RULE[q] + 3;
            double H[DIM][DIM], M[DIM][DIM] = {0};
#define SHAPE(a, b, i, j) \
    (stabilising * (lambda[a] - lambda[b]) * c.scales[a][b] * (c.chords[a][b][i] * c.chords[a][b][j]))
            PAIRS(i, j) H[i][j] = main * slopes[i][j];
            if (ON_EDGES)
                EACH_EDGE(a, b) PAIRS(i, j) H[i][j] += SHAPE(a, b, i, j) * rho[a][b];
            else
                UNROLLED(v, CORNERS) UNROLLED(j, DIM)
                    H[0][j] += stabilising * (lambda[v] * local[G(v, j)] - c.slopes[v][j] * local[U(v)]);
            PAIRS(i, j) PAIRS(k, m) M[i][j] += A[((i * DIM + j) * DIM + k) * DIM + m] * H[k][m];
            PAIRS(i, j) moments[i][j] += main * (M[i][j] *= weight);
            if (ON_EDGES)
                EACH_EDGE(a, b) PAIRS(i, j) on_rho[a][b] += SHAPE(a, b, i, j) * M[i][j];
            else
                UNROLLED(v, CORNERS) UNROLLED(j, DIM) {
                    sums[G(v, j)] += stabilising * lambda[v] * M[0][j];
                    sums[U(v)] -= stabilising * c.slopes[v][j] * M[0][j];
                }
        }
        UNROLLED(v, CORNERS) PAIRS(i, j) sums[G(v, i)] += moments[i][j] * c.slopes[v][j];
        EACH_EDGE(a, b) {
            sums[U(b)] += on_rho[a][b];
            sums[U(a)] -= on_rho[a][b];
            UNROLLED(k, DIM) {
                sums[G(a, k)] -= on_rho[a][b] * c.chords[a][b][k] / 2;
                sums[G(b, k)] -= on_rho[a][b] * c.chords[a][b][k] / 2;
            }
        }
        UNROLLED(v, CORNERS) UNROLLED(k, CORNERS) total[U((long)mine[v]) + k] += sums[U(v) + k];
    }
}
