// The price of a change of volume that the pressure's functions cannot see.
//
//   a number k   k μ (ln J)² / 2
//   "auto"       m e² / 2, where e = J − 1 + p/κ is what the law of the volume misses at the point
//
// The exact solution has e = 0, so "auto" leaves the material as it is, whatever its modulus m. That grows with
// the isochoric energy G, as the stresses do, and as J strays from 1, so that no point is crushed.
#include "materials/determinant.cuh"
#include "materials/moduli.cuh"

// The values of VOLUME_PENALTY.
#define NO_PENALTY 0
#define ON_LOG_J 1
#define ON_VOLUME 2    // "auto" in an incompressible material
#define ON_BULK_LAW 3  // "auto" with a bulk modulus

// A function of G and J, and its derivatives in them.
struct Derivatives {
  Real value, G, J, GG, GJ, JJ;
};

// J − 1
DEVICE Real swelling_of(const Symmetric& D) {
  const Real excess = determinant_less_one(D, trace(D) > 3);
  return excess / (1 + sqrt(1 + excess));
}

struct VolumePenalty {
  double at_rest, growth, barrier;  // m = at_rest + growth G + barrier (J − 1)²/J, while far below its bound
  double per_bound;                 // A compressible material's m must stay below κ.
  Real compression;                 // p/κ
  Real half_change;                 // of p/κ over the step, in a conserving scheme

  DEVICE Derivatives modulus(Real G, Real swelling) const {
    const Real per_J = 1 / (1 + swelling);
    Derivatives m = {};
    m.value = at_rest + growth * fmax(G, Real(0.0)) + barrier * swelling * swelling * per_J;
    m.G = select(G < 0, Real(0.0), Real(growth));
    m.J = barrier * (1 - per_J * per_J);
    m.JJ = 2 * barrier * per_J * per_J * per_J;
    return VOLUME_PENALTY == ON_BULK_LAW ? levelled(m) : m;
  }

  // m / √(1 + (m / bound)²)
  DEVICE Derivatives levelled(const Derivatives& m) const {
    const Real ratio = per_bound * m.value;
    const Real kept = rsqrt(1 + ratio * ratio);
    const Real first = kept * kept * kept;
    const Real second = -3 * per_bound * ratio * kept * kept * first;
    return {m.value * kept,     first * m.G,        first * m.J,
            second * m.G * m.G, second * m.G * m.J, first * m.JJ + second * m.J * m.J};
  }

  // With `half_change`, this energy's difference over a step is the work that keeps the balance while the
  // pressure changes too.
  DEVICE Derivatives energy(Real G, Real swelling) const {
    if (VOLUME_PENALTY == ON_LOG_J) {
      const Real log_J = log1p(swelling), per_J = 1 / (1 + swelling);
      return {0.5 * at_rest * log_J * log_J, 0, at_rest * log_J * per_J, 0, 0, at_rest * (1 - log_J) * per_J * per_J};
    }
    const Derivatives m = modulus(G, swelling);
    const Real e = swelling + compression;
    const Real half_square = 0.5 * (e * e - half_change * half_change);
    return {m.value * half_square, m.G * half_square,           m.J * half_square + m.value * e,
            m.GG * half_square,    m.GJ * half_square + m.G * e, m.JJ * half_square + 2 * m.J * e + m.value};
  }

  DEVICE Real added_to(Real G, const Symmetric& D) const {
    return VOLUME_PENALTY ? G + energy(G, swelling_of(D)).value : G;
  }

  // Twice the derivative of J in C is J C⁻¹.
  DEVICE Response added_to(Response response, const Symmetric& D) const {
    if (!VOLUME_PENALTY) return response;
    const Real swelling = swelling_of(D), J = 1 + swelling;
    const Derivatives W = energy(response.energy, swelling);
    const Symmetric S = response.stress, C_inverse = inverse(plus_identity(D));
    response.energy += W.value;
    response.stress = (1 + W.G) * S + (J * W.J) * C_inverse;

    FOR(i, 21) response.moduli.upper[i] *= 1 + W.G;
    const Symmetric coupling = (0.5 * J * W.GJ) * S;
    response.moduli.add_outer(coupling + (0.5 * J * (W.J + J * W.JJ)) * C_inverse, C_inverse);
    if (VOLUME_PENALTY != ON_LOG_J) response.moduli.add_outer(C_inverse, coupling);
    if (VOLUME_PENALTY == ON_BULK_LAW) response.moduli.add_outer((0.5 * W.GG) * S, S);
    response.moduli.add_sandwich(-J * W.J, C_inverse);
    return response;
  }

  DEVICE Real modulus_at(Real G, const Symmetric& D) const { return modulus(G, swelling_of(D)).value; }

  // The energy's derivative in p/κ is the tension m e. This is that tension at the compression given.
  DEVICE Real tension(Real G, const Symmetric& D, Real at_compression) const {
    return modulus_at(G, D) * (swelling_of(D) + at_compression);
  }

  // Twice its derivative in C.
  DEVICE Symmetric tension_gradient(const Response& isochoric, const Symmetric& D, Real at_compression) const {
    const Real swelling = swelling_of(D), e = swelling + at_compression;
    const Derivatives m = modulus(isochoric.energy, swelling);
    return (m.G * e) * isochoric.stress + ((m.value + m.J * e) * (1 + swelling)) * inverse(plus_identity(D));
  }
};
