// The solution itself, at the points of a frame or of the quadrature.
#include "diagnostics/items.cuh"
#include "fem/blocks/point.cuh"

KERNEL(point_values, int first, In<Real> geometry, In<Real> reference, In<Real> displacement, In<Real> velocity,
       In<Real> pressure, int items, Out<Real> values) {
  FOR_POINTS(point) {
    const AtPoint<Real> out = point.in(values, items);
    out.write(POSITION, point.vector(reference));
    out.write(DISPLACEMENT, point.vector(displacement));
    out.write(VELOCITY, point.vector(velocity));
    out[PRESSURE] = point.scalar(pressure);
  }
}
