/* The degrees of freedom, on a triangle, of Morley's quadratics on another. */
#include <math.h>

/* A side's chord, running towards larger x or else larger y. */
static void chord_of(const double v[3][2], int e, double *t)
{
    const double dx = v[ENDS[e][1]][0] - v[ENDS[e][0]][0], dy = v[ENDS[e][1]][1] - v[ENDS[e][0]][1];
    const double sign = (dx != 0 ? dx : dy) < 0 ? -1 : 1;
    t[0] = sign * dx, t[1] = sign * dy;
}

static double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1]; }

/* Each cell's matrix (12, 6). Its rows are the values at the vertices, the mean slopes, and the
 * linear parts of dw/ds and of the slopes. Its columns are the first six, on the parent. */
KERNEL void quadratics(long count, const double *cells, const double *parents, double *out)
{
    for (long c = 0; c < count; c++, out += 72) {
        const double(*v)[2] = (const double(*)[2])(cells + 6 * c);
        const double(*p)[2] = (const double(*)[2])(parents + 6 * c);
        const double det = (p[1][0] - p[0][0]) * (p[2][1] - p[0][1]) -
                           (p[1][1] - p[0][1]) * (p[2][0] - p[0][0]);
        /* Barycentric coordinates l on the parent: their gradients, and their values at v. */
        double gradient[3][2], at[3][3], slope[3][3];
        for (int i = 0; i < 3; i++) {
            const double *a = p[(i + 1) % 3], *b = p[(i + 2) % 3];
            gradient[i][0] = (a[1] - b[1]) / det, gradient[i][1] = (b[0] - a[0]) / det;
            for (int k = 0; k < 3; k++)
                at[k][i] = gradient[i][0] * (v[k][0] - a[0]) + gradient[i][1] * (v[k][1] - a[1]);
        }
        for (int e = 0; e < 3; e++) {
            double t[2];
            chord_of(p, e, t);
            const double length = sqrt(dot(t, t)), n[2] = {t[1] / length, -t[0] / length};
            for (int i = 0; i < 3; i++)
                slope[e][i] = dot(gradient[i], n);
        }
        /* First of l_i and of l_i (1 - l_i), which has a mean slope on side i alone. */
        double(*rows)[6] = (double(*)[6])out;
        for (int e = 0; e < 3; e++) {
            double t[2];
            chord_of(v, e, t);
            const double length = sqrt(dot(t, t)), n[2] = {t[1] / length, -t[0] / length};
            for (int i = 0; i < 3; i++) {
                const double along = dot(gradient[i], t), across = dot(gradient[i], n);
                rows[e][i] = at[e][i], rows[e][3 + i] = at[e][i] * (1 - at[e][i]);
                rows[3 + e][i] = across;
                rows[3 + e][3 + i] = across * (1 - at[ENDS[e][0]][i] - at[ENDS[e][1]][i]);
                rows[6 + e][i] = rows[9 + e][i] = 0;
                rows[6 + e][3 + i] = -along * along, rows[9 + e][3 + i] = -along * across;
            }
        }
        for (int r = 0; r < 12; r++) {
            for (int e = 0; e < 3; e++) {
                rows[r][3 + e] /= slope[e][e];
                for (int i = 0; i < 3; i++)
                    rows[r][i] -= slope[e][i] * rows[r][3 + e];
            }
            /* Round-off must not fill the matrix. Each entry is compared in its own unit. */
            const double size = sqrt(fabs(det)), unit = r / 3 % 2 ? 1 / size : 1;
            for (int j = 0; j < 6; j++)
                if (fabs(rows[r][j]) < 1e-13 * unit * (j < 3 ? 1 : size))
                    rows[r][j] = 0;
        }
    }
}
