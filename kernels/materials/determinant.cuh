// Determinants that keep their digits both near rest and at large stretches.
#include "tensor.cuh"

// det(I + E). A polynomial's terms outgrow their sum as the sixth power of the stretch, and these pivots do not.
DEVICE Real determinant_by_elimination(const Symmetric& E) {
  const Symmetric C = plus_identity(E);
  const Real y = C[5] / C[0], z = C[4] / C[0], coupling = C[3] - y * C[4];
  return C[0] * ((C[1] - y * C[5]) * (C[2] - z * C[4]) - coupling * coupling);
}

// det(I + E) − 1
DEVICE Real determinant_less_one(const Symmetric& E, Mask is_large) {
  const Real near_rest = determinant_excess(E);
  return any_lane(is_large) ? select(is_large, determinant_by_elimination(E) - 1, near_rest) : near_rest;
}

// ln det(I + E), where `excess` is det(I + E) − 1 by a polynomial in E.
DEVICE Real log_determinant(const Symmetric& E, Real excess, Mask is_large) {
  const Real near_rest = log1p(excess);
  return any_lane(is_large) ? select(is_large, log(determinant_by_elimination(E)), near_rest) : near_rest;
}
