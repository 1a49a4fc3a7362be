// The material's part of the tangent at each point.
#include "materials/algorithmic_stress.cuh"
#include "fem/terms/motion.cuh"
#include "fem/terms/point_material.cuh"
#include "fem/terms/stress_tangent.cuh"

DEVICE void store(const AtPoint<Real>& out, const Response& response) {
  out.write(STRESS, response.stress);
  FOR(i, 21) out[MODULI + i] = response.moduli.upper[i];
}

// Adds the volume penalty to the stored stress and moduli, whose energy is G. They wait in memory meanwhile,
// as they would not fit the registers beside it.
DEVICE void penalise(const AtPoint<Real>& out, const Material& material, Real G, const Symmetric& D) {
  if (!VOLUME_PENALTY) return;
  Response response;
  response.energy = G;
  response.stress = out.read<Symmetric>(STRESS);
  FOR(i, 21) response.moduli.upper[i] = out[MODULI + i];
  store(out, material.penalty().added_to(response, D));
}

// Adds the enhancement to the stored stress and moduli at Cm. On entry DIRECTION holds Z, and GRADIENT S(C1).
DEVICE void enhance(const AtPoint<Real>& out, const Material& material, Real energy_change, const Symmetric& Dm,
                    double tolerance) {
  const Symmetric Z = out.read<Symmetric>(DIRECTION), S = out.read<Symmetric>(STRESS);
  const Symmetric moduli_Z = stored_moduli_times(out, Z);
  const Enhancement enhancement(material.shear_modulus(), energy_change, S, Dm, Z, tolerance);

  // Cm and Z change alike, and C1 by twice as much.
  const Real per_mu = 1 / material.shear_modulus();
  const Symmetric of_defect = out.read<Symmetric>(GRADIENT) - S - moduli_Z;
  const Symmetric of_denominator = enhancement.M + (ENHANCEMENT == SCALED ? per_mu * moduli_Z : Z);
  out.write(GRADIENT, enhancement.per_defect * of_defect + enhancement.per_denominator * of_denominator);
  out.write(DIRECTION, enhancement.M);
  out.write(STRESS, S + enhancement.beta * enhancement.M);
  const AtPoint<Real> moduli = out.again();
  if (ENHANCEMENT == SCALED) {
    FOR(i, 21) moduli[MODULI + i] *= 1 + enhancement.beta * per_mu;
  } else {
    add_to_stored_moduli(moduli, enhancement.beta);
  }
}

// Results wait in memory as soon as they are known, which keeps the kernel within its registers.
KERNEL(point_moduli, int first, In<Real> geometry, In<double> constants, In<Real> directions, double du_dx,
       double tolerance, In<Real> base, In<Real> unknown, In<Real> pressure, In<Real> pressure_change,
       Out<Real> stress_tangent) {
  FOR_POINTS(point) {
    const Material material = under_pressure(material_at(point, first, constants, directions), point, pressure,
                                             DISCRETE_GRADIENT ? pressure_change : nullptr);
    const AtPoint<Real> out = point.in(stress_tangent, STRESS_TANGENT_ITEMS);
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    if (DISCRETE_GRADIENT) {
      const Symmetric D0 = strain(motion.H0), Z = motion.Z(), Dm = D0 + Z;
      out.write(DIRECTION, Z);
      const Response end = material(Dm + Z);
      out.write(GRADIENT, end.stress);
      const Real energy_change = end.energy - material.energy(D0);
      const Response middle = material.unpenalised(Dm);
      store(out, middle);
      const auto Dm_again = [&] {
        return strain(point.again().gradient(afresh(base))) + out.again().read<Symmetric>(DIRECTION);
      };
      penalise(out.again(), material, middle.energy, Dm_again());
      enhance(out.again(), material, energy_change, VOLUME_PENALTY ? Dm_again() : Dm, tolerance);
    } else {
      const Symmetric D = strain(motion.H());
      const Response response = material.unpenalised(D);
      store(out, response);
      penalise(out.again(), material, response.energy, D);
    }
  }
}

// What a volume penalty that depends on the pressure adds to B, C and D. See `respond` in elasticity_flux.cu.
KERNEL(penalty_coupling, int first, In<Real> geometry, In<double> constants, In<Real> directions, double du_dx,
       double tolerance, In<Real> base, In<Real> unknown, In<Real> pressure, In<Real> pressure_change,
       int first_slot, Out<Real> gradient, Out<Real> divergence, Out<Real> compliance) {
  if (VOLUME_PENALTY == ON_BULK_LAW) FOR_POINTS(point) {
    const Material material = under_pressure(material_at(point, first, constants, directions), point, pressure,
                                             DISCRETE_GRADIENT ? pressure_change : nullptr);
    const VolumePenalty penalty = material.penalty();
    const Motion motion = {point.gradient(base), point.gradient(unknown), du_dx};
    const Real weight = material.compliance() * point.volume() * point.pressure_scale();
    const auto add = [&](Real* coefficients, const Matrix& piola) {
      const AtPoint<Real> out = point.in(coefficients, 3 * (SLOTS - first_slot));
      for (int s = first_slot; s < SLOTS; s++) out.add(3 * (s - first_slot), piola * (weight * point.map(s)));
    };

    // The mass equation takes the tension where the step ends.
    const Symmetric D0 = strain(motion.H0), Z = motion.Z();
    const Symmetric D1 = DISCRETE_GRADIENT ? D0 + Z + Z : strain(motion.H());
    const Response end = material.unpenalised(D1);
    const Symmetric at_end = penalty.tension_gradient(end, D1, penalty.compression + penalty.half_change);
    if (SCHEME != COLLOCATION) {
      add(divergence, (DISCRETE_GRADIENT ? motion.F1() : motion.F()) * at_end);
      point.in(compliance, 1)[0] *= 1 - material.compliance() * penalty.modulus_at(end.energy, D1);
    }

    // The stress changes with the pressure by the tension's gradient, or by its discrete gradient.
    if (DISCRETE_GRADIENT) {
      const Real at_start = penalty.compression - penalty.half_change;
      const Real change = penalty.tension(end.energy, D1, at_start) -
                          penalty.tension(material.unpenalised_energy(D0), D0, at_start);
      const Symmetric T = penalty.tension_gradient(material.unpenalised(D0 + Z), D0 + Z, at_start);
      const Enhancement enhancement(material.shear_modulus(), change, T, D0 + Z, Z, tolerance);
      add(gradient, motion.F() * (ENHANCEMENT == SCALED ? T : T + enhancement.beta * enhancement.M));
    } else {
      add(gradient, motion.F() * at_end);
    }
  }
}
