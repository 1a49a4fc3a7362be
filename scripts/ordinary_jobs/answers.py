"""The exact motions of blocks, shells and beams, and the theory of thin pads. Nothing is from gpuelasto."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from .energies import Solid
from .ritz import Motion, diagonal, gauss

Course = Callable[[float], float]

_POINTS = 12
_TERMS = 6  # of a polynomial along a wall or a beam


def uniform(
    solid: Solid, sides: int, stretch: Course | None = None, traction: Course | None = None
) -> Motion:
    """A unit volume, of which Z is stretched or loaded. X is free if `sides` is 1 or 2, and Y if it is 2.

    The first coordinate is the stretch along Z. `uniform_stretches` gives the others.
    """
    free = [1.0] * (sides if solid.is_compressible else sides - 1)

    def deformation(coordinates: np.ndarray) -> np.ndarray:
        return diagonal(*uniform_stretches(solid, sides, coordinates))[..., None, :, :]

    if stretch:
        return Motion(deformation, np.ones(1), free, lambda time: [stretch(time)])
    return Motion(deformation, np.ones(1), [1.0, *free], work=lambda z, time: traction(time) * z[..., 0])


def uniform_stretches(solid: Solid, sides: int, coordinates: np.ndarray) -> list[np.ndarray]:
    along, *across = np.moveaxis(coordinates, -1, 0)
    if not solid.is_compressible:
        across.append(1 / coordinates.prod(axis=-1))
    return [*across, *[np.ones_like(along)] * (2 - sides), along]


@dataclass(frozen=True)
class Shell:
    """A tube in plane strain (n = 2) or a sphere (n = 3), for each unit of length and of angle.

    rⁿ − Rⁿ is innerⁿ times a polynomial in R. The first coordinate is its value at the bore, and so the
    cavity's relative growth. An incompressible shell has no other. The axes of F are r, θ and z or φ.
    """

    n: int
    inner: float
    outer: float

    def inflated(self, solid: Solid, pressure: Course) -> Motion:
        free = [0.0] * (_TERMS + 1 if solid.is_compressible else 1)
        return Motion(
            self._deformation,
            self._volumes,
            free,
            work=lambda z, time: pressure(time) * self.cavity * z[..., 0],
        )

    def filled(self, solid: Solid, growth: Course) -> Motion:
        free = [0.0] * (_TERMS if solid.is_compressible else 0)
        return Motion(self._deformation, self._volumes, free, lambda time: [growth(time)])

    def twisted(self, twist: Course) -> Motion:
        """Rivlin's torsion of a tube whose bore is held. The coordinates are the shear at the outside, and
        the stretch along the tube, which stays 1 and serves to find the axial force."""

        def deformation(coordinates: np.ndarray) -> np.ndarray:
            shear, stretch = np.split(coordinates, 2, axis=-1)
            r = np.sqrt(self.inner**2 + (self._radii**2 - self.inner**2) / stretch)
            F = diagonal(self._radii / (r * stretch), r / self._radii, stretch)
            F[..., 1, 2] = shear * r / self.outer
            return F

        return Motion(deformation, self._volumes, [], lambda time: [twist(time), 1.0])

    @property
    def cavity(self) -> float:
        return self.inner**self.n / self.n

    def bore_travel(self, coordinates: np.ndarray) -> float:
        return self.inner * ((1 + coordinates[0]) ** (1 / self.n) - 1)

    def mass(self, coordinates: np.ndarray) -> np.ndarray:
        """Of an incompressible shell of unit density: the integral of (dr/dz)²."""
        r = (self._radii**self.n + self.inner**self.n * coordinates) ** (1 / self.n)
        return (self.cavity / r ** (self.n - 1)) ** 2 @ self._volumes

    @property
    def _radii(self) -> np.ndarray:
        return gauss(_POINTS, self.inner, self.outer)[0]

    @property
    def _volumes(self) -> np.ndarray:
        radii, weights = gauss(_POINTS, self.inner, self.outer)
        return radii ** (self.n - 1) * weights

    def _deformation(self, coordinates: np.ndarray) -> np.ndarray:
        R = self._radii
        wall = self.outer - self.inner
        places = 2 * (R - self.inner) / wall - 1
        # After the constant come the integrals of Legendre's polynomials from the bore.
        count = coordinates.shape[-1]
        series = legendre.legint(np.eye(_TERMS), lbnd=-1)
        values = np.vstack([np.ones(_POINTS), legendre.legval(places, series)])[:count]
        slopes = np.vstack([np.zeros(_POINTS), legendre.legval(places, np.eye(_TERMS)) * 2 / wall])[:count]
        hoop = (1 + (self.inner / R) ** self.n * (coordinates @ values)) ** (1 / self.n)
        J = 1 + self.cavity * (coordinates @ slopes) / R ** (self.n - 1)
        return diagonal(J / hoop ** (self.n - 1), hoop, hoop ** (self.n - 2))


@dataclass(frozen=True)
class Elastica:
    """A cantilever along X, for each unit of its section. The coordinates are Legendre's coefficients of its
    curvature times its length. Each layer is in simple tension, so the material may relax."""

    length: float
    depth: float

    def loaded(self, traction: Callable[[float], np.ndarray], guess: float = 0.0) -> Motion:
        """By a dead traction on the tip, along X and Z. `guess` is the tip's angle."""
        along = gauss(_POINTS, 0, self.length)[1]
        across = gauss(2, 0, 1)[1]
        return Motion(
            self._deformation,
            np.outer(along, across).ravel(),
            [guess, -guess] + [0.0] * (_TERMS - 2),
            work=lambda z, time: self.tip_travel(z) @ traction(time),
        )

    def tip_travel(self, coordinates: np.ndarray) -> np.ndarray:
        places, weights = gauss(_POINTS, -1, 1)
        angles = coordinates @ legendre.legval(places, legendre.legint(np.eye(_TERMS), lbnd=-1)) / 2
        slopes = np.stack([np.cos(angles) - 1, np.sin(angles)], axis=-2)
        return slopes @ weights * self.length / 2

    def _deformation(self, coordinates: np.ndarray) -> np.ndarray:
        curvatures = coordinates @ legendre.legval(gauss(_POINTS, -1, 1)[0], np.eye(_TERMS)) / self.length
        heights = gauss(2, -self.depth / 2, self.depth / 2)[0]
        stretch = np.exp(curvatures[..., None] * heights).reshape(*coordinates.shape[:-1], -1)
        return diagonal(stretch, stretch**-0.5, stretch**-0.5)


