/* Least-squares fits to the values on patches of vertices, and their gradients at the centres.
 *
 * Constants: DIM; IS_WEIGHTED; and CUBICS, which is their number or 0, with the RIDGE on them.
 */
#include <math.h>

#define QUADRATICS ((DIM + 1) * (DIM + 2) / 2)
#define TERMS (QUADRATICS + CUBICS)
#if TERMS <= 6 /* unrolled, these small loops are twice as fast; larger ones compile slowly */
#define RANGE(i, first, end) _Pragma("GCC unroll 6") for (int i = (first); i < (end); i++)
#else
#define RANGE(i, first, end) for (int i = (first); i < (end); i++)
#endif

/* Replaces the lower triangle of a symmetric matrix by the inverse of its Cholesky factor. The
 * leading blocks of that belong to the leading blocks of the matrix. Fails with NaN. */
__attribute__((always_inline)) static inline void invert_factor(const int n, double a[TERMS][TERMS])
{
    RANGE(i, 0, n)
        RANGE(j, 0, i + 1) {
            double rest = a[i][j];
            RANGE(k, 0, j)
                rest -= a[i][k] * a[j][k];
            a[i][j] = i == j ? 1 / sqrt(rest) : rest * a[j][j];
        }
    RANGE(i, 0, n)
        RANGE(j, 0, i) {
            double sum = 0;
            RANGE(k, j, i)
                sum += a[i][k] * a[k][j];
            a[i][j] = -sum * a[i][i];
        }
}

/* The monomials at a step from the centre, scaled so that rotations keep their norm. Returns the
 * point's weight. The quadratics are in coordinates in which the patch is round and of size 1, so
 * neither units nor stretched cells affect the conditioning. The cubics keep the true shape: those
 * across a thin patch are small, and are left to the ridge. */
static inline double monomials(const double *step, double whitening[TERMS][TERMS], double scale,
                               double *m)
{
    double square = 0;
    int n = DIM;
    RANGE(i, 0, DIM) {
        m[i] = 0;
        RANGE(j, 0, i + 1)
            m[i] += whitening[i][j] * step[j];
        square += m[i] * m[i];
    }
    RANGE(i, 0, DIM)
        RANGE(j, i, DIM)
            m[n++] = m[i] * m[j] * (i == j ? 1 : sqrt(2));
    m[n++] = 1;
    RANGE(i, 0, CUBICS ? DIM : 0)
        RANGE(j, i, DIM)
            RANGE(k, j, DIM) {
                const double count = i == k ? 1 : i == j || j == k ? 3 : 6;
                m[n++] = step[i] * step[j] * step[k] * sqrt(count) * scale;
            }
    return IS_WEIGHTED ? 1 / ((square + 0.05) * (square + 0.05)) : 1;
}

/* For each patch, 1 + DIM compressed rows, which give its centre's value and the gradient, with the
 * points' numbers as columns; the norm of the inverse of the quadratics' normal matrix; and its
 * stretch, which is 1 for a round patch. */
KERNEL void fit(long count, const long *centres, const Index *starts, const Index *members,
                const double *points, const Index *numbers, Index *out_starts, Index *columns,
                double *weights, double *inverse_norms, double *stretches)
{
    long place = *out_starts++ = 0;
    for (long p = 0; p < count; p++) {
        const long first = starts[p], size = starts[p + 1] - first;
        const double *centre = points + DIM * centres[p];
        double steps[size][DIM], rows[size][TERMS], shares[size];
        double whitening[TERMS][TERMS] = {0}, normal[TERMS][TERMS] = {0}, spread = 0, thinness = 0;
        for (long k = 0; k < size; k++)
            RANGE(i, 0, DIM) {
                steps[k][i] = points[DIM * (long)members[first + k] + i] - centre[i];
                RANGE(j, 0, i + 1)
                    whitening[i][j] += steps[k][i] * steps[k][j] * (1.0 / size);
            }
        RANGE(i, 0, DIM)
            spread += whitening[i][i];
        invert_factor(DIM, whitening);
        RANGE(i, 0, DIM)
            RANGE(j, 0, i + 1)
                thinness += whitening[i][j] * whitening[i][j];
        stretches[p] = spread * thinness / (DIM * DIM);

        const double scale = CUBICS ? 1 / (spread * sqrt(spread)) : 0;
        for (long k = 0; k < size; k++) {
            shares[k] = monomials(steps[k], whitening, scale, rows[k]) * (1.0 / size);
            RANGE(i, 0, TERMS)
                RANGE(j, 0, i + 1)
                    normal[i][j] += shares[k] * rows[k][i] * rows[k][j];
        }
        RANGE(i, QUADRATICS, TERMS)
            normal[i][i] += RIDGE;
        invert_factor(TERMS, normal);

        double norm = 0, slopes[DIM][TERMS] = {0};
        RANGE(i, 0, QUADRATICS)
            RANGE(j, 0, i + 1) {
                double entry = 0;
                RANGE(k, i, QUADRATICS)
                    entry += normal[k][i] * normal[k][j];
                norm += entry * entry * (i == j ? 1 : 2);
            }
        inverse_norms[p] = sqrt(norm);
        RANGE(i, 0, DIM)
            RANGE(j, 0, TERMS) {
                double entry = 0;
                RANGE(k, i > j ? i : j, TERMS)
                    entry += normal[k][i] * normal[k][j];
                for (int axis = 0; axis <= i; axis++)
                    slopes[axis][j] += whitening[i][axis] * entry;
            }

        columns[place] = numbers[centres[p]];
        weights[place] = 1;
        *out_starts++ = ++place;
        for (int axis = 0; axis < DIM; axis++) {
            for (long k = 0; k < size; k++) {
                double sum = 0;
                RANGE(j, 0, TERMS)
                    sum += slopes[axis][j] * rows[k][j];
                columns[place] = numbers[members[first + k]];
                weights[place++] = shares[k] * sum;
            }
            *out_starts++ = place;
        }
    }
}
