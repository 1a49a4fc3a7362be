"""What every shape of a rigid obstacle offers. A shape's own file has its table and its class."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..expressions.expression import Expression
from ..schema.table import Table

_SAMPLE = 500
_KEYS_OF_CONTACT = "inside displacement friction stiffness name interference rigid boundary where stages"


class Placing(NamedTuple):
    """What a shape takes from its [[contact]] and its case."""

    side: float
    displacement: tuple[Expression, ...]
    section: str | None  # the kind, as in `geometry.section`


class ShapeTable(Table):
    """The braces of one shape in a [[contact]]."""

    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        if key in _KEYS_OF_CONTACT.split():
            return "It belongs to [[contact]] itself, outside these braces."
        return super()._mend_for_unknown(key)

    @abstractmethod
    def _obstacle(self, placing: Placing) -> "Obstacle":
        """It may raise a Mistake."""


@dataclass(frozen=True, eq=False)
class Obstacle(ABC):
    """`shape` is its key in a [[contact]]. `side` is -1 if the body is within it, and otherwise 1.

    An arm runs from `centre` to a point, in the frame that the obstacle has at rest.
    """

    shape: str
    centre: np.ndarray
    side: float
    displacement: tuple[Expression, ...]

    @abstractmethod
    def distances(self, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of arms (..., 3) from its surface, positive outside whatever its `side`, and their gradients."""

    @abstractmethod
    def symmetry_fault(self, is_ring: bool) -> str | None:
        """Why an axisymmetric section, or else one in plane strain, cannot take it."""

    @property
    @abstractmethod
    def settings(self) -> list[float]:
        """The five numbers that its kernels read."""

    def centre_at(self, time: float) -> np.ndarray:
        return self.centre + [float(part.evaluate(t=time)) for part in self.displacement]

    def gaps(self, points: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Of points (..., 3), and the directions in which they open."""
        distances, gradients = self.distances(points - self.centre_at(time))
        return self.side * distances, self.side * gradients

    def surrounds(self, points: np.ndarray, time: float) -> bool:
        """Whether none is clear of it, by a sample."""
        return bool((self.gaps(points[:: 1 + len(points) // _SAMPLE], time)[0] < 0).all())

    @property
    def moves(self) -> bool:
        return any("t" in part.variables for part in self.displacement)


class Search(NamedTuple):
    """The kernel file that defines a shape's `find_nearest`, and the two arrays that it is given."""

    file: str
    numbers: np.ndarray
    links: np.ndarray


@dataclass(frozen=True, eq=False)
class SearchedObstacle(Obstacle):
    """A shape whose gaps are no formula. See obstacle_search.cuh.

    Each also has these, as fields or as properties:
    `search`, its extent `size`, and the `thickness` of its thinnest wall, roughly.
    """

    @abstractmethod
    def triangles(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arms (point, 3) and corners (triangle, 3) of its surface. An endless one may end at that box."""

    @property
    def settings(self) -> list[float]:
        return [self.size, self.side, self.thickness, 0, 0]

    if TYPE_CHECKING:

        @property
        def search(self) -> Search: ...

        @property
        def size(self) -> float: ...

        @property
        def thickness(self) -> float: ...
