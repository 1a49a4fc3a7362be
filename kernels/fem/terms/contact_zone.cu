// The current area of a contact, and its greatest pressure per current area, at a step's end.
// `settings`, `pose`, `motion`, `state`, `course` and the weights are those of contact.cu.
//
// Areas are projected onto the obstacle, so that a face which touches only with its edge has none.
#include "fem/terms/contact_points.cuh"
#include "fem/terms/obstacle.cuh"

constexpr int PRESSURE = STATE_ITEMS - 1;

// The part of a triangle on which a linear function is positive. `areas` has what each corner stands for.
DEVICE Real area_where_positive(const Vector& levels, const Vector& areas) {
  Vector signs;
  FOR(i, 3) signs[i] = select(levels[i] > 0, 1, -1);
  Real area = select(signs[0] + signs[1] + signs[2] > 0, areas[0] + areas[1] + areas[2], 0);
  // A corner that differs from both the others is cut off, at the shares s and t of its two sides.
  FOR(i, 3) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;
    const Mask is_alone = signs[i] * (signs[j] + signs[k]) < -1;
    const Real s = levels[i] / select(is_alone, levels[i] - levels[j], 1);
    const Real t = levels[i] / select(is_alone, levels[i] - levels[k], 1);
    const Real corner = s * t * ((3 - s - t) * areas[i] + s * areas[j] + t * areas[k]);
    area += select(is_alone, signs[i] * corner, 0);
  }
  return area;
}

// A count of the points that touch would jump. So each point gets a level: its pressure as a length if it touches,
// and else minus its gap. The level passes through 0 as the point closes, and is linear on the tiles between points.
//
// point_areas: [batch][point], and tile_areas: [batch][tile][corner], for a Jacobian of 1. corners: [tile][corner]
// scales: [batch][the pressure that counts as a unit of length, the pressure of round-off]
// face_vectors: in place of three components, each node's share of the force, the current and the reference area
// totals: [batch]
KERNEL(zone_area, In<int> nodes, In<Real> basis, In<Real> weights, int is_nodal, In<double> settings, In<double> pose,
       In<double> motion, In<Real> state, In<Real> course, In<double> reference, In<double> displacement,
       In<Real> point_areas, In<Real> scales, int tile_count, In<int> corners, In<Real> tile_areas,
       Out<Real> face_vectors, Out<double> totals) {
  SHARED Real level[POINTS];
  SHARED Real jacobian[POINTS];
  SHARED Real shares[3][POINTS];
  const Face face(nodes, basis, weights, BLOCK);
  FOR_THREADS(q, POINTS) {
    const Obstacle obstacle(settings, {course, COURSE_ITEMS, face, q});
    const Matrix place = face.place(q, reference) + face.interpolate(q, displacement);
    const Carrier carrier = {pose};
    const Vector arm = arm_at_end(place[0], {}, motion, carrier);
    const Real pressure = Items<const Real>(state, STATE_ITEMS, face, q)[PRESSURE];
    const Real excess = (pressure - scales[2 * face.batch + 1]) / scales[2 * face.batch];
    level[q] = excess - select(excess > 0, 0, fmax(obstacle.gap(arm), 0));
    jacobian[q] = fmax(-dot(cross(place[1], place[2]), carrier.to_space(obstacle.normal(arm), 1)), 0);
    shares[0][q] = face.weights[q] * pressure;
    shares[1][q] = point_areas[face.batch * POINTS + q] * jacobian[q];
    shares[2][q] = face.weights[q];
  }
  BARRIER;
  // A triangle's corner functions have no mean, and splines reach far enough to blur a peak.
  FOR_THREADS_2(i, 3, a, NODES) {
    Real sum = 0;
    for (int q = 0; q < POINTS; q++) {
      const Real value = face.shape(0, q, a);
      sum += (is_nodal ? fabs(value) : square(value)) * shares[i][q];
    }
    face_vectors[(face.batch * 3 + i) * NODES + a] = sum;
  }
  Real area = 0;
  FOR_THREADS(tile, tile_count) {
    Vector levels, areas;
    FOR(i, 3) {
      const int q = corners[3 * tile + i];
      levels[i] = level[q];
      areas[i] = tile_areas[(face.batch * tile_count + tile) * 3 + i] * jacobian[q];
    }
    area += area_where_positive(levels, areas);
  }
  const double total = block_sum(area);
  ONE_THREAD totals[BLOCK] = total;
}

// The greatest value of the field that a frame shows. `sums` are the face vectors above, summed at the nodes.
// totals: [batch], negated, since the least of them is taken.
KERNEL(zone_peak, In<int> nodes, In<Real> basis, In<Real> weights, int is_nodal, In<Real> state, In<double> sums,
       double least_facing, Out<double> totals) {
  SHARED Real at_nodes[NODES];
  const Face face(nodes, basis, weights, BLOCK);
  Real peak = 0;
  FOR_THREADS(a, NODES) {
    Vector sum;
    FOR(i, 3) sum[i] = gather(sums + i, face.nodes + a * LANES, 3);
    at_nodes[a] = sum[0] / fmax(fmax(sum[1], least_facing * sum[2]), TINY);
    if (is_nodal) peak = fmax(peak, at_nodes[a]);
  }
  BARRIER;
  // A spline's coefficients are not its values.
  if (!is_nodal) FOR_THREADS(q, POINTS) {
    Real value = 0;
    for (int a = 0; a < NODES; a++) value += face.shape(0, q, a) * at_nodes[a];
    peak = fmax(peak, select(Items<const Real>(state, STATE_ITEMS, face, q)[PRESSURE] > 0, value, 0));
  }
  const double least = block_min(-peak);
  ONE_THREAD totals[BLOCK] = least;
}
