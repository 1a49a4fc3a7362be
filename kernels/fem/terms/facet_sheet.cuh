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

  DEVICE Shell(const AtCorners& p, const AtCorners& n) : p(p), n(n) {}
  DEVICE Shell(const Surface& surface, int facet) : p(surface.corners(facet)), n(surface.normals(facet)) {}
  DEVICE double bow(int i) const { return dot(n[i + 1] - n[i + 2], p[i + 1] - p[i + 2]); }
  DEVICE double skew(int i) const { return 0.5 * dot(n[i + 1] + n[i + 2], p[i + 1] - p[i + 2]); }

  // The same shell, to be read from memory again. Holding it in registers from one stage to the next would spill.
  DEVICE Shell again() const { return {{afresh(p.first)}, {afresh(n.first)}}; }

  // In what follows, t is a share of side i. Along that side the shares change as k − j, and across it as i − j.
  DEVICE Jet dot_N(int i, const Jet& t, const Point& v) const {
    return dot(n[i + 1], v) + dot(n[i + 2] - n[i + 1], v) * t;
  }
  DEVICE Jet size_of_N(int i, const Jet& t) const {
    const Point turn = n[i + 2] - n[i + 1];
    return root(1 - dot(turn, turn) * t * (1 - t));
  }

  // How much of the way along the side there is in the way across it, when both are seen along N.
  DEVICE Jet slant(int i, const Jet& t, const Jet& lift, const Jet& over_size) const {
    const int j = i + 1, k = i + 2;
    const Point way_along = p[k] - p[j], turn_along = n[k] - n[j];
    const Jet upwards = over_size * over_size * (dot_N(i, t, way_along) + lift * dot_N(i, t, turn_along));
    const auto dot_along = [&](const Point& way, const Point& turn) {
      const Jet by_lift = dot(way_along, turn) + dot(turn_along, way) + dot(turn_along, turn) * lift;
      return dot(way_along, way) + lift * by_lift - upwards * (dot_N(i, t, way) + lift * dot_N(i, t, turn));
    };
    return dot_along(p[i] - p[j], n[i] - n[j]) * inverse(dot_along(way_along, turn_along));
  }

  // The sheet's tilt is how fast it rises over the plane at right angles to N. It may tilt only along the side,
  // so the kink is its tilt along the way that crosses the side squarely: across − slant · along.
  DEVICE Jet kink(int i, const Jet& t, const Jet& lift) const {
    const int j = i + 1, k = i + 2;
    const Jet size = size_of_N(i, t), over_size = inverse(size);
    const Jet slant = again().slant(i, t, lift, over_size);
    const auto square_slope = [&](const AtCorners& of) {
      const Shell shell = again();
      return over_size * (shell.dot_N(i, t, of[i] - of[j]) - slant * shell.dot_N(i, t, of[k] - of[j]));
    };
    const Jet of_points = square_slope(again().p);
    const Jet of_size = square_slope(again().n);
    const Shell shell = again();
    const double bow_i = shell.bow(i), bow_j = shell.bow(j), bow_k = shell.bow(k);
    const double skew_i = shell.skew(i), skew_j = shell.skew(j), skew_k = shell.skew(k);
    const Jet hump = t * (1 - t), half = inverse(1 + size);
    const Jet of_bows = (bow_j - bow_i) * t + bow_k * (1 - t) - bow_i * slant * (1 - 2 * t);
    const Jet of_skews = skew_i * (t * (3 * t - 2) - slant * (1 - 6 * hump)) +
                         skew_j * t * t - skew_k * (1 - t) * (1 - t);
    return of_points + half * (of_bows - bow_i * hump * half * of_size) + of_skews;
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

struct Coordinates {
  Point shares;
  double lift;
};

// The gradients of the second and the third share and of the lift, which are the rows of the Jacobian's inverse.
struct Gradients {
  Point of[3];
  double jacobian;

  DEVICE Gradients(const Shell& shell, const Coordinates& at) {
    const auto lifted = [&](int corner) { return shell.p[corner] + at.lift * shell.n[corner]; };
    const Point columns[3] = {lifted(1) - lifted(0), lifted(2) - lifted(0), shell.n.mix(at.shares)};
    jacobian = dot(cross(columns[0], columns[1]), columns[2]);
    FOR(i, 3) of[i] = 1 / jacobian * cross(columns[(i + 1) % 3], columns[(i + 2) % 3]);
  }
};

// By Newton's method.
DEVICE bool find_coordinates(const Shell& shell, const Point& point, Coordinates& at) {
  const Point area = cross(shell.p[1] - shell.p[0], shell.p[2] - shell.p[0]);
  const double least = FOLDED * root(dot(area, area));
  at = {{1.0 / 3, 1.0 / 3, 1.0 / 3}, 0};
  NO_UNROLL for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const Gradients gradients(shell, at);
    if (!(gradients.jacobian > least)) return false;
    const Point miss = point - shell.p.mix(at.shares) - at.lift * shell.n.mix(at.shares);
    const double second = dot(gradients.of[0], miss), third = dot(gradients.of[1], miss);
    at.shares = at.shares + Point{-second - third, second, third};
    at.lift += dot(gradients.of[2], miss);
    if (iteration > 0 && magnitude(second) + magnitude(third) < CONVERGED) return true;
  }
  return false;
}

