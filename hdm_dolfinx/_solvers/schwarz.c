/* The inverses of many small principal submatrices, and their sum applied to a vector.
 *
 * Patch p has the members[firsts[p]:firsts[p + 1]]. Its inverse, of the submatrix scaled to a unit
 * diagonal, starts at offsets[p] and has rows padded to a multiple of 8. Single precision is enough
 * for a smoother, and halves the memory that each sweep reads.
 */
#include <math.h>
#include <stdlib.h>

/* Inverts the chosen patches of a matrix in compressed rows. slots is work space, a zero for
 * each column. */
KERNEL void invert(long count, const int *chosen, const Index *firsts, const Index *members,
                   const Index *starts, const Index *indices,
                   const double *values, const long *offsets,
                   const double *weights, int *slots, float *inverses)
{
    for (long c = 0; c < count; c++) {
        const Index first = firsts[chosen[c]];
        const int size = firsts[chosen[c] + 1] - first, wide = (size + 7) / 8 * 8;
        /* A row has room in front for the entries outside the patch. */
        double *work = calloc((long)(size + 1) * (wide + 4), sizeof *work);
        double(*A)[wide + 4] = (double(*)[wide + 4])(work + 4), *restrict row = A[size] - 4;
        for (int i = 0; i < size; i++)
            slots[members[first + i]] = i + 1;
        for (int i = 0; i < size; i++) {
            for (Index k = starts[members[first + i]]; k < starts[members[first + i] + 1]; k++)
                A[i][slots[indices[k]] - 1] = values[k];
            row[i] = A[i][i] ? 1 / sqrt(fabs(A[i][i])) : 1;
        }
        for (int i = 0; i < size; i++) {
            slots[members[first + i]] = 0;
            for (int j = 0; j < size; j++)
                A[i][j] *= row[i] * row[j];
        }
        for (int k = 0; k < size; k++) { /* Gauss and Jordan, in place */
            const double pivot = 1 / A[k][k];
            A[k][k] = 1;
            for (int j = 0; j < wide; j++)
                row[j] = A[k][j] * pivot;
            for (int i = 0; i < size; i++) {
                double *restrict target = A[i];
                const double factor = target[k];
                for (int j = 0; j < wide; j += 8)
                    for (int lane = j; lane < j + 8; lane++)
                        target[lane] -= factor * row[lane];
                target[k] = -factor * pivot;
            }
            for (int j = 0; j < wide; j++)
                A[k][j] = row[j];
        }
        float *out = inverses + offsets[chosen[c]];
        for (int j = 0; j < size; j++)
            for (int i = 0; i < wide; i++)
                out[j * wide + i] = i < size ? weights[chosen[c]] * A[i][j] : 0;
        free(work);
    }
}

/* y += the sum of the inverses times x, for a matrix with 1 / scale² on its diagonal. */
KERNEL void apply(long count, const Index *firsts, const Index *members, const long *offsets,
                  const float *inverses, const double *scale, const double *x, double *y)
{
    for (long p = 0; p < count; p++) {
        const Index *mine = members + firsts[p];
        const int size = firsts[p + 1] - firsts[p], wide = (size + 7) / 8 * 8;
        double in[wide + 1];
        for (int j = 0; j < size; j++)
            in[j] = scale[mine[j]] * x[mine[j]];
        for (int i = 0; i < size; i += 8) {
            const float *column = inverses + offsets[p] + i;
            double sum[8] = {0};
            for (int j = 0; j < size; j++, column += wide)
#pragma GCC unroll 1
                for (int lane = 0; lane < 8; lane++)
                    sum[lane] += column[lane] * in[j];
            for (int lane = 0; lane < 8 && i + lane < size; lane++)
                y[mine[i + lane]] += scale[mine[i + lane]] * sum[lane];
        }
    }
}
