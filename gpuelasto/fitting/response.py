"""An incompressible material's stress and stability in the three standard tests, from its own energy."""

import numpy as np

from ..expressions.expression import Expression
from ..materials.base import LOG_STRETCHES

# The three logarithmic stretches, over the first.
PATHS = {"uniaxial": (1, -0.5, -0.5), "biaxial": (1, 1, -2), "planar": (1, 0, -1)}
# A change of shape across each path. Symmetry uncouples the first two from it.
_ACROSS = {"uniaxial": (0, 1, -1), "biaxial": (1, -1, 0), "planar": (0, 1, -1)}
_PULL = np.array([[1.0], [0], [-1]])  # the third direction is free of stress

_COMPLEX_STEP = 1e-30
_DIFFERENCE = 1e-6
_SAMPLES, _BISECTIONS = 1000, 30


def log_stretches(test: str, stretch: np.ndarray) -> np.ndarray:
    """(direction, point)"""
    return np.outer(PATHS[test], np.log(stretch))


def first_invariant(logs: np.ndarray) -> np.ndarray:
    """Less 3."""
    return np.expm1(2 * logs).sum(axis=0)


def nominal_stress(energy: Expression, logs: np.ndarray) -> np.ndarray:
    return _slope(energy, logs, _PULL) / np.exp(logs[0])


def stable_range(energy: Expression, test: str, searched: tuple[float, float]) -> tuple[float, float]:
    """The stretches around 1 at which the energy is convex in the logarithmic strains: Drucker's test."""
    ends = []
    for limit in searched:
        stretches = np.geomspace(1, limit, _SAMPLES)
        is_stable = _is_stable(energy, test, stretches)
        if is_stable.all():
            ends.append(limit)
            continue
        good, bad = stretches[max(int(is_stable.argmin()) - 1, 0)], stretches[is_stable.argmin()]
        for _ in range(_BISECTIONS):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if _is_stable(energy, test, np.array([middle]))[0] else (good, middle)
        ends.append(float(good))
    return ends[0], ends[1]


def hessians(energy: Expression, test: str, stretch: np.ndarray) -> np.ndarray:
    """(point, 2, 2): the second derivatives in the logarithmic strains, along the path and across it."""
    logs, (along, across) = log_stretches(test, stretch), np.array([PATHS[test], _ACROSS[test]])[..., None]

    def curvature(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        ahead, behind = (_slope(energy, logs + step * first, second) for step in (_DIFFERENCE, -_DIFFERENCE))
        return (ahead - behind) / (2 * _DIFFERENCE)

    coupling = curvature(along, across)
    return np.array([[curvature(along, along), coupling], [coupling, curvature(across, across)]]).T


def _is_stable(energy: Expression, test: str, stretch: np.ndarray) -> np.ndarray:
    (a, coupling), (_, b) = hessians(energy, test, stretch).T
    # The margin is for the differences' own error, where one stiff term outweighs the others.
    return (a > 0) & (b > 0) & (coupling**2 < (1 + 1e-7) * a * b)


def _slope(energy: Expression, logs: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """By a complex step, which does not cancel. NaN where the energy has ended."""
    slope = _value(energy, logs + 1j * _COMPLEX_STEP * direction).imag / _COMPLEX_STEP
    return np.where(np.isfinite(_value(energy, logs)), slope, np.nan)


def _value(energy: Expression, logs: np.ndarray) -> np.ndarray:
    if energy.variables.isdisjoint(LOG_STRETCHES):
        return energy.evaluate(i1=first_invariant(logs), i2=first_invariant(-logs))
    return energy.evaluate(**dict(zip(LOG_STRETCHES, logs, strict=True)))
