"""The number that a picture is coloured by: a saved field, a component of one, or its magnitude."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..expressions.messages import shown, suggestion
from .frames import main_field

_VECTOR = ("x", "y", "z")
_TENSOR = ("xx", "yy", "zz", "xy", "yz", "xz")
_PRINCIPAL = ("1", "2", "3")
_COMPONENTS = {
    "displacement": _VECTOR,
    "velocity": _VECTOR,
    "fibre": _VECTOR,
    "cauchy_stress": _TENSOR,
    "green_strain": _TENSOR,
    "principal_stretch": _PRINCIPAL,
    "principal_stress": _PRINCIPAL,
}
_RATIOS = ("J", "fibre_stretch", "principal_stretch")
_ROWS, _COLUMNS = np.array([["xyz".index(letter) for letter in pair] for pair in _TENSOR]).T
_AS_MATRIX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])


@dataclass(frozen=True)
class DrawnField:
    name: str  # in the frames
    component: int | None = None

    @classmethod
    def choose(cls, folder: Path, asked: str | None, saved: list[str]) -> "DrawnField":
        # Principal values have no magnitude that anyone reads, so their plain name means the greatest.
        choices = {name: cls(name, 0 if _COMPONENTS.get(name) == _PRINCIPAL else None) for name in saved}
        for name in saved:
            choices |= {f"{name}_{part}": cls(name, k) for k, part in enumerate(_COMPONENTS.get(name, ()))}
        wanted = asked or main_field(saved)
        for label, field in choices.items():
            if label.lower() == wanted.lower():
                return field
        raise InputError(f"{folder}: the frames hold no field {shown(wanted)}. {suggestion(wanted, choices)}")

    @property
    def label(self) -> str:
        parts = _COMPONENTS.get(self.name)
        if not parts:
            return self.name
        return f"{self.name} magnitude" if self.component is None else f"{self.name}_{parts[self.component]}"

    @property
    def at_rest(self) -> float:
        """Its value in a body without load."""
        return float(self.name in _RATIOS)

    def scalars(self, values: np.ndarray) -> np.ndarray:
        if self.component is not None:
            return values[:, self.component]
        if values.ndim == 2:
            # A tensor's off-diagonal entries count twice.
            return np.sqrt(values**2 @ np.array([1, 1, 1, 2, 2, 2])[: values.shape[1]])
        return values


def turned(name: str, values: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """A saved field's values, once each point has been turned by its own matrix."""
    parts = _COMPONENTS.get(name)
    if parts == _VECTOR:
        return np.einsum("pij,pj->pi", rotations, values)
    if parts == _TENSOR:
        return (rotations @ values[:, _AS_MATRIX] @ rotations.transpose(0, 2, 1))[:, _ROWS, _COLUMNS]
    return values
