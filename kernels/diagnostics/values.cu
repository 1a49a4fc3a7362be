// The solution itself, at the points of a frame.
#include "diagnostics/items.cuh"
#include "fem/blocks/point.cuh"

KERNEL(point_values, int first, In<Real> geometry, In<Real> reference, In<Real> displacement, In<Real> velocity,
       In<Real> pressure, Out<Real> values) {
  FOR_POINTS(point) {
    const AtPoint<Real> out = point.in(values, LOG_J);
    out.write(POSITION, point.vector(reference));
    out.write(DISPLACEMENT, point.vector(displacement));
    out.write(VELOCITY, point.vector(velocity));
    out[PRESSURE] = point.scalar(pressure);
  }
}
