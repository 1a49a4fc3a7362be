// Changes A's coefficients into those of the matrices that multigrid works on.
#include "fem/blocks/point.cuh"
#include "fem/blocks/slot_pairs.cuh"

constexpr int GRADIENT_SLOTS = SLOTS - FIRST_PAIRED_SLOT;

// Adds augmentation * div W * div V, from B's coefficients.
KERNEL(point_augmentation, int first, In<Real> geometry, double augmentation, In<Real> gradient,
       Out<Real> coefficients) {
  FOR_POINTS(point) {
    const Real mass = point.volume() * square(point.pressure_scale());
    const Real weight = select(mass > 0, augmentation / mass, Real(0.0));
    Vector pushed[GRADIENT_SLOTS];
    FOR(s, GRADIENT_SLOTS) pushed[s] = point.in(gradient, 3 * GRADIENT_SLOTS).read<Vector>(3 * s);
    const AtPoint<Real> out = point.in(coefficients, pair_count(PAIRS) * 9);
    FOR(r, GRADIENT_SLOTS) FOR(s, GRADIENT_SLOTS) FOR(j, 3)
      out.again().add(pair_index(PAIRS, FIRST_PAIRED_SLOT + r, FIRST_PAIRED_SLOT + s) * 9 + 3 * j,
                      (weight * pushed[s][j]) * pushed[r]);
  }
}

// From the numerators of rational functions to functions that have no weights.
KERNEL(point_unweighting, int first, In<Real> geometry, Out<Real> coefficients) {
  FOR_POINTS(point) {
    const Real factor = 1 / square(point.velocity_scale());
    const AtPoint<Real> out = point.in(coefficients, pair_count(PAIRS) * 9);
    NO_UNROLL for (int pair = 0; pair < pair_count(PAIRS); pair++) FOR(entry, 9) out[9 * pair + entry] *= factor;
  }
}
