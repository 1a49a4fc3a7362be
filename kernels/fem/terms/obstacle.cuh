// The way of a point past a rigid plane, sphere or cylinder. An `arm` runs from the obstacle's centre to the point.
//
// shape: the radius (0 for a plane), the side (−1 within), and the plane's normal or the cylinder's axis (or 0).
#include "fem/terms/contact_law.cuh"

// Of a step. normal · way is exactly the change of the gap, if the step's equations are taken at its middle.
struct Passage {
  Real first_gap, last_gap;
  Vector first_normal, last_normal, normal;
  Real turning;     // of `normal`, for a unit move across it at the step's end
  Mask is_through;  // it cut through the obstacle, or came so near its centre that it might leave on the far side
};

struct Obstacle {
  double radius, side;
  Vector axis;

  DEVICE explicit Obstacle(const double* shape)
      : radius(shape[0]), side(shape[1]), axis{{shape[2], shape[3], shape[4]}} {}
  DEVICE Vector across(const Vector& v) const { return v - dot(axis, v) * axis; }
  DEVICE Real gap(const Vector& arm) const { return radius ? side * (length(across(arm)) - radius) : dot(axis, arm); }
  DEVICE Vector normal(const Vector& arm) const { return radius ? side / length(across(arm)) * across(arm) : axis; }

  // The equations are taken at the share `alpha` of the step.
  DEVICE Passage passage(const Vector& arm, const Vector& way, double alpha) const {
    const Real first_gap = gap(arm);
    if (!radius) return {first_gap, first_gap + dot(axis, way), axis, axis, axis, 0, Real(1.0) < 0};
    const Vector first = across(arm), step = across(way), last = first + step;
    const Real from = length(first), to = length(last), mean = (1 - alpha) * from + alpha * to;
    const Real nearest = length(first + fmin(fmax(-dot(first, step) / square(length(step)), 0), 1) * step);
    return {first_gap,
            first_gap + side * dot(first + last, step) / (from + to),
            side / from * first,
            side / to * last,
            side / mean * (first + Real(alpha) * step),
            side * alpha / mean,
            Real(side) > 0 && nearest < fmax(0.5 * radius, fmin(fmin(from, to), radius) - 0.1 * radius)};
  }
  DEVICE Vector normal_change(const Passage& passage, const Vector& move) const {
    return passage.turning * (across(move) - dot(passage.last_normal, move) * passage.normal);
  }
};
