// The reference geometry at each point, in the layout that point.cuh reads.
#include "fem/blocks/point.cuh"

// `position` and `weight` are interpolated fields: the numerator of X, and W in every component.
// A slab of plane strain has its `thickness` as the third tangent, which no field on its section can give.
KERNEL(point_geometry, int first, In<Real> position, In<Real> weight, double thickness,
       In<double> point_weights, In<Real> is_element, Out<Real> geometry) {
  FOR_THREADS(q, POINTS) {
    const AtPoint<const Real> X = at_point(position, BLOCK, 3 * SLOTS, q), W = at_point(weight, BLOCK, 3 * SLOTS, q);
    const Real per_W = RATIONAL ? 1 / W[0] : Real(1.0);
    Matrix tangents;
    FOR(d, 3) FOR(i, 3) {
      tangents[d][i] = X[i * SLOTS + 1 + d];
      if (RATIONAL) tangents[d][i] = per_W * (tangents[d][i] - per_W * X[i * SLOTS] * W[1 + d]);
    }
    tangents[2][2] += thickness;
    const Real jacobian = determinant(tangents);
    const Matrix map = (per_W / jacobian) * cofactor(tangents);

    const AtPoint<Real> out = at_point(geometry, first + BLOCK, GEOMETRY_ITEMS, q);
    out[0] = fabs(jacobian) * point_weights[q / GROUP] * is_element[(Offset)(first + BLOCK) * GROUP + q % GROUP];
    FOR(d, 3) out.write(map_item(1 + d), map[d]);
    if (RATIONAL) {
      out.write(map_item(0), -per_W * (W[1] * map[0] + W[2] * map[1] + W[3] * map[2]));
      out[13] = per_W;
    }
  }
}
