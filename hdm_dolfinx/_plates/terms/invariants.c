// Functions of a symmetric tensor (xx, yy, xy), and their extremes over patterns of loads.
// A pattern is centre ± step_1 ± ... ± step_n. Branch and bound finds the worst of the 2^n.

#include <math.h>
#include <stdlib.h>

#define ONCE static __attribute__((noinline))  // inlining would triple the time to compile

enum { PRINCIPAL, WOOD_ARMER, VON_MISES };

typedef struct { double x, y, xy; } Tensor;
// `reach` bounds what this step and the later ones can add: to each entry, to x ± xy, and in norm.
typedef struct { Tensor step, reach; double plus, minus, norm; } Step;
// A stress has a tensor for each face of the plate, and the greater of their values counts.
typedef struct { Step face[2]; } Level;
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
  if (depth == s->levels || s->budget-- <= 0) {  // out of budget, the bound errs on the safe side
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

// The greatest sense * value, to within the slack. The entries (faces, 3, 1 + levels), a `stride`
// apart, are those of the centre and then of the steps.
ONCE double worst_pattern(Search *s, long sign, const double *entries, long stride) {
  const long rows = s->levels + 1, across = rows * stride;
  long order[rows];
  double sizes[rows];
  for (long i = 1; i < rows; i++) {  // the largest steps first
    const double *v = entries + i * stride, size = fabs(v[0]) + fabs(v[across]) + fabs(v[2 * across]);
    long k = i;
    for (; k > 1 && sizes[k - 1] < size; k--) order[k] = order[k - 1], sizes[k] = sizes[k - 1];
    order[k] = i, sizes[k] = size;
  }
  Tensor centre[2];
  for (long f = 0; f < s->faces; f++, entries += 3 * across) {
    centre[f] = (Tensor){sign * entries[0], sign * entries[across], entries[2 * across]};
    Step sum = s->level[s->levels].face[f] = (Step){0};
    for (long k = s->levels; k > 0; k--) {
      const double *v = entries + order[k] * stride;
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

// The same at some points, from entries (faces, 3, 1 + n, count).
KERNEL void worst(long kind, long sign, long sense, long faces, long n, long count,
                  const double *entries, const double *slack, double *values) {
  Level *level = malloc((n + 1) * sizeof(Level));
  for (long p = 0; p < count; p++) {
    Search s = {kind, sense, faces, n, BUDGET, level, -INFINITY, slack[0]};
    values[p] = sign * sense * worst_pattern(&s, sign, entries + p, count) + 0.0;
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
