"""Ritz's method for a body whose exact motion has only a few coordinates. It uses nothing of gpuelasto.

The energy is summed by quadrature and differentiated numerically, so an answer needs no stress formula.
Time runs from 0 to 1 here, as a share of the job's duration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from .energies import Solid, logarithmic_strain

_DIFFERENCE = 1e-5  # leaves errors near 1e-10 in a first derivative
_LOAD_STEPS = 8
_LONGEST_STEP = 0.2  # of a coordinate in one iteration, which keeps the stretches positive


class Equilibrium(NamedTuple):
    coordinates: np.ndarray
    forces: np.ndarray  # the energy's derivative in each coordinate


History = Callable[[float], Equilibrium]


@dataclass(frozen=True)
class Motion:
    """Coordinates (..., n) of order 1 give F (..., point, 3, 3). The prescribed ones come first."""

    deformation: Callable[[np.ndarray], np.ndarray]
    volumes: np.ndarray  # of the points
    free: Sequence[float]  # a first guess
    prescribed: Callable[[float], Sequence[float]] = lambda time: ()
    work: Callable[[np.ndarray, float], np.ndarray | float] = lambda coordinates, time: 0.0


def gauss(count: int, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return start + (end - start) * (points + 1) / 2, weights * (end - start) / 2


def diagonal(*stretches: np.ndarray | float) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*stretches), axis=-1)[..., None] * np.eye(3)


def gradient(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
    """By central differences, for any number of places (..., n) at once."""
    shifts = _DIFFERENCE * np.eye(at.shape[-1])
    ahead, behind = function(np.stack([at[..., None, :] + shifts, at[..., None, :] - shifts]))
    return (ahead - behind) / (2 * _DIFFERENCE)


def slow_history(solid: Solid, motion: Motion, duration: float) -> History:
    """With no inertia."""
    body = _Body(solid, motion, duration)
    if not solid.branches:
        # The first steps are short, since a material that stiffens takes most of its strain in them.
        for time in np.linspace(0, 1, _LOAD_STEPS + 1)[1:] ** 3:
            body.settle(time, body.at_rest)
        return lambda time: body.settle(time, body.at_rest)

    def rates(time: float, viscous: np.ndarray) -> np.ndarray:
        return body.creep(body.settle(time, viscous).coordinates, viscous)

    path = solve_ivp(rates, (0, 1), body.at_rest, dense_output=True, rtol=1e-5, max_step=1 / _LOAD_STEPS)
    return lambda time: body.settle(time, path.sol(time))


def inertial_end(
    solid: Solid, motion: Motion, duration: float, mass: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The one free coordinate z at the end, by Lagrange's equation for the kinetic energy mass(z) z'²/2."""
    body = _Body(solid, motion, duration)

    def rates(time: float, state: np.ndarray) -> np.ndarray:
        place, speed, viscous = np.split(state, [1, 2])
        force = -gradient(lambda z: body.energy(z, viscous) - motion.work(z, time), place)
        acceleration = (force * duration**2 - gradient(mass, place) * speed**2 / 2) / mass(place)
        return np.concatenate([speed, acceleration, body.creep(place, viscous)])

    start = np.concatenate([motion.free, [0], body.at_rest])
    return solve_ivp(rates, (0, 1), start, rtol=1e-7, atol=1e-9).y[:1, -1]


class _Body:
    """`viscous` is flat, and holds each branch's viscous strain at each point."""

    def __init__(self, solid: Solid, motion: Motion, duration: float) -> None:
        self._solid = solid
        self._motion = motion
        self._rates = np.array([duration / branch["tau"] for branch in solid.branches])
        self._shape = (len(solid.branches), len(motion.volumes), 3, 3)
        self._free = np.array(motion.free, float)
        self.at_rest = np.zeros(self._shape).ravel()

    def energy(self, coordinates: np.ndarray, viscous: np.ndarray) -> np.ndarray:
        F = self._motion.deformation(coordinates)
        return self._solid.energy(F, viscous.reshape(self._shape)) @ self._motion.volumes

    def creep(self, coordinates: np.ndarray, viscous: np.ndarray) -> np.ndarray:
        elastic = logarithmic_strain(self._motion.deformation(coordinates)) - viscous.reshape(self._shape)
        return (self._rates[:, None, None, None] * elastic).ravel()

    def settle(self, time: float, viscous: np.ndarray) -> Equilibrium:
        """The equilibrium nearest to the last one."""
        prescribed = np.array(self._motion.prescribed(time), float)
        scale = self._solid.modulus * self._motion.volumes.sum()

        def potential(free: np.ndarray) -> np.ndarray:
            whole = np.concatenate(
                [np.broadcast_to(prescribed, free.shape[:-1] + prescribed.shape), free], -1
            )
            return (self.energy(whole, viscous) - self._motion.work(whole, time)) / scale

        if self._free.size:
            self._free = _minimum_near(potential, self._free)
        coordinates = np.concatenate([prescribed, self._free])
        return Equilibrium(coordinates, gradient(lambda z: self.energy(z, viscous), coordinates))


def _minimum_near(potential: Callable[[np.ndarray], np.ndarray], guess: np.ndarray) -> np.ndarray:
    def slope(at: np.ndarray) -> np.ndarray:
        return gradient(potential, at)

    def curvature(at: np.ndarray) -> np.ndarray:
        shifts = 10 * _DIFFERENCE * np.eye(len(at))
        return (slope(at + shifts) - slope(at - shifts)) / (20 * _DIFFERENCE)

    # Newton's method converges quadratically, so a last step of 1e-5 leaves an error near 1e-10.
    at = guess
    for _ in range(50):
        stiffness = curvature(at)
        step = -np.linalg.solve(stiffness, slope(at))
        length = abs(step).max()
        at = at + step / max(1, length / _LONGEST_STEP)
        if length < 1e-5 and np.linalg.eigvalsh(stiffness).min() > 0:
            return at
    raise ArithmeticError("The reference solution has no stable equilibrium here.")
