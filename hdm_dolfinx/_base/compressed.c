/* Rearranging sequential matrices in compressed rows. */
#define IN_ROW(k, starts, row) for (long k = starts[row], end = starts[(row) + 1]; k < end; k++)

/* Copies some rows to their targets, for which out_starts has made room. */
KERNEL void copy_rows(long count, const long *rows, const long *targets, const Index *starts,
                      const Index *columns, const double *values, const Index *out_starts,
                      Index *out_columns, double *out_values)
{
    for (long i = 0; i < count; i++) {
        long place = out_starts[targets[i]];
        IN_ROW(k, starts, rows[i]) {
            out_columns[place] = columns[k];
            out_values[place++] = values[k];
        }
    }
}

/* Keeps the columns from first to last, renumbered from 0, and moves the others out. */
KERNEL void split(long count, long first, long last, Index *starts, Index *columns, double *values,
                  Index *out_starts, Index *out_columns, double *out_values)
{
    long kept = 0, moved = out_starts[0] = 0;
    for (long row = 0, k = 0; row < count; row++) {
        for (; k < starts[row + 1]; k++)
            if (first <= columns[k] && columns[k] <= last) {
                columns[kept] = columns[k] - first;
                values[kept++] = values[k];
            } else {
                out_columns[moved] = columns[k];
                out_values[moved++] = values[k];
            }
        starts[row + 1] = kept;
        out_starts[row + 1] = moved;
    }
}

/* Appends the sum of two matrices, with every `node` rows joined into one whose entries are
 * vectors. The second's column j stands for slots[j]. places has an entry for each column, and
 * starts as zero, as does out_values. */
KERNEL void join(long count, long node, const Index *starts, const Index *columns,
                 const double *values, const Index *more_starts, const Index *more_columns,
                 const double *more_values, const Index *slots, Index *places, Index *out_starts,
                 Index *out_columns, double *out_values)
{
    long total = out_starts[0];
#define PUT(column, value) {                                  \
        if (places[column] <= first) {                        \
            out_columns[total] = column;                      \
            places[column] = ++total;                         \
        }                                                     \
        out_values[(places[column] - 1L) * node + a] = value; \
    }
    for (long i = 0; i < count; i++) {
        for (long a = 0, first = total; a < node; a++) {
            IN_ROW(k, starts, i * node + a) PUT(columns[k], values[k])
            IN_ROW(k, more_starts, i * node + a) PUT(slots[more_columns[k]], more_values[k])
        }
        out_starts[i + 1] = total;
    }
}
