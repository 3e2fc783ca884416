// Functions of a symmetric tensor (xx, yy, xy), and their extremes over patterns of loads.
// A pattern is centre ± step_1 ± ... ± step_n. Branch and bound finds the worst of the 2^n.

#include <math.h>
#include <stdlib.h>

#define ONCE static __attribute__((noinline))  // inlining would triple the time to compile

enum { PRINCIPAL, WOOD_ARMER, VON_MISES };

typedef struct { double x, y, xy; } Tensor;
// `reach` bounds what this step and the later ones can add: to each entry, to x ± xy, and in norm.
typedef struct { Tensor step, reach; double plus, minus, norm, size; } Level;
typedef struct { long kind, sense, levels, budget; Level *level; double best, slack; } Search;

static inline double larger(double a, double b) { return a > b ? a : b; }

static inline double value(long kind, Tensor t) {
  if (kind == PRINCIPAL) return (t.x + t.y) / 2 + sqrt((t.x - t.y) * (t.x - t.y) / 4 + t.xy * t.xy);
  if (kind == VON_MISES) return sqrt((t.x - t.y / 2) * (t.x - t.y / 2) + 0.75 * t.y * t.y + 3 * t.xy * t.xy);
  // Where the other direction needs no steel, its spare strength carries some of the twist.
  const double twist = fabs(t.xy);
  return larger(t.x + (t.y < -twist ? twist * twist / -t.y : twist), 0);
}

// No pattern that goes on from t has a greater sense * value. Two kinds grow with x, y and |xy|.
static inline double bound(const Search *s, Tensor t, const Level *rest) {
  const double sense = s->sense;
  if (s->kind == VON_MISES) return sense * larger(value(s->kind, t) + sense * rest->norm, 0);
  const double twist = larger(fabs(t.xy) + sense * rest->reach.xy, 0);
  const Tensor corner = {t.x + sense * rest->reach.x, t.y + sense * rest->reach.y, twist};
  const double box = sense * value(s->kind, corner);
  if (s->kind != WOOD_ARMER || sense < 0) return box;
  return fmin(box, larger(larger(t.x + t.xy + rest->plus, t.x - t.xy + rest->minus), 0));
}

ONCE void descend(Search *s, long depth, Tensor t, double limit) {
  if (limit <= s->best + s->slack) return;
  if (depth == s->levels || s->budget-- <= 0) {  // out of budget, the bound errs on the safe side
    s->best = limit;
    return;
  }
  const Tensor d = s->level[depth].step;
  const Tensor next[2] = {{t.x + d.x, t.y + d.y, t.xy + d.xy}, {t.x - d.x, t.y - d.y, t.xy - d.xy}};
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

// The greatest sense * value, to within the slack. Entry 0 of x, y and xy is the centre, and the
// others, a `stride` apart, are the steps.
ONCE double worst_pattern(Search *s, long sign, const double *x, const double *y, const double *xy, long stride) {
  const Tensor centre = {sign * x[0], sign * y[0], xy[0]};
  if (s->levels == 0) return s->sense * value(s->kind, centre);
  Level *level = s->level;
  for (long i = 0; i < s->levels; i++) {  // the largest steps first
    const long at = (i + 1) * stride;
    const double size = fabs(x[at]) + fabs(y[at]) + fabs(xy[at]);
    long k = i;
    for (; k > 0 && level[k - 1].size < size; k--)
      level[k].step = level[k - 1].step, level[k].size = level[k - 1].size;
    level[k].step = (Tensor){sign * x[at], sign * y[at], xy[at]}, level[k].size = size;
  }
  level[s->levels] = (Level){0};
  for (Level *l = level + s->levels - 1; l >= level; l--) {
    const Tensor d = l->step, r = l[1].reach;
    l->reach = (Tensor){r.x + fabs(d.x), r.y + fabs(d.y), r.xy + fabs(d.xy)};
    l->plus = l[1].plus + fabs(d.x + d.xy), l->minus = l[1].minus + fabs(d.x - d.xy);
    l->norm = s->kind == VON_MISES ? l[1].norm + value(s->kind, d) : 0;
  }
  descend(s, 0, centre, bound(s, centre, level));
  return s->best;
}

// The same at some points, from arrays (1 + n, count).
KERNEL void worst(long kind, long sign, long sense, long n, long count, const double *x,
                  const double *y, const double *xy, const double *slack, double *values) {
  Level *level = malloc((n + 1) * sizeof(Level));
  for (long p = 0; p < count; p++) {
    Search s = {kind, sense, n, BUDGET, level, -INFINITY, slack[0]};
    values[p] = worst_pattern(&s, sign, x + p, y + p, xy + p, count);
  }
  free(level);
}

// For what is linear: the mean pattern, and the sum of the steps' sizes, as `ends` (2, count).
KERNEL void reach(long rows, long members, long count, const double *weights, const double *values,
                  double *ends) {
  enum { RUN = 512 };  // points, which stay in the cache
  for (long first = 0; first < count; first += RUN) {
    const long n = count - first < RUN ? count - first : RUN;
    for (long row = 0; row < rows; row++) {
      double sum[RUN] = {0}, *mean = ends + first, *sizes = mean + count;
      for (long m = 0; m < members; m++) {
        const double w = weights[row * members + m], *v = values + m * count + first;
        if (w != 0) for (long p = 0; p < n; p++) sum[p] += w * v[p];
      }
      if (row == 0) for (long p = 0; p < n; p++) mean[p] = sum[p], sizes[p] = 0;
      else for (long p = 0; p < n; p++) sizes[p] += fabs(sum[p]);
    }
  }
}