def pad_pressure(a: float, b: float, thickness: float, shear: float, bulk: float = np.inf) -> float:
    """The mean pressure on a thin bonded pad of 2a by 2b, over its small strain.

    It solves ∇²p − 12 μ p/(κ t²) = −12 μ/t² with p = 0 at the rim, as a series of cosines along a.
    """
    waves = (np.arange(500) + 0.5) * np.pi / a
    decays = np.sqrt(waves**2 + 12 * shear / (bulk * thickness**2))
    terms = 2 / (waves * a * decays) ** 2 * (1 - np.tanh(decays * b) / (decays * b))
    return 12 * shear / thickness**2 * terms.sum()


def rough_strip_pressure(slenderness: float, friction: float, bulk: float = np.inf) -> float:
    """The mean pressure on a thin strip between rough platens, over its small strain.

    Stresses are in shear moduli. Lengths are in thicknesses, of which `slenderness` is the half width.
    The platens' shear is that of a bonded strip, 6 u for a mean travel u, as far as friction allows it.
    """

    def slopes(x: float, state: np.ndarray) -> list[float]:
        pressure, travel, _ = state
        return [-2 * min(6 * travel, friction * pressure), 1 - pressure / bulk, pressure]

    def at_rim(central_pressure: float) -> np.ndarray:
        return solve_ivp(slopes, (0, slenderness), [central_pressure, 0, 0], rtol=1e-8, atol=1e-8).y[:, -1]

    # The free rim is in plane strain compression, whose modulus is 4.
    central_pressure = brentq(lambda guess: at_rim(guess)[0] - 4, 1, min(bulk, 5 + 6 * slenderness**2))
    return at_rim(central_pressure)[2] / slenderness


def hereditary_stress(solid: Solid, strain: Course, time: float, duration: float) -> float:
    """The integral of the relaxing shear modulus over a small strain's history, taken by parts."""
    stress = solid.modulus * strain(time)
    for branch in solid.branches:
        rate = duration / branch["tau"]
        viscous = quad(lambda s, rate=rate: rate * np.exp(rate * (s - time)) * strain(s), 0, time)[0]
        stress += branch["mu"] * (strain(time) - viscous)
    return stress
