// An obstacle of any shape, as one point sees it through the answers of obstacle_search.cuh.
//
// A step's normal is the mean of those at its ends, plus what it needs along the way to give the gap's change exactly:
// Gonzalez's discrete gradient. On a flat wall that is nothing.
#include "fem/terms/obstacle_nearest.cuh"

constexpr double SHORT_WAY = 1e-6;  // of the obstacle's size: along a shorter way, that need is round-off

struct Obstacle {
  const double* settings;
  Found<const Real> first, last, at_rest;

  DEVICE Obstacle(const double* settings, const Items<const Real>& course)
      : settings(settings), first(course, FOUND_FIRST), last(course, FOUND_LAST), at_rest(course, FOUND_AT_REST) {}
  // At the step's end, which must have been searched.
  DEVICE Real gap(const Vector&) const { return at_rest.gap() + settings[SHRINK + 1]; }
  DEVICE Vector normal(const Vector&) const { return at_rest.normal(); }

  // A contact's model keeps the answer at its own iterate.
  DEVICE void keep(const Items<Real>& model) const { FOR(i, FOUND_ITEMS) model[FOUND_IN_MODEL + i] = last.at[i]; }
  DEVICE void recall(const Items<const Real>& model) { last = {model, FOUND_IN_MODEL}; }

  DEVICE Real per_square(const Vector& way, double alpha) const {
    return (2 - 2 * alpha) / (dot(way, way) + square(SHORT_WAY * settings[0]));
  }
  // `turning` is the share of the way that the normal gains.
  DEVICE Passage passage(const Vector&, const Vector& way, double alpha) const {
    const Vector beyond = way - last.place();
    const Vector from = first.normal(), to = last.normal() + last.curvature() * beyond;
    const Real last_gap = last.gap() + 0.5 * dot(last.normal() + to, beyond);
    const Real share = per_square(way, alpha) * (last_gap - first.gap() - 0.5 * dot(from + to, way));
    return {first.gap() + settings[SHRINK],
            last_gap + settings[SHRINK + 1],
            from,
            to,
            Real(1 - alpha) * from + Real(alpha) * to + share * way,
            share,
            last.is_through()};
  }
  DEVICE Vector normal_change(const Passage& passage, const Vector& way, double alpha, const Vector& move) const {
    const Vector turn = last.curvature() * move;
    const Real need = 0.5 * (dot(passage.last_normal - passage.first_normal, move) - dot(way, turn));
    const Real share = per_square(way, alpha) * need - per_square(way, 0.5) * 2 * passage.turning * dot(way, move);
    return Real(alpha) * turn + passage.turning * move + share * way;
  }
};
