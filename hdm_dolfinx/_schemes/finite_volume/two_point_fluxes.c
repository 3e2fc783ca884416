/* Cell kernels of the finite-volume scheme, for simplices and boxes in DIM dimensions.
 *
 * Given: DIM, FACETS, and for each facet of the reference cell its
 * outward normal times its measure, FACET_VECTOR, and its centroid, FACET_CENTRE.
 */
#include <math.h>

/* The cofactors of J, which are det(J) times the inverse transpose. Returns det(J). */
static double cofactors(const double J[DIM][DIM], double C[DIM][DIM])
{
#if DIM == 2
    C[0][0] = J[1][1];
    C[0][1] = -J[1][0];
    C[1][0] = -J[0][1];
    C[1][1] = J[0][0];
#else
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            C[i][j] = J[(i + 1) % 3][(j + 1) % 3] * J[(i + 2) % 3][(j + 2) % 3]
                    - J[(i + 1) % 3][(j + 2) % 3] * J[(i + 2) % 3][(j + 1) % 3];
#endif
    double determinant = 0;
    for (int j = 0; j < DIM; j++)
        determinant += J[0][j] * C[0][j];
    return determinant;
}

/* The step from vertex 0 to x_K, which is as far from it as from each of its neighbours. */
static void circumcentre(const double J[DIM][DIM], const double C[DIM][DIM], double determinant,
                         double centre[DIM])
{
    for (int i = 0; i < DIM; i++)
        centre[i] = 0;
    for (int edge = 0; edge < DIM; edge++) {
        double squared_length = 0;
        for (int i = 0; i < DIM; i++)
            squared_length += J[i][edge] * J[i][edge];
        for (int i = 0; i < DIM; i++)
            centre[i] += C[i][edge] * squared_length / (2 * determinant);
    }
}

/* For each facet of each cell: its measure, its signed distance from x_K, and the step from x_K
 * to its centroid. */
KERNEL void facet_geometry(long cells, const double *jacobians, double *out)
{
    for (long cell = 0; cell < cells; cell++) {
        const double(*J)[DIM] = (const double(*)[DIM])(jacobians + cell * DIM * DIM);
        double C[DIM][DIM], centre[DIM];
        const double determinant = cofactors(J, C);
        circumcentre(J, C, determinant, centre);
        for (int facet = 0; facet < FACETS; facet++, out += 2 + DIM) {
            double squared_measure = 0, cone = 0;
            for (int i = 0; i < DIM; i++) {
                double normal = 0, step = -centre[i];
                for (int j = 0; j < DIM; j++) {
                    normal += copysign(1, determinant) * C[i][j] * FACET_VECTOR[facet][j];
                    step += J[i][j] * FACET_CENTRE[facet][j];
                }
                squared_measure += normal * normal;
                cone += normal * step;
                out[2 + i] = step;
            }
            out[0] = sqrt(squared_measure);
            out[1] = cone / out[0];
        }
    }
}

/* Each cell's part of the integral of Laplacian times Laplacian: a matrix on the cell itself and
 * then its neighbours, from its volume and the transmissibility of each facet. */
KERNEL void stiffness(long count, const int *cells, const double *volumes,
                      const double *transmissibilities, double *out)
{
    for (long k = 0; k < count; k++) {
        const long cell = cells[k];
        double flux[1 + FACETS] = {0};
        for (int facet = 0; facet < FACETS; facet++) {
            flux[1 + facet] = transmissibilities[cell * FACETS + facet];
            flux[0] -= flux[1 + facet];
        }
        for (int i = 0; i <= FACETS; i++)
            for (int j = 0; j <= FACETS; j++)
                *out++ = flux[i] * flux[j] / volumes[cell];
    }
}
