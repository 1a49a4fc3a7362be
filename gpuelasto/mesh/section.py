"""A plane section: a solid whose third parameter, w in [0, 1], is not meshed.

The section lies in the X-Y plane. It is drawn out along Z, or revolved about Y. In a ring, a vector's
components are the radial, the axial, and that along the circle's tangent at the angle 0.
"""

from dataclasses import dataclass

import numpy as np

PLANE_STRAIN = "plane-strain"
AXISYMMETRIC = "axisymmetric"


@dataclass(frozen=True)
class Section:
    """`thickness` is for plane strain. Without twist, the third component of the motion is held at 0."""

    kind: str
    thickness: float = 1.0
    has_twist: bool = False

    @property
    def is_axisymmetric(self) -> bool:
        return self.kind == AXISYMMETRIC

    @property
    def generator(self) -> np.ndarray:
        """The matrix that gives a vector field's slope along w from its value."""
        quarter_turn = np.array([[0.0, 0.0, -1.0], [0.0, 0.0, 0.0], [1.0, 0.0, 0.0]])
        return 2 * np.pi * quarter_turn if self.is_axisymmetric else np.zeros((3, 3))

    @property
    def offset(self) -> np.ndarray:
        """What a position's slope along w has beyond that of a vector field."""
        return np.array([0.0, 0.0, 0.0 if self.is_axisymmetric else self.thickness])

    def sweep(self, positions: np.ndarray) -> np.ndarray:
        """The slopes along w of positions (..., 3). Their length is the circumference, or the thickness."""
        return positions @ self.generator.T + self.offset
