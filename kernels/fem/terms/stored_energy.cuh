// What a material stores at a point, per reference volume.
#include "fem/terms/point_material.cuh"

// `pressure` is null in an incompressible material.
DEVICE Real stored_density(const Material& material, const Symmetric& D, const Point& point, const Real* pressure) {
  const Real G = material.unpenalised_energy(D);
  Real density = material.penalty().added_to(G, D);
  if (pressure) {
    // A penalty on the bulk law has stored the share m/κ of the volume's energy, and the pressure has the rest.
    const Real penalised = VOLUME_PENALTY == ON_BULK_LAW ? material.penalty().modulus_at(G, D) : Real(0.0);
    density += 0.5 * material.compliance() * (1 - material.compliance() * penalised) * square(point.scalar(pressure));
  }
  return density;
}
