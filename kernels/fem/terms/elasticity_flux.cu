// The material's stress and its constraint on the volume, as the residual's integrands at each point.
#include "materials/algorithmic_stress.cuh"
#include "fem/terms/motion.cuh"
#include "fem/terms/point_material.cuh"

// Under a bulk modulus the volume penalty depends on the pressure. So that the equations still have a potential,
// its tension m e enters the mass equation: over κ, and as the volume does. `tension_rate` is that term, times κ.
struct PointResponse {
  Symmetric stress;
  Real tension_rate;
};

DEVICE PointResponse respond(const Material& material, const Motion& motion, double pressure_rate, double tolerance) {
  const VolumePenalty penalty = material.penalty();
  if (!DISCRETE_GRADIENT) {
    const Symmetric D = strain(motion.H());
    const Response unpenalised = material.unpenalised(D);
    const Real tension = SCHEME == STATIC ? penalty.tension(unpenalised.energy, D, penalty.compression) : Real(0.0);
    return {penalty.added_to(unpenalised, D).stress, pressure_rate * tension};
  }
  const Symmetric D0 = strain(motion.H0), Z = motion.Z(), Dm = D0 + Z, D1 = Dm + Z;
  const Real G0 = material.unpenalised_energy(D0), G1 = material.unpenalised_energy(D1);
  const Real energy_change = penalty.added_to(G1, D1) - penalty.added_to(G0, D0);

  // The tension changes with the strain and with the pressure. An instant, with du_dx = 0, has only the latter.
  const Real at_start = penalty.compression - penalty.half_change;
  const Real by_strain = penalty.tension(G1, D1, at_start) - penalty.tension(G0, D0, at_start);
  const Real by_pressure = penalty.modulus_at(G1, D1) * penalty.half_change;
  const Real tension_rate = (motion.du_dx ? 0.5 / motion.du_dx : 0.0) * by_strain + pressure_rate * by_pressure;

  const Symmetric S = material(Dm).stress;
  const Enhancement enhancement(material.shear_modulus(), energy_change, S, Dm, Z, tolerance);
  return {S + enhancement.beta * enhancement.M, tension_rate};
}

// Starts the integrands, to which the other terms add. `pressure_change` is the pressure less its base value,
// or null for an incompressible material. An inverted point gives NaN, which the line search backs away from.
KERNEL(point_flux, int first, In<Real> geometry, In<double> constants, In<Real> directions, double du_dx,
       double pressure_rate, double tolerance, In<Real> base, In<Real> unknown, In<Real> pressure,
       In<Real> pressure_change, Out<Real> momentum, Out<Real> mass) {
  FOR_POINTS(point) {
    const Material material = under_pressure(material_at(point, first, constants, directions), point, pressure,
                                             DISCRETE_GRADIENT ? pressure_change : nullptr);
    const PointResponse response =
        respond(material, {point.gradient(base), point.gradient(unknown), du_dx}, pressure_rate, tolerance);
    const Motion motion = {point.again().gradient(afresh(base)), point.again().gradient(afresh(unknown)), du_dx};
    const Matrix K = motion.K();
    const Real p = select(motion.is_upright(), point.scalar(pressure), not_a_number());
    point.set_stress(momentum, motion.F() * response.stress - p * K);

    Real excess = SCHEME == STATIC ? determinant_excess(motion.H()) / du_dx : contract(K, motion.L);
    if (pressure_change) excess += material.compliance() * pressure_rate * point.scalar(pressure_change);
    if (VOLUME_PENALTY == ON_BULK_LAW) excess -= material.compliance() * response.tension_rate;
    point.in(mass, SLOTS)[0] = -point.volume() * point.pressure_scale() * excess;
  }
}
