// The gap from a closed surface of facets. Sharp edges part it into sheets, each of which is smooth.
//
// The nearest facet gives the distance from the polyhedron, which is the answer where all is flat. Elsewhere the gap is
// that of the facet's sheet, joined near a sharp edge with that of the sheet beyond. It never strays from the
// polyhedron's by more than the sheets bulge, which keeps it right outside a corner and far away.
#include "fem/terms/facet_search.cuh"
#include "fem/terms/facet_sheet.cuh"

constexpr double PARALLEL = 1e-6;  // the square of the sine between two sheets

DEVICE Gap polyhedron_gap(const Surface& surface, int facet, const Point& point) {
  const AtCorners corners = surface.corners(facet);
  const Foot foot = foot_on(corners, point);
  const double distance = root(dot(foot.offset, foot.offset));
  if (foot.feature == WITHIN || distance < surface.round_off()) {
    const Point normal = unit(area_vector(corners));
    return {dot(normal, foot.offset), normal, {}};
  }
  const double value = dot(foot.offset, surface.outwards(facet, foot.feature)) < 0 ? -distance : distance;
  Gap gap = {value, 1 / value * foot.offset, {}};
  const Point upright = unit(area_vector(corners));
  if (1 - magnitude(dot(upright, gap.normal)) < TIE) return {value, upright, {}};  // over a joint within a plane

  // The levels of the gap are spheres about a corner, and cylinders about a side.
  FOR(i, 3) gap.curvature[i] = 1 / value;
  gap.bend(-1 / value, gap.normal);
  if (foot.feature >= FIRST_SIDE) gap.bend(-1 / value, unit(corners[foot.feature + 1] - corners[foot.feature + 2]));
  return gap;
}

// Of two sheets that meet in a convex edge (sense 1) or in a concave one (−1).
DEVICE Gap at_sharp_edge(const Gap& first, const Gap& second, int sense) {
  const double a = sense * first.value, b = sense * second.value;
  const double cosine = dot(first.normal, second.normal), squared_sine = 1 - cosine * cosine;
  const bool faces_edge = a > cosine * b && b > cosine * a && a + b > 0 && squared_sine > PARALLEL;
  if (!faces_edge) return a >= b ? first : second;
  const double of_first = (a - cosine * b) / squared_sine, of_second = (b - cosine * a) / squared_sine;
  const double distance = root(of_first * a + of_second * b);
  Gap gap = {sense * distance, 1 / distance * (of_first * first.normal + of_second * second.normal), {}};
  FOR(i, 6) gap.curvature[i] = (of_first * first.curvature[i] + of_second * second.curvature[i]) / distance;
  gap.bend(1 / gap.value, unit(cross(cross(first.normal, second.normal), gap.normal)));
  return gap;
}

// `nearest` comes as a guess or as −1, and leaves as the nearest facet. The guess only narrows the search.
DEVICE Gap surface_gap(const Surface& surface, const Point& point, int& nearest) {
  double bound = 1e300;
  if (nearest >= 0) {
    const double rank = foot_on(surface.corners(nearest), point).rank;
    bound = 1.0001 * rank + 1e8 * surface.round_off() * surface.round_off();  // wider than any round-off in the rank
  }
  Gap smooth;
  double faceted;
  // The first pass finds the nearest sheet, and the second another one that is about as near.
  NO_UNROLL for (int pass = 0; pass < 2; pass++) {
    const int facet = nearest_facet(surface, point, bound, pass ? surface.sheet(nearest) : -1);
    int sense = 0;
    if (pass == 0) {
      nearest = facet;
      if (surface.bulge(facet) == 0) return polyhedron_gap(surface, facet, point);
      faceted = polyhedron_gap(surface, facet, point).value;
    } else if (facet < 0 || !(sense = surface.sense_of_joint(surface.sheet(nearest), surface.sheet(facet)))) {
      break;
    }
    const Gap gap = sheet_gap(surface, facet, foot_on(surface.corners(facet), point).shares, point);
    smooth = pass ? at_sharp_edge(smooth, gap, sense) : gap;
    if (!surface.joint_count()) break;
    const double reach = magnitude(faceted) + 2 * surface.bulge(nearest);
    bound = reach * reach;
  }
  const double bulge = surface.bulge(nearest);
  if (magnitude(smooth.value - faceted) <= bulge) return smooth;
  Gap gap = polyhedron_gap(surface, nearest, point);
  gap.value += smooth.value > faceted ? bulge : -bulge;
  return gap;
}
