/* Copies some rows of a matrix in compressed rows. out_starts says where each goes. */

KERNEL void take_rows(long count, const long *rows, const Index *starts, const Index *columns,
                      const double *values, const Index *out_starts, Index *out_columns,
                      double *out_values)
{
    for (long i = 0; i < count; i++)
        for (long k = starts[rows[i]], place = out_starts[i]; place < out_starts[i + 1]; k++) {
            out_columns[place] = columns[k];
            out_values[place++] = values[k];
        }
}
