/* Sums and searches over the cells around vertices. Constant: DIM. */
#define CORNERS (DIM + 1)

/* Adds |K| and |K| (x̄_K − v) to the sums (vertices, CORNERS) of each vertex v of each cell. */
KERNEL void moments(long count, const int *nodes, const double *x, const double *volumes,
                    double *sums)
{
    for (long cell = 0; cell < count; cell++, x += CORNERS * DIM)
        for (int a = 0; a < CORNERS; a++) {
            double *sum = sums + CORNERS * (long)nodes[cell * CORNERS + a];
            sum[0] += volumes[cell];
            for (int i = 0; i < DIM; i++) {
                double steps = 0;
                for (int b = 0; b < CORNERS; b++)
                    steps += x[b * DIM + i] - x[a * DIM + i];
                sum[1 + i] += volumes[cell] * steps * (1.0 / CORNERS);
            }
        }
}

/* Lists the cells that have a vertex whose mark is not zero, and returns their number. */
KERNEL long touching(long count, const int *nodes, const int *marks, long *cells)
{
    long total = 0;
    for (long cell = 0; cell < count; cell++) {
        int touches = 0;
        for (int a = 0; a < CORNERS; a++)
            touches |= marks[nodes[cell * CORNERS + a]];
        if (touches)
            cells[total++] = cell;
    }
    return total;
}
