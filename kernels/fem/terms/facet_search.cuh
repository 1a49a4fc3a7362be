// The nearest facet to a point, through the tree of boxes that mesh/facets/hierarchy.py builds.
#include "fem/terms/facet_surface.cuh"

// Of facets that share the nearest edge or corner, this prefers the one that faces the point most squarely.
constexpr double TIE = 1e-9;
// A box is opened if it is nearly near enough, so the winner does not depend on the order of the search.
constexpr double SLACK = 1 + 10 * TIE;

// The nearest point of one facet.
struct Foot {
  Point shares;  // barycentric
  Point offset;  // from it to the point
  int feature;
  double rank;  // the square of the distance, but for TIE
};

DEVICE Point area_vector(const AtCorners& corners) { return cross(corners[1] - corners[0], corners[2] - corners[0]); }

DEVICE Foot foot_on(const AtCorners& corners, const Point& point) {
  const Point area = area_vector(corners);
  const double scale = 1 / dot(area, area);
  Foot foot = {{}, {}, WITHIN, 1e300};
  double inner[3];
  FOR(side, 3) {
    const Point arm = point - corners[side + 1], way = corners[side + 2] - corners[side + 1];
    inner[side] = scale * dot(cross(way, arm), area);
    const double t = clamped(dot(arm, way) / dot(way, way), 0, 1);
    const Point offset = arm - t * way;
    if (dot(offset, offset) < foot.rank) {
      const Point shares = side == 0 ? Point{0, 1 - t, t} : side == 1 ? Point{t, 0, 1 - t} : Point{1 - t, t, 0};
      const int feature = t == 0 ? (side + 1) % 3 : t == 1 ? (side + 2) % 3 : FIRST_SIDE + side;
      foot = {shares, offset, feature, dot(offset, offset)};
    }
  }
  const Point upright = scale * dot(point - corners[1], area) * area;
  if (inner[0] > 0 && inner[1] > 0 && inner[2] > 0) {
    foot = {{inner[0], inner[1], inner[2]}, upright, WITHIN, dot(upright, upright)};
  }
  foot.rank -= TIE * dot(upright, upright);
  return foot;
}

DEVICE double squared_distance_to_box(const double* box, const Point& point) {
  double sum = 0;
  FOR(axis, 3) {
    const double along = dot(point_at(box + 5 * axis), point);
    const double beyond = along - clamped(along, box[5 * axis + 3], box[5 * axis + 4]);
    sum += beyond * beyond;
  }
  return sum;
}

// The nearest facet that is not of the sheet `skipped` and whose rank is at most `bound`, or −1.
//
// Box k holds the boxes 2k and 2k + 1, so the way back needs no stack: `waiting` has a bit for each level, set if
// the sibling there is still to be seen. Threads descend until all have a leaf, and then test their facets together.
DEVICE int nearest_facet(const Surface& surface, const Point& point, double bound, int skipped) {
  int nearest = -1;
  int box = 1;
  unsigned waiting = 0;
  const int leaves = surface.leaf_count();
  const auto is_near = [&](int number) { return squared_distance_to_box(surface.box(number), point) <= SLACK * bound; };
  const auto next_waiting = [&] {
    NO_UNROLL for (; waiting; waiting >>= 1, box >>= 1) {
      if ((waiting & 1) && is_near(box ^ 1)) {
        waiting ^= 1;
        return box ^ 1;
      }
    }
    return 0;
  };
  NO_UNROLL while (box) {
    NO_UNROLL while (box && box < leaves) {
      const double left = squared_distance_to_box(surface.box(2 * box), point);
      const double right = squared_distance_to_box(surface.box(2 * box + 1), point);
      const int near_count = (left <= SLACK * bound) + (right <= SLACK * bound);
      box = 2 * box + (right < left);
      waiting = 2 * waiting + (near_count == 2);
      if (!near_count) box = next_waiting();
    }
    if (!box) break;
    NO_UNROLL for (int place = 0; place < surface.leaf_size(); place++) {
      const int facet = surface.leaf(box - leaves)[place];
      if (skipped >= 0 && surface.sheet(facet) == skipped) continue;
      const double rank = foot_on(surface.corners(facet), point).rank;
      if (rank < bound || (rank == bound && (nearest < 0 || facet < nearest))) {
        bound = rank;
        nearest = facet;
      }
    }
    box = next_waiting();
  }
  return nearest;
}
