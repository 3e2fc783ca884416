// Functions of a symmetric tensor (xx, yy, xy), and their extremes over patterns of loads.
// A pattern is centre ± step_1 ± ... ± step_n. Branch and bound finds the worst of the 2^n.

#include <math.h>
#include <stdlib.h>

#define ONCE static __attribute__((noinline))  // inlining would triple the time to compile

enum { PRINCIPAL, WOOD_ARMER, VON_MISES };
enum { RUN = 120 };  // points at a time, which stay in the cache

typedef struct { double x, y, xy; } Tensor;
// `reach` bounds what this step and the later ones can add: to each entry, to x ± xy, and in norm.
typedef struct { Tensor step, reach; double plus, minus, norm; } Step;
// A stress has a tensor for each face of the plate, and the greater of their values counts.
// `row` says which step comes at this level. It lasts from point to point, as it seldom changes.
typedef struct { Step face[2]; long row; double size; } Level;
typedef struct { long kind, sense, faces, levels, budget; Level *level; double best, slack; } Search;

static inline double larger(double a, double b) { return a > b ? a : b; }

static inline double value(long kind, Tensor t) {
  if (kind == PRINCIPAL) return (t.x + t.y) / 2 + sqrt((t.x - t.y) * (t.x - t.y) / 4 + t.xy * t.xy);
  if (kind == VON_MISES) return sqrt((t.x - t.y / 2) * (t.x - t.y / 2) + 0.75 * t.y * t.y + 3 * t.xy * t.xy);
  // Where the other direction needs no steel, its spare strength carries some of the twist.
  const double twist = fabs(t.xy);
  return larger(t.x + (t.y < -twist ? twist * twist / -t.y : twist), 0);
}

// No pattern that goes on from t has a greater sense * value. Two kinds grow with x, y and |xy|.
static inline double face_bound(const Search *s, Tensor t, const Step *rest) {
  const double sense = s->sense;
  if (s->kind == VON_MISES) return sense * larger(value(s->kind, t) + sense * rest->norm, 0);
  const double twist = larger(fabs(t.xy) + sense * rest->reach.xy, 0);
  const Tensor corner = {t.x + sense * rest->reach.x, t.y + sense * rest->reach.y, twist};
  const double box = sense * value(s->kind, corner);
  if (s->kind != WOOD_ARMER || sense < 0) return box;
  return fmin(box, larger(larger(t.x + t.xy + rest->plus, t.x - t.xy + rest->minus), 0));
}

ONCE double bound(const Search *s, const Tensor *t, const Level *rest) {
  const double front = face_bound(s, t[0], rest->face);
  if (s->faces == 1) return front;
  return s->sense * larger(s->sense * front, s->sense * face_bound(s, t[1], rest->face + 1));
}

ONCE void descend(Search *s, long depth, const Tensor *t, double limit) {
  if (limit <= s->best + s->slack) return;
  // With no steps left that matter, or out of budget, the bound stands in: it errs on the safe side.
  if (depth == s->levels || s->level[depth].size <= s->slack || s->budget-- <= 0) {
    s->best = limit;
    return;
  }
  Tensor next[2][2];
  for (long f = 0; f < s->faces; f++) {
    const Tensor d = s->level[depth].face[f].step;
    next[0][f] = (Tensor){t[f].x + d.x, t[f].y + d.y, t[f].xy + d.xy};
    next[1][f] = (Tensor){t[f].x - d.x, t[f].y - d.y, t[f].xy - d.xy};
  }
  const Level *rest = s->level + depth + 1;
  const double limits[2] = {bound(s, next[0], rest), bound(s, next[1], rest)};
  const int first = limits[1] > limits[0];
  descend(s, depth + 1, next[first], limits[first]);
  descend(s, depth + 1, next[!first], limits[!first]);
}

KERNEL void evaluate(long kind, long sign, long count, const double *x, const double *y,
                     const double *xy, double *values) {
  for (long p = 0; p < count; p++)
    values[p] = sign * value(kind, (Tensor){sign * x[p], sign * y[p], xy[p]}) + 0.0;
}

static Level *new_levels(long count) {
  Level *level = calloc(count + 1, sizeof(Level));
  for (long k = 0; k < count; k++) level[k].row = k + 1;
  return level;
}

