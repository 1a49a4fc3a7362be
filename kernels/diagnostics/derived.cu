// The fields that follow from a point's finished items. `strain` and `to` are items of its table: see sample.cuh.
// The eigenvalues are not those of the cubic alone, which have half the digits where two are equal.
#include "diagnostics/sample.cuh"
#include "materials/spectral.cuh"

DEVICE Vector greatest_first(const Vector& a) {
  const Real high = fmax(a[0], a[1]), low = fmin(a[0], a[1]);
  return {{fmax(high, a[2]), fmax(low, fmin(high, a[2])), fmin(low, a[2])}};
}

KERNEL(principal_stresses, int size, int width, int items, int to, Out<Real> table) {
  FOR_ENTRIES(i) {
    const Sample at(table, items, width, i);
    at.write(to, greatest_first(decompose(at.read<Symmetric>(CAUCHY_STRESS)).values));
  }
}

// From the logarithmic strain, whose place Green's strain takes.
KERNEL(principal_stretches, int size, int width, int items, int strain, int to, Out<Real> table) {
  FOR_ENTRIES(i) {
    const Sample at(table, items, width, i);
    const Spectrum spectrum = decompose(at.read<Symmetric>(strain));
    Vector stretches;
    Symmetric green = {};
    FOR(a, 3) {
      stretches[a] = exp(spectrum.values[a]);
      green = green + (0.5 * expm1(2 * spectrum.values[a])) * dyad(spectrum.vectors[a]);
    }
    at.write(strain, green);
    at.write(to, greatest_first(stretches));
  }
}

KERNEL(fibre_stresses, int size, int width, int items, int to, Out<Real> table) {
  FOR_ENTRIES(i) {
    const Sample at(table, items, width, i);
    const Vector fibre = at.read<Vector>(FIBRE);
    at[to] = dot(fibre, at.read<Symmetric>(CAUCHY_STRESS) * fibre);
  }
}
