/* The product Lᵀ A R of sequential matrices in compressed rows, one row at a time. */

/* Fills the compressed rows of the transpose. out_starts has column_count + 2 zeros. */
KERNEL void transpose(long row_count, const Index *starts, const Index *columns,
                      const double *values, long column_count, Index *out_starts,
                      Index *out_columns, double *out_values)
{
    for (long k = 0; k < starts[row_count]; k++)
        out_starts[columns[k] + 2]++;
    for (long column = 0; column < column_count; column++)
        out_starts[column + 2] += out_starts[column + 1];
    for (long row = 0; row < row_count; row++)
        for (long k = starts[row]; k < starts[row + 1]; k++) {
            const Index place = out_starts[columns[k] + 1]++;
            out_columns[place] = row;
            out_values[place] = values[k];
        }
}

/* A sparse row in dense storage, with the list of its entries. */
typedef struct {
    double *restrict values;
    int *restrict is_listed;
    Index *restrict list;
} Sum;

static inline long add_row(Sum sum, long length, double factor, long row, const Index *starts,
                           const Index *columns, const double *values)
{
    for (long k = starts[row], end = starts[row + 1]; k < end; k++) {
        const Index column = columns[k];
        sum.list[length] = column;
        length += !sum.is_listed[column];
        sum.is_listed[column] = 1;
        sum.values[column] += factor * values[k];
    }
    return length;
}

/* Sorts by setting bits: the entries of a row lie in few words. The bits start and end as zero. */
static void sort(Index *list, long length, unsigned long *bits, Index *words)
{
    long count = 0;
    for (long k = 0; k < length; k++) {
        const Index word = list[k] / 64;
        words[count] = word;
        count += !bits[word];
        bits[word] |= 1UL << list[k] % 64;
    }
    for (long k = 1; k < count; k++) {
        const Index word = words[k];
        long place = k;
        for (; place > 0 && words[place - 1] > word; place--)
            words[place] = words[place - 1];
        words[place] = word;
    }
    for (long k = 0; k < count; k++)
        for (unsigned long *rest = bits + words[k]; *rest; *rest &= *rest - 1)
            *list++ = 64 * words[k] + __builtin_ctzl(*rest);
}

/* Appends some rows of T A R + E, for as long as they fit in the room, and returns how many did.
 *
 * Column j comes out as numbers[j], or not at all if that is negative. lasts gets the greatest j
 * of each row. E may be NULL. The work space has an entry for each of the `middle` columns of A,
 * then one for each column of R, and two to spare; it starts and ends as zero. */
KERNEL long product(long count, const Index *rows, const Index *t_starts, const Index *t_columns,
                    const double *t_values, const Index *a_starts, const Index *a_columns,
                    const double *a_values, const Index *r_starts, const Index *r_columns,
                    const double *r_values, const Index *e_starts, const Index *e_columns,
                    const double *e_values, const Index *numbers, long middle, double *sums,
                    int *flags, Index *lists, long *bits, Index *words, long room, Index *starts,
                    Index *columns, double *values, Index *lasts)
{
    const Sum half = {sums, flags, lists};
    const Sum whole = {sums + middle, flags + middle, lists + middle + 1};
    for (long i = 0; i < count; i++) {
        long inner = 0, length = 0, place = starts[i];
        for (long k = t_starts[rows[i]]; k < t_starts[rows[i] + 1]; k++)
            inner = add_row(half, inner, t_values[k], t_columns[k], a_starts, a_columns, a_values);
        for (long k = 0; k < inner; k++) {
            const Index j = half.list[k];
            length = add_row(whole, length, half.values[j], j, r_starts, r_columns, r_values);
            half.values[j] = half.is_listed[j] = 0;
        }
        if (e_starts)
            length = add_row(whole, length, 1, rows[i], e_starts, e_columns, e_values);
        sort(whole.list, length, (unsigned long *)bits, words);

        const int fits = place + length <= room;
        for (long k = 0; k < length; k++) {
            const Index j = whole.list[k];
            if (fits && numbers[j] >= 0) {
                columns[place] = numbers[j];
                values[place++] = whole.values[j];
            }
            whole.values[j] = whole.is_listed[j] = 0;
        }
        if (!fits)
            return i;
        starts[i + 1] = place;
        lasts[i] = length ? whole.list[length - 1] : -1;
    }
    return count;
}

/* Lists the blocks that hold a row of A which those rows of the product need, and returns their
 * number. marks has a zero for each row of A. */
KERNEL long needed_blocks(long count, const Index *rows, const Index *t_starts,
                          const Index *t_columns, long block_count, long size, const int *dofs,
                          int *marks, long *needed)
{
    for (long i = 0; i < count; i++)
        for (long k = t_starts[rows[i]]; k < t_starts[rows[i] + 1]; k++)
            marks[t_columns[k]] = 1;
    long total = 0;
    for (long block = 0; block < block_count; block++) {
        int is_needed = 0;
        for (long k = block * size; k < (block + 1) * size; k++)
            is_needed |= marks[dofs[k]];
        if (is_needed)
            needed[total++] = block;
    }
    return total;
}