// Walks from a facet to the one whose shell holds the point, or gives −1. A shell goes on beyond a sharp edge.
DEVICE int walk(const Surface& surface, int facet, const Point& point, Coordinates& at) {
  NO_UNROLL for (int step = 0; step < MOST_FACETS; step++) {
    if (!find_coordinates(Shell(surface, facet), point, at)) break;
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

// The gap with its derivatives in the second share, the third share and the lift.
DEVICE Gap gap_in_shell(const Shell& shell, const Coordinates& at, int smooth_sides) {
  Gap gap = {};
  // Along each coordinate, and then along the sum of each two.
  NO_UNROLL for (int line = 0; line < 6; line++) {
    const auto has = [&](int axis) { return double(line < 3 ? line == axis : line != 3 + axis); };
    const Point way = {has(0), has(1), has(2)};
    const Jet first(at.shares.x, -way.x - way.y), second(at.shares.y, way.x), lift(at.lift, way.z);
    const Jet along = shell.again().gap(first, second, lift, smooth_sides);
    gap.value = along.value;
    if (line < 3) gap.normal = gap.normal + along.slope * way;
    FOR(i, 6) gap.curvature[i] = i == line ? along.bend : gap.curvature[i];
  }
  FOR(i, 3) gap.curvature[3 + i] = (gap.curvature[3 + i] - gap.curvature[(i + 1) % 3] - gap.curvature[(i + 2) % 3]) / 2;
  return gap;
}

// The chain rule, from there to x, y and z.
DEVICE Gap gap_in_space(const Shell& shell, const Coordinates& at, Gap in_shell) {
  const Gradients gradients(shell, at);
  const Point* of = gradients.of;
  Gap gap = {in_shell.value, in_shell.normal.x * of[0] + in_shell.normal.y * of[1] + in_shell.normal.z * of[2], {}};
  // The only second derivatives of x are those in a share and the lift.
  in_shell.curvature[3] -= dot(gap.normal, shell.n[2] - shell.n[0]);
  in_shell.curvature[4] -= dot(gap.normal, shell.n[1] - shell.n[0]);
  FOR(i, 3) {
    gap.bend(in_shell.curvature[i], of[i], of[i]);
    gap.bend(2 * in_shell.curvature[3 + i], of[(i + 1) % 3], of[(i + 2) % 3]);
  }
  return gap;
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
    const Point normal = shell.n.mix(start_shares);
    at = {start_shares, dot(normal, point - shell.p.mix(start_shares)) / dot(normal, normal)};
  } else {
    FOR(side, 3) smooth_sides |= (surface.neighbour(facet, side) >= 0) << side;
  }
  const Shell shell(surface, facet);
  const Gap in_shell = gap_in_shell(shell, at, smooth_sides);
  if (is_lost) return {in_shell.value, unit(shell.again().n.mix(at.shares)), {}};
  return gap_in_space(shell.again(), at, in_shell);
}
