// What comes before and after a search by obstacle_search.cuh. The arrays are those of contact.cu.
#include "fem/terms/obstacle_nearest.cuh"

KERNEL(contact_aim, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<double> pose, double du_dx,
       In<double> unknown, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Vector move_by_x = Real(du_dx / settings[6]) * face.interpolate(q, unknown)[0];
    const Course aimed({course, COURSE_ITEMS, face, q}, {pose}, move_by_x);
    Items<Real>(course, COURSE_ITEMS, face, q).set(GOAL, aimed.way);
  }
}

KERNEL(contact_aim_at_end, In<int> nodes, In<Real> basis, In<Real> weights, In<double> pose, In<double> motion,
       In<double> reference, In<double> displacement, Out<Real> course) {
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    Items<Real>(course, COURSE_ITEMS, face, q).set(GOAL, arm_at_end(face, q, motion, pose, reference, displacement));
  }
}

// After a search of a step's end, looks for an edge of the obstacle that nears the surface between two points. Their
// normals then diverge, and the two tangent planes of the gap meet about at the height of that edge.
// pairs: [pair][2], of neighbouring points. totals: [batch], minus the greatest distance of two such points, or 0
KERNEL(contact_sharpness, In<int> nodes, In<Real> basis, In<Real> weights, In<double> settings, In<Real> course,
       int pair_count, In<int> pairs, Out<double> totals) {
  constexpr double SHARP = 1.0;  // as for a ball whose radius is the points' distance
  constexpr double NEAR = 0.1;   // of that distance
  const Face face(nodes, basis, weights, BLOCK);
  Real least = 0;
  FOR_THREADS(pair, pair_count) {
    const Found<const Real> a({course, COURSE_ITEMS, face, pairs[2 * pair]}, FOUND_AT_REST);
    const Found<const Real> b({course, COURSE_ITEMS, face, pairs[2 * pair + 1]}, FOUND_AT_REST);
    const Vector between = b.place() - a.place();
    const Real distance = length(between), divergence = dot(b.normal() - a.normal(), between);
    const Real height = 0.5 * (a.gap() + b.gap()) + settings[SHRINK + 1] - 0.25 * divergence;
    least = fmin(least, select(divergence > SHARP * distance && height < NEAR * distance, -distance, 0));
  }
  const double result = block_min(least);
  ONE_THREAD totals[BLOCK] = result;
}
