/* The product Lᵀ A R of sequential matrices in compressed rows, one row at a time.
 *
 * Constants: NODE and PADDED. NODE rows of a factor go together as one, whose entries are vectors,
 * and the entries of A are square matrices of that size. That spares most work on the indices.
 */
#define EACH(i) for (int i = 0; i < NODE; i++)
#define IN_ROW(k, starts, row) for (long k = starts[row], end = starts[(row) + 1]; k < end; k++)

/* Longer than a node, if that is no power of two. So A's values need PADDED entries to spare. */
typedef double Vector __attribute__((vector_size(8 * PADDED), aligned(8), may_alias));

/* Lists the entries by column: the row of each, and its place. out_starts has column_count + 2
 * zeros. */
KERNEL void transpose(long row_count, const Index *starts, const Index *columns, long column_count,
                      Index *out_starts, Index *out_rows, Index *out_places)
{
    for (long k = 0; k < starts[row_count]; k++)
        out_starts[columns[k] + 2]++;
    for (long column = 0; column < column_count; column++)
        out_starts[column + 2] += out_starts[column + 1];
    for (long row = 0; row < row_count; row++)
        IN_ROW(k, starts, row) {
            const long place = out_starts[columns[k] + 1]++;
            out_rows[place] = row;
            out_places[place] = k;
        }
}

/* A sparse row in dense storage, with the list of its entries. */
typedef struct {
    double *restrict values;
    int *restrict is_listed;
    Index *restrict list;
    long length;
} Sum;

static inline long listed(Sum *sum, Index column)
{
    if (!sum->is_listed[column]) {
        sum->is_listed[column] = 1;
        sum->list[sum->length++] = column;
    }
    return column;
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

/* Appends some rows of Lᵀ A R + E, for as long as they fit, and returns how many did.
 *
 * Column j comes out as numbers[j], or not at all if that is negative. lasts gets the greatest j
 * of each row. E may be NULL. The work space has an entry for each of the `middle` columns of A,
 * then one for each column of R, and two to spare; it starts and ends as zero. */
KERNEL long product(long count, const Index *rows, const Index *t_starts, const Index *t_columns,
                    const Index *t_places, const double *l_values, const Index *a_starts, const Index *a_columns,
                    const double *a_values, const Index *r_starts, const Index *r_columns,
                    const double *r_values, const Index *e_starts, const Index *e_columns,
                    const double *e_values, const Index *numbers, long middle, double *sums,
                    int *flags, Index *lists, long *bits, Index *words, long room, Index *starts,
                    Index *columns, double *values, Index *lasts)
{
    for (long i = 0; i < count; i++) {
        Sum half = {sums, flags, lists, 0};
        Sum whole = {sums + middle * PADDED, flags + middle, lists + middle + 1, 0};
        IN_ROW(k, t_starts, rows[i]) {
            double t[NODE];
            EACH(a) t[a] = l_values[(long)t_places[k] * NODE + a];
            IN_ROW(m, a_starts, t_columns[k]) {
                Vector *entry = (Vector *)half.values + listed(&half, a_columns[m]), sum = *entry;
                EACH(a) sum += t[a] * *(const Vector *)(a_values + (m * NODE + a) * NODE);
                *entry = sum;
            }
        }
        for (long k = 0; k < half.length; k++) {
            const long j = half.list[k];
            double h[NODE];
            EACH(a) h[a] = half.values[j * PADDED + a];
            ((Vector *)half.values)[j] = (Vector){0};
            half.is_listed[j] = 0;
            IN_ROW(m, r_starts, j) {
                double sum = h[0] * r_values[m * NODE];
                for (int a = 1; a < NODE; a++)
                    sum += h[a] * r_values[m * NODE + a];
                whole.values[listed(&whole, r_columns[m])] += sum;
            }
        }
        if (e_starts)
            IN_ROW(m, e_starts, rows[i]) whole.values[listed(&whole, e_columns[m])] += e_values[m];
        long length = whole.length, place = starts[i];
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
                          const Index *t_columns, long block_count, long size, const int *nodes,
                          int *marks, long *needed)
{
    for (long i = 0; i < count; i++)
        for (long k = t_starts[rows[i]]; k < t_starts[rows[i] + 1]; k++)
            marks[t_columns[k]] = 1;
    long total = 0;
    for (long block = 0; block < block_count; block++) {
        int is_needed = 0;
        for (long k = block * size; k < (block + 1) * size; k++)
            is_needed |= marks[nodes[k]];
        if (is_needed)
            needed[total++] = block;
    }
    return total;
}
