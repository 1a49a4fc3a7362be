// The inertial force ρ a, with a = da_dx · (x − base), and the kinetic energy and the momenta.
// A static descent is damped in proportion to the shear modulus instead, so that no density decides its way.
#include "fem/blocks/point.cuh"

KERNEL(inertia_flux, int first, In<Real> geometry, double density, double da_dx, double shear_modulus, double damping,
       In<Real> change, Out<Real> momentum) {
  FOR_POINTS(point) point.add_force(momentum, Real(density * da_dx + shear_modulus * damping) * point.vector(change));
}

// Adds to the value–value pair, the first of the `items` of A's coefficients.
KERNEL(inertia_tangent, int first, In<Real> geometry, double density, double da_dx, double shear_modulus,
       double damping, int items, Out<Real> coefficients) {
  FOR_POINTS(point) {
    const Real mass = (density * da_dx + shear_modulus * damping) * point.volume() * square(point.velocity_scale());
    FOR(i, 3) point.in(coefficients, items)[4 * i] += mass;
  }
}

// totals: [kinetic energy, linear momentum, angular momentum][batch]
KERNEL(momenta, int first, In<Real> geometry, double density, In<Real> reference, In<Real> displacement,
       In<Real> velocity, int batches, Out<double> totals) {
  Real sums[7] = {};
  FOR_POINTS(point) {
    const Vector V = point.vector(velocity), momentum = (density * point.volume()) * V;
    const Vector moment = cross(point.vector(reference) + point.vector(displacement), momentum);
    sums[0] += 0.5 * dot(momentum, V);
    FOR(i, 3) sums[1 + i] += momentum[i], sums[4 + i] += moment[i];
  }
  double results[7];
  FOR(i, 7) results[i] = block_sum(sums[i]);
  ONE_THREAD FOR(i, 7) totals[(Offset)i * batches + first + BLOCK] = results[i];
}
