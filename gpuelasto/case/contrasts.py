"""How a case's materials compare, which decides where the pressure may jump."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..materials import Material
from ..mesh.cells.jagged import Contrasts
from ..schema.table import plain

# The greatest ratio between the constants of alike materials. Up to it, a continuous pressure gave the better
# stresses in a wall of jagged layers.
_ALIKE = 3.0
_ALIKE_COMPLIANCE = 0.1  # the greatest difference in shear modulus over bulk modulus
_YIELDING = 3.0  # a bulk modulus, in shear moduli of the stiffest material
_NO_CONSTANTS = {"regions", "density", "bulk_modulus"}


def contrasts_of(materials: Sequence[Material]) -> Contrasts:
    stiffness = np.array([each.mean_shear_modulus for each in materials])
    bulk_modulus = np.array([each.bulk_modulus or np.inf for each in materials])
    compliance = stiffness / bulk_modulus
    are_alike = np.abs(compliance - compliance[:, None]) <= _ALIKE_COMPLIANCE
    are_alike &= np.maximum.outer(stiffness, stiffness) <= _ALIKE * np.minimum.outer(stiffness, stiffness)
    laws = [_law(each) for each in materials]
    for first, second in np.argwhere(are_alike):
        are_alike[first, second] = _is_close(laws[first], laws[second])
    return Contrasts(stiffness, are_alike, bulk_modulus <= _YIELDING * stiffness.max())


def _law(material: Material) -> dict[str, Any]:
    """The fibres' directions play no part, as they may also jump within one material."""
    keys = plain(material, with_defaults=True)
    return {key: value for key, value in keys.items() if key not in {*_NO_CONSTANTS, *material.directions}}


def _is_close(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_close(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_close, first, second))
    if isinstance(first, int | float) and isinstance(second, int | float) and first * second > 0:
        return max(first / second, second / first) <= _ALIKE
    return bool(first == second)