// The greatest sense * value, to within the slack. The entries (faces, 3, 1 + levels), a `stride`
// apart, are those of the centre and then of the steps.
ONCE double worst_pattern(Search *s, long sign, const double *entries, long stride) {
  const long across = (s->levels + 1) * stride;
  Level *level = s->level;
  for (long i = 0; i < s->levels; i++) {  // the largest steps first
    const long row = level[i].row;
    double size = 0;
    for (long e = 0; e < 3 * s->faces; e++) size += fabs(entries[e * across + row * stride]);
    long k = i;
    for (; k > 0 && level[k - 1].size < size; k--)
      level[k].row = level[k - 1].row, level[k].size = level[k - 1].size;
    level[k].row = row, level[k].size = size;
  }
  for (long k = s->levels - 1; k > 0; k--) level[k - 1].size += level[k].size;  // of all that is left
  Tensor centre[2];
  for (long f = 0; f < s->faces; f++, entries += 3 * across) {
    centre[f] = (Tensor){sign * entries[0], sign * entries[across], entries[2 * across]};
    Step sum = s->level[s->levels].face[f] = (Step){0};
    for (long k = s->levels; k > 0; k--) {
      const double *v = entries + level[k - 1].row * stride;
      const Tensor d = sum.step = (Tensor){sign * v[0], sign * v[across], v[2 * across]};
      sum.reach.x += fabs(d.x), sum.reach.y += fabs(d.y), sum.reach.xy += fabs(d.xy);
      sum.plus += fabs(d.x + d.xy), sum.minus += fabs(d.x - d.xy);
      if (s->kind == VON_MISES) sum.norm += value(s->kind, d);
      s->level[k - 1].face[f] = sum;
    }
  }
  descend(s, 0, centre, bound(s, centre, s->level));
  return s->best;
}

// A sum of the members' values (members, count), at n points.
ONCE void combine(long members, long count, long n, const double *weights, const double *values,
                  double *restrict sum) {
  for (long p = 0; p < n; p++) sum[p] = 0;
  for (long m = 0; m < members; m++, values += count)
    if (weights[m] != 0) for (long p = 0; p < n; p++) sum[p] += weights[m] * values[p];
}

// Wood and Armer's value never passes x + |xy|, which is linear on either side of xy = 0. Gives
// the `ceiling` that this sets at n points, and the `best` value in the two patterns that reach it.
// At most points they are equal, and nothing is left to search.
ONCE void try_ceiling(long sign, long rows, long n, const double *entries, double *restrict best,
                      double *restrict ceiling) {
  const double *x = entries, *y = x + rows * RUN, *xy = y + rows * RUN;
  for (long p = 0; p < n; p++) best[p] = ceiling[p] = 0;
  for (double side = -1; side < 2; side += 2) {
    double t[3][RUN];
    for (long p = 0; p < n; p++) t[0][p] = x[p], t[1][p] = y[p], t[2][p] = xy[p];
    for (long row = RUN; row < rows * RUN; row += RUN)
      for (long p = 0; p < n; p++) {
        const double way = copysign(1, sign * x[row + p] + side * xy[row + p]);
        t[0][p] += way * x[row + p], t[1][p] += way * y[row + p], t[2][p] += way * xy[row + p];
      }
    for (long p = 0; p < n; p++) {
      best[p] = larger(best[p], value(WOOD_ARMER, (Tensor){sign * t[0][p], sign * t[1][p], t[2][p]}));
      ceiling[p] = larger(ceiling[p], sign * t[0][p] + side * t[2][p]);
    }
  }
}

// The same search at some points. The `weights` (rows, members) make the centre and the steps of
// the `data`, which are the addresses of 3 * faces arrays (members, count). The `values` come as
// bounds on them.
KERNEL void worst(long kind, long sign, long sense, long faces, long rows, long members, long count,
                  const double *weights, const long *data, const double *slack, double *values) {
  Level *level = new_levels(rows - 1);
  double *entries = malloc(3 * faces * rows * RUN * sizeof(double));
  for (long first = 0; first < count; first += RUN) {
    const long n = count - first < RUN ? count - first : RUN;
    for (long i = 0; i < 3 * faces * rows; i++)
      combine(members, count, n, weights + i % rows * members, (const double *)data[i / rows] + first, entries + i * RUN);
    const int has_ceiling = kind == WOOD_ARMER && sense > 0;
    double best[RUN], ceiling[RUN];
    if (has_ceiling) try_ceiling(sign, rows, n, entries, best, ceiling);
    for (long p = 0; p < n; p++) {
      Search s = {kind, sense, faces, rows - 1, BUDGET, level, has_ceiling ? best[p] : -INFINITY, slack[0]};
      if (!has_ceiling || fmin(ceiling[p], sign * values[first + p]) > best[p] + slack[0])
        worst_pattern(&s, sign, entries + p, RUN);
      values[first + p] = sign * sense * s.best + 0.0;
    }
  }
  free(level), free(entries);
}

// For what is linear: the centre, and the sum of the steps' sizes, as `ends` (2, count).
KERNEL void reach(long rows, long members, long count, const double *weights, const double *values,
                  double *ends) {
  for (long first = 0; first < count; first += 4 * RUN) {
    const long n = count - first < 4 * RUN ? count - first : 4 * RUN;
    double step[4 * RUN], *sizes = ends + count + first;
    combine(members, count, n, weights, values + first, ends + first);
    for (long p = 0; p < n; p++) sizes[p] = 0;
    for (long row = 1; row < rows; row++) {
      combine(members, count, n, weights + row * members, values + first, step);
      for (long p = 0; p < n; p++) sizes[p] += fabs(step[p]);
    }
  }
}
