// The volume penalty's share of the reported pressure.
#include "fem/blocks/point.cuh"

// Like the pressure unknown it belongs to the share `alpha_f` of the last step, and is taken at the mean C there.
// That step was `step` long, and moved the body at `rate` up to the displacement gradient H.
DEVICE Real penalty_pressure(double modulus, const Matrix& H, const Matrix& rate, double step, double alpha_f) {
  const Symmetric D = Real(1 - alpha_f) * strain(H + Real(-step) * rate) + Real(alpha_f) * strain(H);
  const Real J = sqrt(determinant(plus_identity(D)));
  return -modulus * log(J) / J;
}
