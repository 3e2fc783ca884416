// The peak of a quantity, which in each piece of a cell is a polynomial or an invariant of some.
// It follows invariants.c. A polynomial is given by its values on a lattice of `size` points.

enum { LINEAR = -1, ZOOMS = 16, MOST = 81 };  // each zoom halves the window

typedef struct {
  long kind, sign, sense, entries, rows, size, degree, is_simplex, discs;
  const int *powers;
  const double *disc;  // x, y and radius of those to avoid, by x
  double reach, noise, slack;
  double *terms;       // (size, 2 + entries * rows): the monomials' coefficients of x, y and all else
  double *values;      // the same at one point
  Level *level;
} Field;

ONCE int is_avoided(const Field *f, double x, double y) {
  long low = 0, high = f->discs;
  while (low < high) {
    const long middle = (low + high) / 2;
    if (f->disc[3 * middle] < x - f->reach) low = middle + 1; else high = middle;
  }
  for (const double *d = f->disc + 3 * low; d < f->disc + 3 * f->discs && d[0] < x + f->reach; d += 3)
    if ((x - d[0]) * (x - d[0]) + (y - d[1]) * (y - d[1]) < d[2] * d[2]) return 1;
  return 0;
}

// What is to be greatest, at a point of the piece; and whether the point may count.
ONCE double height(const Field *f, const double *at, int *counts) {
  double s[10] = {1}, t[10] = {1}, monomials[MOST], *restrict v = f->values;
  const long width = 2 + f->entries * f->rows;
  for (long k = 1; k <= f->degree; k++) s[k] = s[k - 1] * (at[0] - 0.4), t[k] = t[k - 1] * (at[1] - 0.4);
  for (long j = 0; j < f->size; j++) monomials[j] = s[f->powers[2 * j]] * t[f->powers[2 * j + 1]];
  for (long i = 0; i < width; i++) v[i] = f->terms[i];
  for (long j = 1; j < f->size; j++)
    for (long i = 0; i < width; i++) v[i] += f->terms[j * width + i] * monomials[j];
  *counts = !f->discs || !is_avoided(f, v[0], v[1]);
  v += 2;
  if (f->kind == LINEAR) {
    double sum = f->sense * v[0];
    for (long i = 1; i < f->rows; i++) sum += fabs(v[i]);
    return sum;
  }
  Search search = {f->kind, f->sense, f->entries / 3, f->rows - 1, BUDGET, f->level, -INFINITY, f->slack};
  return worst_pattern(&search, f->sign, v, 1);
}

// The best of some points goes to `peak`, as (height, s, t). Returns the spread of their heights.
ONCE double try_points(const Field *f, long count, const double *points, double *peak) {
  double low = INFINITY, high = -INFINITY;
  for (const double *at = points; at < points + 2 * count; at += 2) {
    int counts;
    const double h = height(f, at, &counts);
    low = fmin(low, h), high = larger(high, h);
    if (counts && h > peak[0]) peak[0] = h, peak[1] = at[0], peak[2] = at[1];
  }
  return high - low;
}

// It starts from the lattice of an `order`, which may be finer than the polynomials' own.
static void climb(Field *f, long order, const double *starts, double best, double *peak) {
  const long count = (order + 1) * (f->is_simplex ? order + 2 : 2 * order + 2) / 2;
  // A peak between the first points rises above them by less than half their spread.
  double rise = try_points(f, count, starts, peak) / 2, reach = 1.0 / order, trials[81][2];
  for (int zoom = 0; f->degree > 1 && zoom < ZOOMS; zoom++, reach /= 2) {
    if (rise <= f->noise || peak[0] + rise < best - f->noise || peak[0] == -INFINITY) return;
    // A peak on a disc's rim is easy to lose, so there the first windows have more points.
    const int half = f->discs && zoom < 4 ? 4 : 2, side = 2 * half + 1;
    for (int k = 0; k < side * side; k++) {
      const double s = fmin(larger(peak[1] + (k % side - half) * reach / half, 0), 1);
      const double t = fmin(larger(peak[2] + (k / side - half) * reach / half, 0), 1);
      const double shrink = f->is_simplex ? larger(s + t, 1) : 1;
      trials[k][0] = s / shrink, trials[k][1] = t / shrink;
    }
    f->slack = larger(rise / 32, f->noise);  // the worst pattern need not be exact yet
    rise = try_points(f, side * side, trials[0], peak);
  }
}

