/* Static condensation of blocks (N, N), whose last INNER rows belong to their cell alone. */
#include <math.h>
#include <string.h>

#define OUTER (N - INNER)

/* Replaces the outer part of each chosen block by its Schur complement. A cell's factors (INNER, N)
 * are its inner rows, divided by the Cholesky factor L of their inner part, and then L. */
KERNEL void condense(long count, const int *cells, const int *chosen, double *blocks,
                     double *factors)
{
    for (long c = 0; c < count; c++) {
        if (!chosen[cells[c]])
            continue;
        double(*restrict A)[N] = (double(*)[N])(blocks + c * N * N);
        double(*restrict F)[N] = (double(*)[N])(factors + (long)cells[c] * INNER * N);
        memcpy(F, A[OUTER], sizeof(double[INNER][N]));
        for (int i = 0; i < INNER; i++) {
            const double scale = 1 / sqrt(F[i][OUTER + i]);
            for (int j = 0; j < N; j++)
                F[i][j] *= scale;
            for (int k = i + 1; k < INNER; k++) {
                const double weight = F[i][OUTER + k];
                for (int j = 0; j < N; j++)
                    F[k][j] -= weight * F[i][j];
            }
            for (int k = 0; k < OUTER; k++)
                for (int j = 0; j < OUTER; j++)
                    A[k][j] -= F[i][k] * F[i][j];
        }
    }
}

static void forward(const double F[INNER][N], const int *dofs, const double *load, double *y)
{
    for (int i = 0; i < INNER; i++) {
        y[i] = load[dofs[OUTER + i]];
        for (int k = 0; k < i; k++)
            y[i] -= F[k][OUTER + i] * y[k];
        y[i] /= F[i][OUTER + i];
    }
}

/* Adds what the inner loads of the chosen cells pass to the outer degrees of freedom. */
KERNEL void pass_on(long count, const int *chosen, const int *dofs, const double *factors,
                    const double *load, double *total)
{
    for (long c = 0; c < count; c++, dofs += N) {
        const double(*F)[N] = (const double(*)[N])(factors + c * INNER * N);
        double y[INNER];
        if (!chosen[c])
            continue;
        forward(F, dofs, load, y);
        for (int i = 0; i < INNER; i++)
            for (int j = 0; j < OUTER; j++)
                total[dofs[j]] -= F[i][j] * y[i];
    }
}

/* Fills in their inner values, from the outer ones and the load. */
KERNEL void complete(long count, const int *chosen, const int *dofs, const double *factors,
                     const double *load, double *values)
{
    for (long c = 0; c < count; c++, dofs += N) {
        const double(*F)[N] = (const double(*)[N])(factors + c * INNER * N);
        double y[INNER];
        if (!chosen[c])
            continue;
        forward(F, dofs, load, y);
        for (int i = INNER - 1; i >= 0; i--) {
            for (int j = 0; j < OUTER; j++)
                y[i] -= F[i][j] * values[dofs[j]];
            for (int k = i + 1; k < INNER; k++)
                y[i] -= F[i][OUTER + k] * y[k];
            values[dofs[OUTER + i]] = y[i] /= F[i][OUTER + i];
        }
    }
}
