// The integrand of a positive form in a small motion v of a stressed body. See stress_metric.py.
//
//   L  the gradient of v in the deformed body      s  roughly the size of the stress
#include "fem/blocks/point.cuh"

KERNEL(stress_metric, int first, In<Real> geometry, double shear_modulus, double of_strain, double of_gradient,
       double of_value, double of_damping, double du_dx, In<Real> base, In<Real> unknown, In<Real> pressure,
       In<Real> moved, Out<Real> momentum) {
  FOR_POINTS(point) {
    const Matrix H = point.gradient(base) + Real(du_dx) * point.gradient(unknown);
    const Symmetric D = strain(H);
    const Real s = fabs(point.scalar(pressure)) + shear_modulus * sqrt(contract(D, D));

    const Matrix F = plus_identity(H);
    const Matrix inverse_transpose = (1 / determinant(F)) * cofactor(F);
    const Matrix gradient = point.gradient(moved);
    Matrix L;
    FOR(i, 3) L[i] = inverse_transpose * gradient[i];

    Matrix piola = {};
    FOR(i, 3) FOR(j, 3) {
      const Real cauchy = of_strain * shear_modulus * (L[i][j] + L[j][i]) + of_gradient * s * L[i][j];
      piola[i] = piola[i] + cauchy * inverse_transpose[j];
    }
    point.set_stress(momentum, piola);
    point.add_force(momentum, (of_value * s + of_damping * shear_modulus) * point.vector(moved));
  }
}
