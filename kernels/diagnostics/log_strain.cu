// The logarithmic strain ln U, at the quadrature points.
//
// It is recovered in place of the stretches, which have a kink wherever two of them cross. Whatever the recovery
// makes of it, the stretches that follow from it are positive.
#include "fem/blocks/point.cuh"
#include "materials/spectral.cuh"

// `strains` is six of the `items` of a field.
KERNEL(point_log_strain, int first, In<Real> geometry, In<Real> displacement, int items, Out<Real> strains) {
  FOR_POINTS(point) {
    const Spectrum spectrum = decompose(strain(point.gradient(displacement)));
    Symmetric log_strain = {};
    FOR(a, 3) log_strain = log_strain + (0.5 * log1p(spectrum.values[a])) * dyad(spectrum.vectors[a]);
    point.in(strains, items).write(0, log_strain);
  }
}
