// The gap from a smooth sheet through the corners p of some facets, which has the unit normals n there.
//
// Space about a facet has shell coordinates, the barycentric `shares` λ and the `lift` s:
//
//   x = Σ λ p + s N,  N = Σ λ n
//
// Neighbours agree on them all over the wall between their shells. The gap is
//
//   g = s |N| − height(λ) + Σ blend_i λ_i kink_i
//   height = Σ bow_i λ_j λ_k / (1 + |N|) + Σ skew_i λ_j λ_k (λ_j − λ_k)       (side i runs from j to k)
//
// The bows alone give the exact distance from a sphere or a cylinder, whatever the facets' shapes. With the skews
// the gradient at each corner is n on any surface. So far only the gap is continuous. The kink is what its slope
// across wall i lacks of a slope that depends on that wall alone, and the blend (Brown and Little's) is 1 on that wall
// and 0 on the two others, with no slope on any. So the gradient is continuous too.
#include "fem/terms/facet_surface.cuh"

constexpr int MOST_FACETS = 24;  // that a walk crosses
constexpr int MOST_ITERATIONS = 8;
constexpr double CONVERGED = 1e-7;  // the last change of the shares, whose square is their error
constexpr double FOLDED = 0.05;     // of the Jacobian in the facet's plane: the shells cross near a centre of curvature
constexpr double ON_SIDE = 1e-11;
constexpr double AT_CORNER = 1e-24;  // keeps the blends finite there, where the kinks vanish

// A value along a line, with its first and second derivatives.
struct Jet {
  double value, slope, bend;

  DEVICE Jet(double value, double slope = 0, double bend = 0) : value(value), slope(slope), bend(bend) {}
};
DEVICE Jet operator+(const Jet& a, const Jet& b) { return {a.value + b.value, a.slope + b.slope, a.bend + b.bend}; }
DEVICE Jet operator-(const Jet& a, const Jet& b) { return {a.value - b.value, a.slope - b.slope, a.bend - b.bend}; }
DEVICE Jet operator*(double factor, const Jet& a) { return {factor * a.value, factor * a.slope, factor * a.bend}; }
DEVICE Jet operator*(const Jet& a, const Jet& b) {
  return {a.value * b.value, a.slope * b.value + a.value * b.slope,
          a.bend * b.value + 2 * a.slope * b.slope + a.value * b.bend};
}
DEVICE Jet inverse(const Jet& a) {
  const double value = 1 / a.value, rate = a.slope * value;
  return {value, -rate * value, (2 * rate * rate - a.bend * value) * value};
}
DEVICE Jet root(const Jet& a) {
  const double value = root(a.value), slope = 0.5 * a.slope / value;
  return {value, slope, (0.5 * a.bend - slope * slope) / value};
}

struct Shell {
  AtCorners p, n;

  DEVICE Shell(const Surface& surface, int facet) : p(surface.corners(facet)), n(surface.normals(facet)) {}
  DEVICE double bow(int i) const { return dot(n[i + 1] - n[i + 2], p[i + 1] - p[i + 2]); }
  DEVICE double skew(int i) const { return 0.5 * dot(n[i + 1] + n[i + 2], p[i + 1] - p[i + 2]); }

  // At the share t of side i. Along that side the shares change as k − j, and across it as i − j.
  DEVICE Jet kink(int i, const Jet& t, const Jet& lift) const {
    const int j = i + 1, k = i + 2;
    const Point way_along = p[k] - p[j], way_across = p[i] - p[j];
    const Point turn_along = n[k] - n[j], turn_across = n[i] - n[j];
    const auto dot_N = [&](const Point& v) { return dot(n[j], v) + dot(turn_along, v) * t; };
    const Jet size = root(dot_N(n[j]) + t * dot_N(turn_along));
    const Jet over_size = inverse(size), half = inverse(1 + size);
    const Jet hump = t * (1 - t);

    // How fast the sheet rises over the plane at right angles to N.
    const auto tilt = [&](const Point& way, const Point& turn, const Jet& bow_slope, const Jet& skew_slope) {
      return half * bow_slope + skew_slope + over_size * (dot_N(way) - bow(i) * hump * half * half * dot_N(turn));
    };
    const Jet tilt_along = tilt(way_along, turn_along, bow(i) * (1 - 2 * t), skew(i) * (1 - 6 * hump));
    const Jet tilt_across = tilt(way_across, turn_across, (bow(j) - bow(i)) * t + bow(k) * (1 - t),
                                 skew(i) * t * (3 * t - 2) + skew(j) * t * t - skew(k) * (1 - t) * (1 - t));

    // The sheet may tilt only along the side, so the way across keeps as much tilt as it has of the way along.
    const Jet upwards = over_size * over_size * (dot_N(way_along) + lift * dot_N(turn_along));
    const auto dot_along = [&](const Point& way, const Point& turn) {
      const Jet by_lift = dot(way_along, turn) + dot(turn_along, way) + dot(turn_along, turn) * lift;
      return dot(way_along, way) + lift * by_lift - upwards * (dot_N(way) + lift * dot_N(turn));
    };
    return tilt_across - tilt_along * dot_along(way_across, turn_across) * inverse(dot_along(way_along, turn_along));
  }

