// What a state's deformation gives the history.
#include "fem/terms/stored_energy.cuh"

// totals: [stored energy, volume, least J, least −J][batch]
KERNEL(stored_energy, int first, In<Real> geometry, In<double> constants, In<Real> directions,
       In<Real> displacement, In<Real> pressure, int batches, Out<double> totals) {
  Real energy = 0, volume = 0, least = 1e300, greatest = -1e300;
  FOR_POINTS(point) {
    const Material material = material_at(point, first, constants, directions);
    const Matrix H = point.gradient(displacement);
    const Real J = determinant(plus_identity(H));
    energy += point.volume() * stored_density(material, strain(H), point, pressure);
    volume += point.volume() * J;
    least = fmin(least, J);
    greatest = fmax(greatest, J);
  }
  const double results[4] = {block_sum(energy), block_sum(volume), block_min(least), block_min(-greatest)};
  ONE_THREAD FOR(i, 4) totals[(Offset)i * batches + first + BLOCK] = results[i];
}

// totals: [batch], less the most by which a point's stress is larger at x than at the `earlier` x, or at 0.
// Each is taken at base + reach du_dx x, and has the shear modulus added. An inversion counts as infinite.
KERNEL(stress_rise, int first, In<Real> geometry, In<double> constants, In<Real> directions, double reach,
       double du_dx, In<Real> base, In<Real> unknown, int has_earlier, In<Real> earlier, int batches,
       Out<double> totals) {
  Real greatest = 0;
  FOR_POINTS(point) {
    const Material material = material_at(point, first, constants, directions);
    Real rise = 1;
    NO_UNROLL for (int is_new = 0; is_new < 2; is_new++) {
      const Real factor = is_new || has_earlier ? reach * du_dx : 0.0;
      const Matrix H = point.gradient(base) + factor * point.gradient(is_new ? unknown : earlier);
      const Symmetric S = material(strain(H)).stress;
      const Real size = sqrt(contract(S, S)) + material.mean_shear_modulus();
      rise = select(determinant(plus_identity(H)) > 0, size / rise, not_a_number());
    }
    greatest = fmax(greatest, select(rise < 1e300, rise, Real(1e300)));
  }
  const double result = block_min(-greatest);
  ONE_THREAD totals[first + BLOCK] = result;
}
