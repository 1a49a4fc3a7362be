// A rigid plane, sphere or cylinder, for obstacle.cuh.
//
// Its settings: the radius (0 for a plane), the side (−1 within), and the plane's normal or the cylinder's axis (or 0).
struct Obstacle {
  double radius, side, first_shrink, last_shrink;
  Vector axis;

  DEVICE Obstacle(const double* settings, const Items<const Real>&)
      : radius(settings[0]), side(settings[1]), first_shrink(settings[SHRINK]), last_shrink(settings[SHRINK + 1]),
        axis{{settings[2], settings[3], settings[4]}} {}
  DEVICE Vector across(const Vector& v) const { return v - dot(axis, v) * axis; }
  DEVICE Real distance(const Vector& arm) const {
    return radius ? side * (length(across(arm)) - radius) : dot(axis, arm);
  }
  // At the step's end.
  DEVICE Real gap(const Vector& arm) const { return distance(arm) + last_shrink; }
  DEVICE Vector normal(const Vector& arm) const { return radius ? side / length(across(arm)) * across(arm) : axis; }

  // It has no search whose answer a contact's model would have to keep.
  DEVICE void keep(const Items<Real>&) const {}
  DEVICE void recall(const Items<const Real>&) {}

  // The equations are taken at the share `alpha` of the step.
  DEVICE Passage passage(const Vector& arm, const Vector& way, double alpha) const {
    const Real first_gap = distance(arm) + first_shrink, unmoved = gap(arm);
    if (!radius) return {first_gap, unmoved + dot(axis, way), axis, axis, axis, 0, Real(1.0) < 0};
    const Vector first = across(arm), step = across(way), last = first + step;
    const Real from = length(first), to = length(last), mean = (1 - alpha) * from + alpha * to;
    const Real nearest = length(first + fmin(fmax(-dot(first, step) / square(length(step)), 0), 1) * step);
    const double shrunk = radius - last_shrink;
    return {first_gap,
            unmoved + side * dot(first + last, step) / (from + to),
            side / from * first,
            side / to * last,
            side / mean * (first + Real(alpha) * step),
            side * alpha / mean,
            Real(side) > 0 && nearest < fmax(0.5 * shrunk, fmin(fmin(from, to), shrunk) - 0.1 * shrunk)};
  }
  DEVICE Vector normal_change(const Passage& passage, const Vector&, double, const Vector& move) const {
    return passage.turning * (across(move) - dot(passage.last_normal, move) * passage.normal);
  }
};
