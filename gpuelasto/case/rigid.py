"""The table of a rigid part."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..expressions.messages import Mistake
from ..schema.values import (
    ColumnName,
    Formula,
    InTime,
    NonNegative,
    Point,
    components,
    formula,
    number,
    several,
)
from .conditions import SURFACE_KEYS, OnSurface

MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
_ROUND_OFF = 1e-9  # of the largest entry of an inertia

Triple = tuple[float, float, float]
VectorInTime = Annotated[tuple[Formula, Formula, Formula], BeforeValidator(components(formula("t")))]


def _as_matrix(inertia: Any) -> np.ndarray:
    values = np.array(inertia, float)
    return np.diag(values) if values.ndim == 1 else values


def _inertia(values: Any) -> tuple[Any, ...]:
    is_matrix = isinstance(values, list) and any(isinstance(row, list) for row in values)
    inertia: tuple[Any, ...] = several(several(number, 3) if is_matrix else number, 3)(values)
    matrix = _as_matrix(inertia)
    allowance = _ROUND_OFF * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > allowance:
        raise Mistake("must be a symmetric matrix.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -allowance:
        raise Mistake(f"must be positive, but has the principal value {least:g}.")
    return inertia


class Rigid(OnSurface):
    """A rigid part with the reference point `at`, which is its centre of mass. A surface may be bonded to it.

    `ux` to `uz` prescribe its displacement, and `rx` to `rz` its rotation vector. Those left out are free,
    under the dead `force` and `moment`. `inertia` is about `at`: the values about X, Y and Z, or a matrix.
    """

    _place = "rigid"
    _columns = "force"

    name: ColumnName
    at: Point
    mass: NonNegative = 0.0
    inertia: Annotated[Triple | tuple[Triple, Triple, Triple], BeforeValidator(_inertia)] | None = None
    ux: InTime | None = None
    uy: InTime | None = None
    uz: InTime | None = None
    rx: InTime | None = None
    ry: InTime | None = None
    rz: InTime | None = None
    force: VectorInTime | None = None
    moment: VectorInTime | None = None

    @property
    def _is_bonded(self) -> bool:
        return any(getattr(self, key) is not None for key in SURFACE_KEYS)

    @property
    def _inertia_matrix(self) -> np.ndarray:
        matrix = _as_matrix(self.inertia or (0, 0, 0))
        return (matrix + matrix.T) / 2

    def _check(self) -> None:
        if self._is_bonded:
            self._exactly_one(*SURFACE_KEYS)