ONCE void fit(long size, const double *inverse, const double *values, double *terms, long width) {
  for (long i = 0; i < size; i++) {
    double sum = 0;
    for (long j = 0; j < size; j++) sum += inverse[i * size + j] * values[j];
    terms[i * width] = sum;
  }
}

// `survey` (pieces, size) is passed nowhere on the lattice, on that `side`. The `data` are
// (entries, members, pieces, size), and `weights` (rows, members) make the mean pattern and the
// steps of them. `found` (·, 4) gets the piece, height, s and t of each peak that may be the best.
// Returns how many there are; the first is the survey's best point, unrefined.
KERNEL long climb_all(long kind, long sign, long side, long entries, long rows, long members,
                      long pieces, long size, long degree, long is_simplex, long discs, long order,
                      const int *powers, const double *inverse, const double *lattice, const double *starts,
                      const double *disc, const double *x, const double *weights,
                      const double *survey, const long *data, const double *noise, double *found) {
  Field f = {kind, sign, side * sign, entries, rows, size, degree, is_simplex, discs, powers, disc, 0, noise[0]};
  for (long d = 0; d < discs; d++) f.reach = larger(f.reach, disc[3 * d + 2]);
  long top = -1, count = 1;
  double best = -INFINITY, nodal[MOST];
  for (long p = 0; p < pieces * size; p++)
    if (side * survey[p] > best && !(discs && is_avoided(&f, x[2 * p], x[2 * p + 1])))
      best = side * survey[top = p];
  if (top < 0) return 0;
  found[0] = top / size, found[1] = best, found[2] = lattice[top % size * 2], found[3] = lattice[top % size * 2 + 1];

  const long width = 2 + entries * rows;
  f.terms = calloc(width * (size + 1), sizeof(double));
  f.values = f.terms + width * size, f.level = new_levels(rows - 1);
  best = -INFINITY;
  // Of the spread on the lattice. A peak on a rim, or at the tip of a cone, may lie further beyond.
  const double margin = order > degree && (discs || (kind != LINEAR && f.sense < 0)) ? 1.5 : 0.5;
  for (long k = 0; k < pieces; k++) {
    const long piece = k == 0 ? top / size : k <= top / size ? k - 1 : k;
    double low = INFINITY, high = -INFINITY, *peak = found + 4 * count + 1;
    for (const double *h = survey + piece * size; h < survey + (piece + 1) * size; h++)
      low = -larger(-low, -side * *h), high = larger(high, side * *h);
    if (high + margin * (high - low) < best - f.noise) continue;
    long hopeful = !discs || order > degree;
    for (long p = piece * size; p < (piece + 1) * size && !hopeful; p++)
      hopeful = side * survey[p] + (high - low) / 2 >= best - f.noise && !is_avoided(&f, x[2 * p], x[2 * p + 1]);
    if (!hopeful) continue;
    for (long axis = 0; axis < 2 && discs; axis++) {
      for (long j = 0; j < size; j++) nodal[j] = x[2 * (piece * size + j) + axis];
      fit(size, inverse, nodal, f.terms + axis, width);
    }
    for (long i = 0; i < entries * rows; i++) {
      const double *values = (const double *)data[i / rows] + piece * size;
      combine(members, pieces * size, size, weights + i % rows * members, values, nodal);
      fit(size, inverse, nodal, f.terms + 2 + i, width);
    }
    peak[-1] = piece, peak[0] = -INFINITY, f.slack = degree > 1 ? (high - low) / 32 : f.noise;
    climb(&f, order, starts, best, peak);
    best = larger(best, peak[0]), count += peak[0] >= best - f.noise;
  }
  free(f.terms), free(f.level);
  return count;
}
