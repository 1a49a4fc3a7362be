// The search of an obstacle that is a closed surface of facets.
#define RESIDENT_BLOCKS 2  // The sheet's derivatives need the registers, and few points are searched at a time.
#include "fem/terms/facet_gap.cuh"
#include "fem/terms/obstacle_nearest.cuh"

DEVICE Nearest find_nearest(const double* numbers, const int* links, const Vector& point, Real hint, Mask is_wanted) {
  const Surface surface = {numbers, links};
  Nearest found = {0, {}, {}, -1};
  NO_UNROLL for (int lane = 0; lane < LANES; lane++) {
    if (!is_lane(is_wanted, lane)) continue;
    int facet = (int)lane_of(hint, lane);
    const Point here = {lane_of(point[0], lane), lane_of(point[1], lane), lane_of(point[2], lane)};
    const Gap gap = surface_gap(surface, here, facet);
    put_lane(found.gap, lane, gap.value);
    put_lane(found.normal[0], lane, gap.normal.x);
    put_lane(found.normal[1], lane, gap.normal.y);
    put_lane(found.normal[2], lane, gap.normal.z);
    FOR(i, 6) put_lane(found.curvature[i], lane, gap.curvature[i]);
    put_lane(found.hint, lane, facet);
  }
  return found;
}

#include "fem/terms/obstacle_search.cuh"
