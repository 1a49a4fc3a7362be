"""The number that a picture is coloured by: a saved field, a component of one, or its magnitude."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..case.settings import COMPONENTS, CONTACT_FIELDS, VOLUME_FIELDS
from ..errors import InputError
from ..expressions.messages import shown, suggestion
from .frames import main_field

_VECTOR = COMPONENTS["displacement"]
_TENSOR = COMPONENTS["cauchy_stress"]
_PRINCIPAL = COMPONENTS["principal_stress"]
_RATIOS = ("J", "fibre_stretch", "principal_stretch")
_ROWS, _COLUMNS = np.array([["xyz".index(letter) for letter in pair] for pair in _TENSOR]).T
_AS_MATRIX = np.zeros((3, 3), int)
_AS_MATRIX[_ROWS, _COLUMNS] = _AS_MATRIX[_COLUMNS, _ROWS] = np.arange(len(_TENSOR))


@dataclass(frozen=True)
class DrawnField:
    name: str  # in the frames
    component: int | None = None

    @classmethod
    def choose(cls, folder: Path, asked: str | None, saved: list[str]) -> "DrawnField":
        choices = cls._by_name(saved)
        wanted = asked or main_field(saved)
        if field := choices.get(wanted.lower()):
            return field
        if unsaved := cls._by_name([*VOLUME_FIELDS, *CONTACT_FIELDS]).get(wanted.lower()):
            mend = f"They hold {', '.join(saved)}. Add {unsaved.name} to output.fields, and run again."
        else:
            mend = suggestion(
                wanted, [*saved, *(field.label for field in choices.values() if field.component is not None)]
            )
        raise InputError(f"{folder}: the frames hold no field {shown(wanted)}. {mend}")

    @classmethod
    def _by_name(cls, names: list[str]) -> dict[str, "DrawnField"]:
        """In lower case. The plain name of principal values means the greatest, and not their magnitude."""
        choices = {
            name.lower(): cls(name, 0 if COMPONENTS.get(name) == _PRINCIPAL else None) for name in names
        }
        for name in names:
            choices |= {f"{name}_{part}": cls(name, k) for k, part in enumerate(COMPONENTS.get(name, ()))}
        return choices

    @property
    def label(self) -> str:
        parts = COMPONENTS.get(self.name)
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
        if COMPONENTS.get(self.name) == _TENSOR:
            return np.linalg.norm(values[:, _AS_MATRIX], axis=(1, 2))
        return np.linalg.norm(values, axis=1) if values.ndim == 2 else values


def turned(name: str, values: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """A saved field's values, once each point has been turned by its own matrix."""
    parts = COMPONENTS.get(name)
    if parts == _VECTOR:
        return np.einsum("pij,pj->pi", rotations, values)
    if parts == _TENSOR:
        return (rotations @ values[:, _AS_MATRIX] @ rotations.transpose(0, 2, 1))[:, _ROWS, _COLUMNS]
    return values
