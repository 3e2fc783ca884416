/* The weak gradient that lifting.py defines, on cells of any shape. */
#include <math.h>
#include <string.h>

/* H[3][M][N] += sym(a ⊗ b_m) times the functions of one component of the rotation. */
static void add(long M, long N, const double *a, const double *bx, const double *by,
                const double *restrict functions, double *restrict H)
{
    for (long m = 0; m < M; m++) {
        const double xx = a[0] * bx[m], xy = (a[0] * by[m] + a[1] * bx[m]) / 2, yy = a[1] * by[m];
        double *restrict first = H + m * N, *restrict second = first + M * N;
        double *restrict third = second + M * N;
        for (long j = 0; j < N; j++) {
            first[j] += xx * functions[j];
            second[j] += xy * functions[j];
            third[j] += yy * functions[j];
        }
    }
}

/* Each cell's matrix H[3][M][N] from its degrees of freedom to the Hessian, and |det J| at P
 * points.
 *
 * jacobians[P + 3 S][2][2]  at those points, and then at S on each side, whose step is steps[3][2]
 * weights[P + 3 S], values[P + 3 S][M], gradients[P][2][M]   of the test polynomials
 * rotations[P + 3 S][2][N]  in the reference cell; on a side, the part along it and the slope
 * chords[3]                 what that slope is scaled by
 */
KERNEL void lift(long count, long M, long N, long P, long S, const double *jacobians,
                 const double *chords, const double *steps, const double *weights,
                 const double *values, const double *gradients, const double *rotations,
                 double *matrices, double *measures)
{
    for (long c = 0; c < count; c++, chords += 3, measures += P) {
        double *H = memset(matrices + c * 3 * M * N, 0, 3 * M * N * sizeof *H);
        double bx[M], by[M], masses[M][M], det = 0;
        memset(masses, 0, sizeof masses);
        for (long q = 0; q < P; q++, jacobians += 4) {
            const double *J = jacobians, *g = gradients + 2 * M * q, *phi = values + M * q;
            det = J[0] * J[3] - J[1] * J[2];
            const double inverse[2][2] = {{J[3] / det, -J[1] / det}, {-J[2] / det, J[0] / det}};
            const double weight = weights[q] * (measures[q] = fabs(det));
            for (long m = 0; m < M; m++) {
                bx[m] = -weight * (g[m] * inverse[0][0] + g[M + m] * inverse[1][0]);
                by[m] = -weight * (g[m] * inverse[0][1] + g[M + m] * inverse[1][1]);
                for (long n = 0; n < M; n++)
                    masses[m][n] += weight * phi[m] * phi[n];
            }
            for (int a = 0; a < 2; a++)
                add(M, N, inverse[a], bx, by, rotations + (2 * q + a) * N, H);
        }
        for (long q = P; q < P + 3 * S; q++, jacobians += 4) {
            const long side = (q - P) / S;
            const double *J = jacobians, *s = steps + 2 * side;
            const double tx = J[0] * s[0] + J[1] * s[1], ty = J[2] * s[0] + J[3] * s[1];
            const double outward = (det > 0) == (side == 1) ? 1 : -1, square = tx * tx + ty * ty;
            const double frame[2][2] = {{tx, ty}, {-ty * chords[side], tx * chords[side]}};
            for (long m = 0; m < M; m++) {
                const double weight = outward * weights[q] * values[M * q + m] / square;
                bx[m] = -ty * weight, by[m] = tx * weight;
            }
            for (int a = 0; a < 2; a++)
                add(M, N, frame[a], bx, by, rotations + (2 * q + a) * N, H);
        }
        for (long k = 0; k < M; k++) /* divide by the masses, which are nearly diagonal */
            for (long m = 0; m < M; m++) {
                if (m == k)
                    continue;
                const double factor = masses[m][k] / masses[k][k];
                for (long n = 0; n < M; n++)
                    masses[m][n] -= factor * masses[k][n];
                for (long a = 0; a < 3; a++) {
                    double *restrict row = H + (a * M + m) * N;
                    const double *restrict pivot = H + (a * M + k) * N;
                    for (long j = 0; j < N; j++)
                        row[j] -= factor * pivot[j];
                }
            }
        for (long i = 0; i < 3 * M; i++)
            for (long j = 0; j < N; j++)
                H[i * N + j] *= 1 / masses[i % M][i % M];
    }
}
