"""Least squares of the errors in stress, by variable projection.

For given shapes the best factors follow from a linear problem, so SciPy searches the shapes alone.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..materials import Material
from . import factors
from .families import Family
from .response import hessians, nominal_stress

_MOST_TRIALS = 2000
_BEST_STARTS, _OTHER_STARTS = 6, 6
_LEAST_MODULUS = 1e-3  # of the data's least secant modulus
_MARGIN = 0.2  # of a low secant modulus: the least curvature of a stable energy. At rest that is 2 moduli.
_STABILITY_SAMPLES = 400


class Best(NamedTuple):
    keys: dict[str, Any]  # the model's
    error: float  # the root mean square of the errors over their scale


class Search:
    """Each error is taken over its `scale`. The model must be stable in the ranges `stable`, by test."""

    def __init__(
        self,
        family: Family,
        logs: np.ndarray,
        stress: np.ndarray,
        scale: np.ndarray,
        stable: Mapping[str, tuple[float, float]],
    ) -> None:
        self._family = family
        self._logs = logs
        self._scale = scale
        self._target = stress / scale
        self._stable = stable
        self._term = lru_cache(maxsize=256)(self._unit_term)
        self._secant_moduli = np.abs(stress * np.exp(logs[0]) / (2 * (logs[0] - logs[2])))

    def best(self) -> Best:
        family, shapes = self._family, np.zeros(0)
        if family.trials:
            roughly = min((self._descend(start, 1e-6, 40) for start in self._starts()), key=self._cost)
            shapes = np.sort(self._descend(roughly, 1e-15, 400))
        best, errors = self._solve(shapes)
        return Best(family.constants(best.tolist(), shapes.tolist()), float(np.sqrt(np.mean(errors**2))))

    def _starts(self) -> list[np.ndarray]:
        """The best of many trials, which tend to lie in one valley, and some others."""
        random = np.random.default_rng(0)
        trials = random.permutation(list(combinations(self._family.trials, self._family.terms)))[
            :_MOST_TRIALS
        ]
        return [*sorted(trials[_OTHER_STARTS:], key=self._cost)[:_BEST_STARTS], *trials[:_OTHER_STARTS]]

    def _descend(self, start: np.ndarray, tolerance: float, evaluations: int) -> np.ndarray:
        return least_squares(
            lambda shapes: self._solve(shapes)[1],
            start,
            bounds=self._family.bounds,
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-15,
            max_nfev=evaluations,
        ).x

    def _cost(self, shapes: np.ndarray) -> float:
        return float(np.linalg.norm(self._solve(shapes)[1]))

    def _solve(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best factors, and the errors."""
        keys = [(0, shape) for shape in shapes.tolist()] or [(k, None) for k in range(self._family.terms)]
        columns, moduli = map(np.array, zip(*(self._term(*key) for key in keys), strict=True))
        sizes = np.abs(columns).max(axis=1)
        matrix = columns.T / sizes
        if not self._stable:
            least = _LEAST_MODULUS * self._secant_moduli.min()
            best = factors.with_positive_modulus(matrix, self._target, moduli / sizes, least)
        elif self._family.trials:
            # Each such term is stable by itself, at any strain.
            best = factors.non_negative(matrix, self._target)
        else:
            margin = _MARGIN * float(np.quantile(self._secant_moduli, 0.1))
            best = factors.convex(matrix, self._target, self._hessians / sizes.reshape(-1, 1, 1, 1), margin)
        return best / sizes, matrix @ best - self._target

    @cached_property
    def _hessians(self) -> np.ndarray:
        """(term, point, 2, 2) of terms with no shape, all along the ranges that must be stable."""
        energies = [self._unit_material(k, None).device_energy().formula for k in range(self._family.terms)]
        paths = {
            test: np.append(np.geomspace(*ends, _STABILITY_SAMPLES), 1) for test, ends in self._stable.items()
        }
        return np.array(
            [np.vstack([hessians(energy, *path) for path in paths.items()]) for energy in energies]
        )

    def _unit_term(self, index: int, shape: float | None) -> tuple[np.ndarray, float]:
        """Its stress over the scale, and its shear modulus."""
        material = self._unit_material(index, shape)
        stress = nominal_stress(material.device_energy().formula, self._logs)
        return stress / self._scale, material.shear_modulus

    def _unit_material(self, index: int, shape: float | None) -> Material:
        if shape is None:
            return self._family.material(
                self._family.constants(np.eye(self._family.terms)[index].tolist(), [])
            )
        return self._family.material(self._family.constants([1.0], [shape]))
