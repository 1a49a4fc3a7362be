// The nearest point of a profile: a closed outline of edges and arcs, drawn out along Z or revolved about Y.
//
// links:   whether it is revolved, and the counts of edges and of arcs
// numbers: each edge's start (2), direction (2), and the least and greatest distance along it that belong to it. Then
//          each arc's centre (2), radius, sense (−1 if concave), and the outline's directions before (2) and after (2).
//          The outline runs counter-clockwise, and a sharp corner is an arc of radius 0.
#include "fem/terms/obstacle_nearest.cuh"

constexpr int EDGE_NUMBERS = 6, ARC_NUMBERS = 8;

struct InPlane {
  Real gap, normal_x, normal_y, curvature;

  DEVICE void take_if_nearer(Mask is_abreast, const InPlane& other) {
    const Mask is_nearer = is_abreast && fabs(other.gap) < fabs(gap);
    gap = select(is_nearer, other.gap, gap);
    normal_x = select(is_nearer, other.normal_x, normal_x);
    normal_y = select(is_nearer, other.normal_y, normal_y);
    curvature = select(is_nearer, other.curvature, curvature);
  }
};

DEVICE InPlane nearest_of_outline(const double* numbers, int edges, int arcs, Real x, Real y) {
  InPlane nearest = {1e300, 1, 0, 0};
  NO_UNROLL for (int k = 0; k < edges; k++) {
    const double* edge = numbers + k * EDGE_NUMBERS;
    const Real dx = x - edge[0], dy = y - edge[1];
    const Real along = dx * edge[2] + dy * edge[3];
    nearest.take_if_nearer(along >= edge[4] && along <= edge[5], {dx * edge[3] - dy * edge[2], edge[3], -edge[2], 0});
  }
  NO_UNROLL for (int k = 0; k < arcs; k++) {
    const double* arc = numbers + edges * EDGE_NUMBERS + k * ARC_NUMBERS;
    const Real dx = x - arc[0], dy = y - arc[1];
    const Mask is_abreast = dx * arc[4] + dy * arc[5] > 0 && dx * arc[6] + dy * arc[7] < 0;
    if (!any_lane(is_abreast)) continue;
    const Real distance = length({{dx, dy, 0}}), curvature = arc[3] / distance;
    nearest.take_if_nearer(is_abreast, {arc[3] * (distance - arc[2]), curvature * dx, curvature * dy, curvature});
  }
  return nearest;
}

DEVICE Nearest find_nearest(const double* numbers, const int* links, const Vector& point, Real, Mask) {
  const bool is_revolved = links[0];
  const Real radius = length({{point[0], 0, point[2]}});
  const Mask is_off_axis = radius > 1e-100;
  const Vector along_x = {{1, 0, 0}}, up = {{0, 1, 0}};
  const Vector out = is_revolved ? select(is_off_axis, 1 / radius * Vector{{point[0], 0, point[2]}}, along_x) : along_x;
  const InPlane found = nearest_of_outline(numbers, links[1], links[2], is_revolved ? radius : point[0], point[1]);
  const Real round_the_axis = is_revolved ? select(is_off_axis, found.normal_x / radius, found.curvature) : Real(0.0);
  const Symmetric curvature =
      found.curvature * dyad(found.normal_x * up - found.normal_y * out) + round_the_axis * dyad(cross(out, up));
  return {found.gap, found.normal_x * out + found.normal_y * up, curvature, -1};
}

#include "fem/terms/obstacle_search.cuh"
