"""The [[contact]] table, and the shapes of its rigid obstacles."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, StrictBool

from ..expressions.expression import Expression
from ..expressions.messages import Mistake
from ..schema.table import Table
from ..schema.values import ColumnName, NonNegative, Point, Positive, Vector, components, formula, number
from .conditions import SURFACE_KEYS, OnSurface

SHAPES = ("plane", "sphere", "cylinder")
_STRAIGHT = 0.01  # of the radius, by which a path may miss the straight one


def _direction(value: object) -> tuple[float, ...]:
    if not any(vector := components(number)(value)):
        raise Mistake("is a direction, and must not be [0, 0, 0].")
    return tuple(vector)


Direction = Annotated[tuple[float, float, float], BeforeValidator(_direction)]


class _Shape(Table):
    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        if key in Contact.model_fields:
            return "It belongs to [[contact]] itself, outside these braces."
        return super()._mend_for_unknown(key)


class Plane(_Shape):
    point: Point
    normal: Direction


class Sphere(_Shape):
    centre: Point
    radius: Positive


class Cylinder(_Shape):
    point: Point
    axis: Direction
    radius: Positive


class Contact(OnSurface):
    """A rigid obstacle that a surface, by default the whole boundary, cannot pass. It may move.

    A plane's normal points at the body, and `inside` keeps the body within a sphere or a cylinder.
    With a name, the force on the body and the least gap are recorded.
    """

    _place = "contact"
    _columns = "force"

    plane: Plane | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    inside: StrictBool = False
    displacement: Annotated[Vector, BeforeValidator(components(formula("t")))] | None = None
    friction: NonNegative = 0.0
    stiffness: Positive | None = None
    name: ColumnName | None = None

    @property
    def _has_surface(self) -> bool:
        return any(getattr(self, key) is not None for key in SURFACE_KEYS)

    def _check(self) -> None:
        if self._exactly_one(*SHAPES) == "plane" and self.inside:
            raise Mistake("is for a sphere or a cylinder. A plane's normal points at the body.", "inside")
        if self._has_surface:
            self._exactly_one(*SURFACE_KEYS)


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A plane has the normal `axis`. A sphere's `axis` is 0. `side` is -1 for the inside, and otherwise 1."""

    shape: str
    centre: np.ndarray
    axis: np.ndarray
    radius: float
    side: float
    displacement: tuple[Expression, ...]

    @classmethod
    def of(cls, contact: Contact, displacement: tuple[Expression, ...]) -> "Obstacle":
        side = -1.0 if contact.inside else 1.0
        if plane := contact.plane:
            return cls("plane", np.array(plane.point), _unit(plane.normal), 0.0, side, displacement)
        if sphere := contact.sphere:
            return cls("sphere", np.array(sphere.centre), np.zeros(3), sphere.radius, side, displacement)
        rod = contact.cylinder
        assert rod
        return cls("cylinder", np.array(rod.point), _unit(rod.axis), rod.radius, side, displacement)

    def centre_at(self, time: float) -> np.ndarray:
        return self.centre + [float(part.evaluate(t=time)) for part in self.displacement]

    def gaps(self, points: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Of points (..., 3), and the directions in which they open."""
        arms = points - self.centre_at(time)
        if self.shape == "plane":
            return arms @ self.axis, np.broadcast_to(self.axis, arms.shape)
        arms -= (arms @ self.axis)[..., None] * self.axis
        distances = np.linalg.norm(arms, axis=-1)
        normals = arms / np.maximum(distances, np.finfo(float).tiny)[..., None]
        return self.side * (distances - self.radius), self.side * normals

    @property
    def moves(self) -> bool:
        return any("t" in part.variables for part in self.displacement)

    @property
    def is_convex(self) -> bool:
        """Only such an obstacle can pass between the points of a surface."""
        return self.shape != "plane" and self.side > 0

    def path(self, times: np.ndarray) -> list[np.ndarray]:
        """Its centres at those times, or only at the first and the last if it goes evenly between them."""
        centres = np.array([self.centre_at(time) for time in times])
        straight = np.linspace(centres[0], centres[-1], len(times))
        is_straight = np.abs(centres - straight).max() < _STRAIGHT * self.radius
        return [centres[0], centres[-1]] if is_straight else list(centres)


def _unit(vector: tuple[float, float, float]) -> np.ndarray:
    scaled = np.array(vector) / np.abs(vector).max()
    return scaled / np.linalg.norm(scaled)
