// The energy, stress and moduli of the material that this program was compiled for.
// A file is inlined only where it is first named, so what the families share comes before the choice.
#include "materials/isochoric.cuh"
#include "materials/fibres.cuh"
#include "materials/energy_near_rest.cuh"
#include "materials/moduli.cuh"
#include "materials/spectral.cuh"
#include "materials/volume_penalty.cuh"
#if BY_INVARIANTS
#include "materials/by_invariants.cuh"
#elif BY_STRETCHES
#include "materials/by_stretches.cuh"
#else
DEVICE Response isochoric_response(const Symmetric&, const double*) { return {}; }
#endif
#if DIRECTIONS
#include "materials/by_fibres.cuh"
#endif

// The constants that every material has, followed by its model's own, and its directions at one point.
struct Material {
  const double* constants;
  Fibres fibres;
  Real pressure = 0, pressure_change = 0;  // which only a compressible material's volume penalty reads

  DEVICE double density() const { return constants[0]; }
  DEVICE double shear_modulus() const { return constants[1]; }
  DEVICE double compliance() const { return constants[2]; }  // 1 / bulk modulus
  DEVICE double mean_shear_modulus() const { return constants[3]; }
  DEVICE VolumePenalty penalty() const {
    return {constants[4], constants[5], constants[6], constants[7], compliance() * pressure,
            compliance() * pressure_change};
  }
  DEVICE const double* own_constants() const { return constants + 8; }

  DEVICE Response operator()(const Symmetric& D) const { return penalty().added_to(unpenalised(D), D); }
  DEVICE Real energy(const Symmetric& D) const { return penalty().added_to(unpenalised_energy(D), D); }

  DEVICE Response unpenalised(const Symmetric& D) const { return completed(isochoric_response(D, own_constants()), D); }

  DEVICE Real unpenalised_energy(const Symmetric& D) const {
#if BY_STRETCHES
    Response response = {};
    response.energy = isochoric_energy(D, own_constants());
    return completed(response, D).energy;
#else
    return unpenalised(D).energy;
#endif
  }

  // Adds to the isotropic, isochoric part.
  DEVICE Response completed(Response response, const Symmetric& D) const {
#if DIRECTIONS
    add_fibre_response(response, D, fibres, own_constants() + ISOTROPIC_CONSTANTS, mean_shear_modulus());
#endif
#if CONVENTIONAL_TENSOR
    const Spectrum spectrum = decompose(D);
    FOR(a, 3) {
      const Symmetric axis = dyad(spectrum.vectors[a]);
      response.moduli.add_outer((contract(response.stress, axis) / (1 + spectrum.values[a])) * axis, axis);
    }
#endif
    return response;
  }
};
