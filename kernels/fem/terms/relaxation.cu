// The stress of the branches of relaxation.cuh, and their state.
#include "materials/algorithmic_stress.cuh"
#include "fem/terms/relaxation.cuh"

KERNEL(open_relaxation, int first, In<Real> geometry, int branches, In<double> weights, In<Real> displacement,
       In<Real> start, Out<Real> opening) {
  FOR_POINTS(point) {
    const AtPoint<const Real> q0 = point.in_kept(start, 6 * branches, first);
    Symmetric T = {};
    for (int k = 0; k < branches; k++) T = T + Real(branch(weights, k).stress_of_q0) * q0.read<Symmetric>(6 * k);
    point.in_kept(opening, OPENING_ITEMS, first).write(T0, deviator(T));
    point.in_kept(opening, OPENING_ITEMS, first).write(E0, LogStrain(strain(point.gradient(displacement))).value());
  }
}

// The second Piola stress is the gradient, or the discrete gradient, of T : E with T held.
KERNEL(relaxing_flux, int first, In<Real> geometry, int branches, In<double> weights, In<Real> opening,
       double tolerance, double reach, In<Real> unmoved, double du_dx, In<Real> base, In<Real> unknown,
       Out<Real> momentum) {
  FOR_POINTS(point) {
    const AtPoint<const Real> opened = point.in_kept(opening, OPENING_ITEMS, first);
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Symmetric Z = motion.Z(), D = DISCRETE_GRADIENT ? strain(motion.H0) + Z : strain(motion.H());
    const LogStrain end(end_strain(point, motion, unmoved, reach));
    const Symmetric dE = end.value() - opened.read<Symmetric>(E0);
    const Symmetric T = opened.read<Symmetric>(T0) + Real(stiffness(weights, branches)) * dE;
    Symmetric S = (SCHEME == STATIC ? end : LogStrain(D)).change(T);
    if (DISCRETE_GRADIENT) S = S + Enhancement(1, contract(T, dE), S, D, Z, tolerance).beta * Z;
    const Motion again = {point.again().gradient(afresh(base)), point.again().gradient(afresh(unknown)), du_dx};
    point.add_stress(momentum, again.F() * S);
  }
}

KERNEL(advance_relaxation, int first, In<Real> geometry, int branches, In<double> weights, In<Real> opening,
       double reach, In<Real> unmoved, double du_dx, In<Real> base, In<Real> unknown, In<Real> start, Out<Real> end) {
  FOR_POINTS(point) {
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Symmetric dE = LogStrain(end_strain(point, motion, unmoved, reach)).value() -
                         point.in_kept(opening, OPENING_ITEMS, first).read<Symmetric>(E0);
    for (int k = 0; k < branches; k++) {
      const Symmetric q0 = point.in_kept(start, 6 * branches, first).read<Symmetric>(6 * k);
      const Symmetric q1 = Real(branch(weights, k).kept) * q0 + Real(branch(weights, k).gained) * dE;
      point.in_kept(end, 6 * branches, first).write(6 * k, q1);
    }
  }
}

// totals: [the energy at the step's end, the power dissipated, what the trapezoidal rule misses of that][batch]
// The power is the mean of 2 mu q : q / tau, which as a sum of squares cannot be negative.
KERNEL(relaxation_totals, int first, In<Real> geometry, int branches, In<double> weights, In<Real> start,
       In<Real> end, int batches, Out<double> totals) {
  Real energy = 0, power = 0, missed = 0;
  FOR_POINTS(point) for (int k = 0; k < branches; k++) {
    const Branch& b = branch(weights, k);
    const Symmetric q0 = point.in_kept(start, 6 * branches, first).read<Symmetric>(6 * k);
    const Symmetric q1 = point.in_kept(end, 6 * branches, first).read<Symmetric>(6 * k);
    const Symmetric mean = Real(b.mean_of_q0) * q0 + Real(b.mean_of_q1) * q1;
    const Real mean_square = contract(mean, mean) + b.variance * contract(q1 - q0, q1 - q0);
    const Real weight = b.mu * point.volume();
    energy += weight * contract(q1, q1);
    power += 2 * b.per_tau * weight * mean_square;
    missed += b.per_tau * weight * (2 * mean_square - contract(mean, q0 + q1));
  }
  const double results[3] = {block_sum(energy), block_sum(power), block_sum(missed)};
  ONE_THREAD FOR(i, 3) totals[(Offset)i * batches + first + BLOCK] = results[i];
}

// To a frame's six items.
KERNEL(add_relaxing_stress, int first, In<Real> geometry, int branches, In<double> weights, In<Real> state,
       In<Real> displacement, Out<Real> stress) {
  FOR_POINTS(point) {
    const AtPoint<const Real> q = point.in_kept(state, 6 * branches, first);
    Symmetric T = {};
    for (int k = 0; k < branches; k++) T = T + Real(2 * branch(weights, k).mu) * q.read<Symmetric>(6 * k);
    point.in(stress, 6).add(0, LogStrain(strain(point.gradient(displacement))).change(T));
  }
}

// `density` is one of the `items` of a field.
KERNEL(add_relaxing_energy, int first, In<Real> geometry, int branches, In<double> weights, In<Real> state,
       int items, Out<Real> density) {
  FOR_POINTS(point) for (int k = 0; k < branches; k++) {
    const Symmetric q = point.in_kept(state, 6 * branches, first).read<Symmetric>(6 * k);
    point.in(density, items)[0] += branch(weights, k).mu * contract(q, q);
  }
}
