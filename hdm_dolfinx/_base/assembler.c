/* A sequential sparse matrix in compressed rows, as a sum of small dense blocks.
 *
 * Block b has the rows rows[b][:height] and the columns columns[b][:width]. A negative one is
 * left out. Constant: NODE. Each entry is itself a square matrix of that size, and mostly a number.
 */
#include <string.h>

/* Fills starts and indices, the columns of each row in rising order, and returns their number.
 * The rest is work space: firsts (row_count + 2, zero), blocks (count * height) and marks (one for
 * each column, zero). */
KERNEL long pattern(long count, long height, long width, const Index *rows, const Index *columns,
                    long row_count, Index *firsts, int *blocks, Index *marks, Index *starts,
                    Index *indices)
{
    for (long k = 0; k < count * height; k++)
        if (rows[k] >= 0)
            firsts[rows[k] + 2]++;
    for (long row = 0; row < row_count; row++)
        firsts[row + 2] += firsts[row + 1];
    for (long block = 0; block < count; block++)
        for (long k = block * height; k < (block + 1) * height; k++)
            if (rows[k] >= 0)
                blocks[firsts[rows[k] + 1]++] = block;

    long total = 0, length = 0, before = -1;
    for (long row = 0; row < row_count; row++) {
        const int *mine = blocks + firsts[row];
        const long many = firsts[row + 1] - firsts[row];
        Index *out = indices + total;
        starts[row] = total;
        /* The unknowns of one vertex lie in the same blocks. */
        if (many == before && !memcmp(mine, mine - many, many * sizeof *mine)) {
            memcpy(out, out - length, length * sizeof *out);
        } else {
            length = 0;
            for (long b = 0; b < many; b++)
                for (long j = 0; j < width; j++) {
                    const Index column = columns[mine[b] * width + j];
                    if (column < 0 || marks[column] == row + 1)
                        continue;
                    marks[column] = row + 1;
                    long place = length++;
                    for (; place > 0 && out[place - 1] > column; place--)
                        out[place] = out[place - 1];
                    out[place] = column;
                }
        }
        before = many;
        total += length;
    }
    starts[row_count] = total;
    return total;
}

/* Adds the blocks to values. places is work space, one for each column. */
KERNEL void add(long count, long height, long width, const Index *rows, const Index *columns,
                const double *blocks, const Index *starts, const Index *indices, Index *places,
                double *values)
{
    for (long k = 0; k < count * height; k++) {
        if (rows[k] < 0)
            continue;
        const Index *mine = columns + k / height * width;
        const double *block = blocks + k * NODE * width * NODE;
        const Index end = starts[rows[k] + 1];
        for (Index place = starts[rows[k]]; place < end; place++)
            places[indices[place]] = place;
        for (long j = 0; j < width; j++)
            for (int a = 0; a < NODE && mine[j] >= 0; a++)
                for (int b = 0; b < NODE; b++)
                    values[((long)places[mine[j]] * NODE + a) * NODE + b] +=
                        block[(a * width + j) * NODE + b];
    }
}

/* Lists and counts the places of the numbers that lie outside a range and are not negative. */
KERNEL long outside(long count, const Index *numbers, long first, long end, long *places)
{
    long total = 0;
    for (long k = 0; k < count; k++)
        if ((numbers[k] >= end) | ((numbers[k] >= 0) & (numbers[k] < first)))
            places[total++] = k;
    return total;
}

/* Closes the gaps that entries of zero leave. */
KERNEL void drop_zeros(long row_count, Index *starts, Index *indices, double *values)
{
    long kept = 0, place = 0;
    for (long row = 0; row < row_count; row++) {
        for (; place < starts[row + 1]; place++)
            if (values[place] != 0) {
                indices[kept] = indices[place];
                values[kept++] = values[place];
            }
        starts[row + 1] = kept;
    }
}
