/* Least-squares fits to the values on patches of vertices, and their gradients at the centres.
 *
 * Constants: DIM; IS_WEIGHTED; and CUBICS, which is their number or 0, with the RIDGE on them.
 */
#include <math.h>

#define QUADRATICS ((DIM + 1) * (DIM + 2) / 2)
#define TERMS (QUADRATICS + CUBICS)

/* Replaces the lower triangle of a symmetric matrix by the inverse of its Cholesky factor. The
 * leading blocks of that belong to the leading blocks of the matrix. Fails with NaN. */
static inline void invert_factor(const int n, double a[TERMS][TERMS])
{
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            double rest = a[i][j];
            for (int k = 0; k < j; k++)
                rest -= a[i][k] * a[j][k];
            a[i][j] = i == j ? 1 / sqrt(rest) : rest * a[j][j];
        }
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) {
            double sum = 0;
            for (int k = j; k < i; k++)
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
    for (int i = 0; i < DIM; i++) {
        m[i] = 0;
        for (int j = 0; j <= i; j++)
            m[i] += whitening[i][j] * step[j];
        square += m[i] * m[i];
    }
    for (int i = 0; i < DIM; i++)
        for (int j = i; j < DIM; j++)
            m[n++] = m[i] * m[j] * (i == j ? 1 : sqrt(2));
    m[n++] = 1;
    for (int i = 0; i < DIM && CUBICS; i++)
        for (int j = i; j < DIM; j++)
            for (int k = j; k < DIM; k++) {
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
            for (int i = 0; i < DIM; i++) {
                steps[k][i] = points[DIM * (long)members[first + k] + i] - centre[i];
                for (int j = 0; j <= i; j++)
                    whitening[i][j] += steps[k][i] * steps[k][j] * (1.0 / size);
            }
        for (int i = 0; i < DIM; i++)
            spread += whitening[i][i];
        invert_factor(DIM, whitening);
        for (int i = 0; i < DIM; i++)
            for (int j = 0; j <= i; j++)
                thinness += whitening[i][j] * whitening[i][j];
        stretches[p] = spread * thinness / (DIM * DIM);

        const double scale = CUBICS ? 1 / (spread * sqrt(spread)) : 0;
        for (long k = 0; k < size; k++) {
            shares[k] = monomials(steps[k], whitening, scale, rows[k]) * (1.0 / size);
            for (int i = 0; i < TERMS; i++)
                for (int j = 0; j <= i; j++)
                    normal[i][j] += shares[k] * rows[k][i] * rows[k][j];
        }
        for (int i = QUADRATICS; i < TERMS; i++)
            normal[i][i] += RIDGE;
        invert_factor(TERMS, normal);

        double norm = 0, slopes[DIM][TERMS] = {0};
        for (int i = 0; i < QUADRATICS; i++)
            for (int j = 0; j <= i; j++) {
                double entry = 0;
                for (int k = i; k < QUADRATICS; k++)
                    entry += normal[k][i] * normal[k][j];
                norm += entry * entry * (i == j ? 1 : 2);
            }
        inverse_norms[p] = sqrt(norm);
        for (int i = 0; i < DIM; i++)
            for (int j = 0; j < TERMS; j++) {
                double entry = 0;
                for (int k = i > j ? i : j; k < TERMS; k++)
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
                for (int j = 0; j < TERMS; j++)
                    sum += slopes[axis][j] * rows[k][j];
                columns[place] = numbers[members[first + k]];
                weights[place++] = shares[k] * sum;
            }
            *out_starts++ = place;
        }
    }
}