  // `smooth_sides` has a bit for each side whose kink is taken out.
  DEVICE Jet gap(Jet share_i, Jet share_j, const Jet& lift, int smooth_sides) const {
    Jet shortfall = 0, bows = 0, skews = 0, blends = AT_CORNER, kinks = 0;
    NO_UNROLL for (int i = 0; i < 3; i++) {
      const Jet share_k = 1 - share_i - share_j, product = share_j * share_k;
      const Point turn = n[i + 1] - n[i + 2];
      shortfall = shortfall + dot(turn, turn) * product;  // 1 − |N|²
      bows = bows + bow(i) * product;
      skews = skews + skew(i) * product * (share_j - share_k);
      blends = blends + product * product;
      if (smooth_sides >> i & 1) kinks = kinks + product * product * share_i * kink(i, share_k + 0.5 * share_i, lift);
      share_i = share_j;
      share_j = share_k;
    }
    const Jet size = root(1 - shortfall);
    return lift * size - bows * inverse(1 + size) - skews + kinks * inverse(blends);
  }
};

// A point's shell coordinates by Newton's method, and their gradients.
struct Coordinates {
  Point shares;
  double lift;
  Point of_second, of_third, of_lift;  // the gradients of the last two shares, and of the lift

  DEVICE bool find(const Shell& shell, const Point& point) {
    const Point area = cross(shell.p[1] - shell.p[0], shell.p[2] - shell.p[0]);
    const double least = FOLDED * root(dot(area, area));
    shares = {1.0 / 3, 1.0 / 3, 1.0 / 3};
    lift = 0;
    bool has_converged = false;
    NO_UNROLL for (int iteration = 0; iteration <= MOST_ITERATIONS; iteration++) {
      const Point first = shell.p[0] + lift * shell.n[0], normal = shell.n.mix(shares);
      const Point to_second = shell.p[1] + lift * shell.n[1] - first, to_third = shell.p[2] + lift * shell.n[2] - first;
      const double jacobian = dot(cross(to_second, to_third), normal);
      if (!(jacobian > least)) return false;
      of_second = 1 / jacobian * cross(to_third, normal);
      of_third = 1 / jacobian * cross(normal, to_second);
      of_lift = 1 / jacobian * cross(to_second, to_third);
      if (has_converged) return true;
      const Point miss = point - first - shares.y * to_second - shares.z * to_third;
      const double second = dot(of_second, miss), third = dot(of_third, miss);
      shares = shares + Point{-second - third, second, third};
      lift += dot(of_lift, miss);
      has_converged = iteration > 0 && magnitude(second) + magnitude(third) < CONVERGED;
    }
    return false;
  }
};

// Walks from a facet to the one whose shell holds the point, or gives −1. A shell goes on beyond a sharp edge.
DEVICE int walk(const Surface& surface, int facet, const Point& point, Coordinates& at) {
  NO_UNROLL for (int step = 0; step < MOST_FACETS && at.find(Shell(surface, facet), point); step++) {
    const double shares[3] = {at.shares.x, at.shares.y, at.shares.z};
    double least = -ON_SIDE;
    int next = -1;
    FOR(side, 3) {
      if (surface.neighbour(facet, side) >= 0 && shares[side] < least) {
        least = shares[side];
        next = surface.neighbour(facet, side);
      }
    }
    if (next < 0) return facet;
    facet = next;
  }
  return -1;
}

// From the sheet of the facet `start`, whose nearest point has the shares `start_shares`.
DEVICE Gap sheet_gap(const Surface& surface, int start, const Point& start_shares, const Point& point) {
  Coordinates at;
  int facet = walk(surface, start, point, at);
  const bool is_lost = facet < 0;  // It then takes the sheet's tangent plane over that nearest point.
  int smooth_sides = 0;
  if (is_lost) {
    facet = start;
    const Shell shell(surface, facet);
    const Point normal = shell.n.mix(start_shares), of_lift = 1 / dot(normal, normal) * normal;
    at = {start_shares, dot(of_lift, point - shell.p.mix(start_shares)), {}, {}, of_lift};
  } else {
    FOR(side, 3) smooth_sides |= (surface.neighbour(facet, side) >= 0) << side;
  }

  // The derivatives along x, y, z, y + z, x + z and x + y give the gradient and the curvature.
  Gap gap = {};
  NO_UNROLL for (int line = 0; line < 6; line++) {
    const Shell shell(surface, facet);
    const auto has = [&](int axis) { return double(line < 3 ? line == axis : line != 3 + axis); };
    const Point way = {has(0), has(1), has(2)};
    const double second = dot(at.of_second, way), third = dot(at.of_third, way), rise = dot(at.of_lift, way);
    const Point swerve = -2 * rise * shell.n.mix({-second - third, second, third});  // keeps the line straight
    const Jet first_share(at.shares.x, -second - third, -dot(at.of_second + at.of_third, swerve));
    const Jet second_share(at.shares.y, second, dot(at.of_second, swerve));
    const Jet along = shell.gap(first_share, second_share, Jet(at.lift, rise, dot(at.of_lift, swerve)), smooth_sides);
    gap.value = along.value;
    if (line < 3) gap.normal = gap.normal + along.slope * way;
    FOR(i, 6) gap.curvature[i] = i == line ? along.bend : gap.curvature[i];
  }
  FOR(i, 3) gap.curvature[3 + i] = (gap.curvature[3 + i] - gap.curvature[(i + 1) % 3] - gap.curvature[(i + 2) % 3]) / 2;
  return gap;
}
