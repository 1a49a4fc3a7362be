// What keeps a recovered value near the range of its element's quadrature points. See recovery.py.
#include "backend/target.cuh"

// With `keeps_sign`, what is negative at no quadrature point does not become so.
DEVICE Real limited(Real fitted, Real low, Real high, Real range_of_log_J, double reach, double resolved,
                    bool keeps_sign) {
  const Real margin = reach * (high - low) / (1 + square(range_of_log_J / resolved));
  const Real value = fmin(fmax(fitted, low - margin), high + margin);
  return keeps_sign ? fmax(value, fmin(low, Real(0.0))) : value;
}
