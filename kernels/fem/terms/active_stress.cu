// A second Piola stress sigma f (x) f along the fibre. VALUE_BODY is generated from the expression for sigma.
//
// The material's volume penalty knows nothing of sigma, which may be far above its own stresses. So sigma brings a
// penalty of its own: the tension m e of volume_penalty.cuh, with m in proportion to sigma.
#include "expressions/curve.cuh"
#include "fem/terms/motion.cuh"
#include "fem/terms/stress_tangent.cuh"

// `reference` is null where sigma depends on the time alone.
DEVICE Real activation(const Point& point, const Real* reference, Real t, const double* constants) {
  const Vector place = reference ? point.vector(reference) : Vector{};
  const Real X = place[0], Y = place[1], Z = place[2];
  Real value;
  VALUE_BODY
  return value;
}

DEVICE Vector fibre_at(const Point& point, int first, const Real* directions) {
  return point.in_kept(directions, 3 * DIRECTIONS, first).read<Vector>(0);
}

// The strain that the scheme takes its stresses at.
DEVICE Symmetric stressed_strain(const Motion& motion) {
  return DISCRETE_GRADIENT ? strain(motion.H0) + motion.Z() : strain(motion.H());
}

struct ActivePenalty {
  Real modulus, J, e;
  Symmetric C_inverse;

  // The modulus is `factor` times sigma, while that is far below the bulk modulus.
  DEVICE ActivePenalty(Real sigma, double factor, double compliance, const Symmetric& D, Real pressure) {
    const Real unbounded = factor * fabs(sigma);
    const Real excess = determinant_excess(D);
    modulus = unbounded / (1 + compliance * unbounded);
    J = sqrt(1 + excess);
    e = excess / (1 + J) + compliance * pressure;
    C_inverse = inverse(plus_identity(D));
  }
  DEVICE Symmetric stress() const { return (modulus * e * J) * C_inverse; }
};

KERNEL(active_flux, int first, In<Real> geometry, In<double> constants, double time, In<Real> reference,
       In<Real> directions, double penalty_factor, double compliance, double du_dx, In<Real> base, In<Real> unknown,
       In<Real> pressure, Out<Real> momentum) {
  FOR_POINTS(point) {
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Real sigma = activation(point, reference, time, constants);
    const ActivePenalty penalty(sigma, penalty_factor, compliance, stressed_strain(motion), point.scalar(pressure));
    point.add_stress(momentum, motion.F() * (sigma * dyad(fibre_at(point, first, directions)) + penalty.stress()));
  }
}

KERNEL(active_moduli, int first, In<Real> geometry, In<double> constants, double time, In<Real> reference,
       In<Real> directions, double penalty_factor, double compliance, double du_dx, In<Real> base, In<Real> unknown,
       In<Real> pressure, Out<Real> stress_tangent) {
  FOR_POINTS(point) {
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Real sigma = activation(point, reference, time, constants);
    const ActivePenalty penalty(sigma, penalty_factor, compliance, stressed_strain(motion), point.scalar(pressure));
    const AtPoint<Real> out = point.in(stress_tangent, STRESS_TANGENT_ITEMS);
    out.add(STRESS, sigma * dyad(fibre_at(point, first, directions)) + penalty.stress());

    Moduli moduli = {};
    const Real scale = penalty.modulus * penalty.J;
    moduli.add_outer((0.5 * scale * (penalty.e + penalty.J)) * penalty.C_inverse, penalty.C_inverse);
    moduli.add_sandwich(-scale * penalty.e, penalty.C_inverse);
    FOR(i, 21) out[MODULI + i] += moduli.upper[i];
  }
}

// Under a bulk modulus the penalty's stress depends on the pressure, which adds to B.
KERNEL(active_coupling, int first, In<Real> geometry, In<double> constants, double time, In<Real> reference,
       In<Real> directions, double penalty_factor, double compliance, double du_dx, In<Real> base, In<Real> unknown,
       In<Real> pressure, int first_slot, Out<Real> gradient) {
  FOR_POINTS(point) {
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Real sigma = activation(point, reference, time, constants);
    const ActivePenalty penalty(sigma, penalty_factor, compliance, stressed_strain(motion), point.scalar(pressure));
    const Matrix piola = motion.F() * ((compliance * penalty.modulus * penalty.J) * penalty.C_inverse);
    const Real weight = point.volume() * point.pressure_scale();
    const AtPoint<Real> out = point.in(gradient, 3 * (SLOTS - first_slot));
    for (int s = first_slot; s < SLOTS; s++) out.add(3 * (s - first_slot), piola * (weight * point.map(s)));
  }
}

// To a frame's six items. The penalty's tension is 0 in the mean, and is left out.
KERNEL(add_active_stress, int first, In<Real> geometry, In<double> constants, double time, In<Real> reference,
       In<Real> directions, Out<Real> stress) {
  FOR_POINTS(point) {
    const Real sigma = activation(point, reference, time, constants);
    point.in(stress, 6).add(0, sigma * dyad(fibre_at(point, first, directions)));
  }
}

// totals: [the power that it supplies, the part of that due to half its rise in the step][batch]
// A static step is du_dx long and ends at `time`. Its work goes by the trapezoidal rule, as the loads' does, and
// its `pressure_change` is that over the step.
KERNEL(active_power, int first, In<Real> geometry, In<double> constants, double time, In<Real> reference,
       In<Real> directions, double penalty_factor, double compliance, double du_dx, In<Real> base, In<Real> unknown,
       In<Real> pressure, In<Real> pressure_change, int batches, Out<double> totals) {
  Real power = 0, spread = 0;
  FOR_POINTS(point) {
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Symmetric along = dyad(fibre_at(point, first, directions));
    const auto supplied = [&](Real when, const Symmetric& D, Real p) {
      const Real sigma = activation(point, reference, when, constants);
      const Symmetric S = sigma * along + ActivePenalty(sigma, penalty_factor, compliance, D, p).stress();
      return -point.volume() * contract(S, motion.strain_rate());
    };
    const Real p = point.scalar(pressure);
    const Real latest = supplied(time, stressed_strain(motion), p);
    Real earlier = latest;
    if (SCHEME == STATIC)
      earlier = supplied(fmax(time - du_dx, Real(0.0)), strain(motion.H0), p - point.scalar(pressure_change));
    power += 0.5 * (latest + earlier);
    spread += 0.5 * (latest - earlier);
  }
  const double results[2] = {block_sum(power), block_sum(spread)};
  ONE_THREAD FOR(i, 2) totals[(Offset)i * batches + first + BLOCK] = results[i];
}
