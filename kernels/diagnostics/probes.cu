// What the probes need at the quadrature points of their elements.
#include "diagnostics/penalty.cuh"

// The block keeps `out` for all its batches: ln J, and the penalty's share of the pressure.
KERNEL(probed_penalty, int first, In<Real> geometry, In<Real> displacement, In<Real> rate, double step,
       double alpha_f, double shown_penalty, Out<Real> out) {
  FOR_POINTS(point) {
    const Matrix H = point.gradient(displacement);
    point.in_kept(out, 2, first)[0] = log(determinant(plus_identity(H)));
    point.in_kept(out, 2, first)[1] = penalty_pressure(shown_penalty, H, point.gradient(rate), step, alpha_f);
  }
}
