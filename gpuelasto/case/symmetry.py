"""What a section refuses, since it would break the symmetry that the section stands for."""

from collections.abc import Sequence

import numpy as np

from ..expressions.expression import ZERO, Expression
from ..mesh import Mesh
from ..mesh.points import spread
from .case import Case
from .obstacle import Obstacle

_ROUND_OFF = 1e-9
_TURNS = (0.7, 2.3, 4.4)  # radians about the axis, at which a formula is compared with the section's
_TIMES = 33
_STRETCH = 1.001  # of the current positions, so that a formula in the displacement shows


class Symmetry:
    """Each method raises an error that names the key. For a solid they do nothing."""

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self._case = case
        self._section = mesh.section
        self._is_ring = bool(mesh.section and mesh.section.is_axisymmetric)

    def check_scalar(self, key: str, value: Expression, points: np.ndarray, times: np.ndarray) -> None:
        self._check_formulas(key, [ZERO, value, ZERO], points, times)  # No turn about Y changes it either.

    def check_vector(
        self,
        key: str,
        third_key: str,
        parts: Sequence[Expression | None],
        points: np.ndarray,
        times: np.ndarray,
    ) -> None:
        vector = [part or ZERO for part in parts]
        self._check_formulas(key, vector, points, times)
        if self._section and not self._section.has_twist and _sample(vector[2:], points, times).any():
            way = "round the axis" if self._is_ring else "along Z"
            reason = f"acts {way}, where this section cannot move. Make it 0, or set geometry.twist = true."
            raise self._case.error(third_key, reason)

    def check_direction(self, key: str, parts: Sequence[Expression], points: np.ndarray) -> None:
        """Unlike a motion or a force, it may have a third component without twist."""
        self._check_formulas(key, parts, points, np.zeros(1))

    def check_point(self, key: str, what: str, at: Sequence[float]) -> None:
        if self._section and at[2] != 0:
            reason = (
                f"{what} at {list(at)} is off the section, which lies in the plane Z = 0. Give X and Y only."
            )
            raise self._case.error(key, reason)

    def check_closure(self, key: str, closure: Sequence[float]) -> None:
        self.check_point(key, "the closure", closure)
        if self._is_ring and closure[0] != 0:
            reason = f"is off the axis, at X = {closure[0]:g}. An axisymmetric cavity is closed at [0, Y]."
            raise self._case.error(key, reason)

    def check_obstacle(self, key: str, obstacle: Obstacle, times: np.ndarray) -> None:
        if not self._section:
            return
        if fault := obstacle.symmetry_fault(self._is_ring):
            raise self._case.error(f"{key}.{obstacle.shape}", fault)
        if self._is_ring and _sample(obstacle.displacement[::2], np.zeros((1, 3)), times).any():
            reason = (
                "breaks the section's symmetry. In an axisymmetric section an obstacle moves only along Y."
            )
            raise self._case.error(f"{key}.displacement", reason)

    def body_force_warning(self, key: str, force: Sequence[Expression], times: np.ndarray) -> str | None:
        is_uniform = force[0].variables <= {"t"}
        if self._is_ring and is_uniform and _sample(force[:1], np.zeros((1, 3)), times).any():
            return (
                f"{key}: its first component acts along the radius all round the ring, and not in one "
                "direction. Gravity in an axisymmetric section lies along Y."
            )
        return None

    def _check_formulas(
        self, key: str, vector: Sequence[Expression], points: np.ndarray, times: np.ndarray
    ) -> None:
        """Formulas without Z are the section's own. Those with it are a solid's, and must be symmetric."""
        used = sorted({"Z", "z"} & set().union(*(part.variables for part in vector)))
        if not (self._section and used):
            return
        if not self._is_ring:
            reason = f"depends on {used[0]}, but in plane strain nothing varies along Z. Use X and Y."
            raise self._case.error(key, reason)
        on_section = _sample(vector, points, times)
        for angle in _TURNS:
            cosine, sine = np.cos(angle), np.sin(angle)
            turn = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
            error = np.abs(_sample(vector, points @ turn.T, times) @ turn - on_section).max()
            if not error <= _ROUND_OFF * np.abs(on_section).max():
                raise self._case.error(
                    key,
                    f"depends on {used[0]}, and varies round the axis, which breaks the section's symmetry. "
                    "Use the radius X and the height Y. A vector's parts are radial, axial and tangential.",
                )


def _sample(parts: Sequence[Expression], points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(time, point, part). What depends on the time alone is taken at all times."""
    is_uniform = all(part.variables <= {"t"} for part in parts)
    X, Y, Z = (points[:1] if is_uniform else points).T
    t = (times if is_uniform else times[spread(len(times), _TIMES)])[:, None]
    place = {"X": X, "Y": Y, "Z": Z, "x": _STRETCH * X, "y": _STRETCH * Y, "z": _STRETCH * Z}
    return np.stack([part.evaluate(t=t, **place) for part in parts], axis=-1)
