"""Lagrange functions on cells of mixed shapes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..mesh import Space
from ..shapes import PLANE_SHAPES, SHAPES, Shape


class Group(NamedTuple):
    """Elements of one shape, and their nodes (element, function)."""

    shape: Shape
    elements: np.ndarray
    nodes: np.ndarray


def filled(rows: np.ndarray, width: int) -> np.ndarray:
    """Widened by repeating the last column."""
    return rows[..., np.minimum(np.arange(width), rows.shape[-1] - 1)]


def padded(rows: np.ndarray, width: int, value: int = 0) -> np.ndarray:
    """Widened by columns of one value."""
    return np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, width - rows.shape[-1])], constant_values=value)


@dataclass(frozen=True, eq=False)
class CellSpace:
    """`table` (element, function) is as wide as the largest shape. A smaller one repeats its last node."""

    degree: int
    shapes: tuple[Shape, ...]
    element_shape: np.ndarray
    table: np.ndarray

    @classmethod
    def of(cls, degree: int, groups: Iterable[Group]) -> "CellSpace":
        groups = [group for group in groups if len(group.elements)]
        shapes = tuple(
            shape for shape in PLANE_SHAPES + SHAPES if any(group.shape is shape for group in groups)
        )
        count, width = sum(len(group.elements) for group in groups), len(shapes[-1].nodes(degree))
        element_shape, table = np.empty(count, np.int8), np.empty((count, width), np.int32)
        for shape, elements, nodes in groups:
            element_shape[elements], table[elements] = shapes.index(shape), filled(nodes, width)
        return cls(degree, shapes, element_shape, table)

    @cached_property
    def size(self) -> int:
        return int(self.table.max()) + 1

    @property
    def width(self) -> int:
        return int(self.table.shape[1])

    @property
    def dimension(self) -> int:
        return self.shapes[0].dimension

    def element_nodes(self, elements: ArrayLike) -> np.ndarray:
        return self.table[np.atleast_1d(np.asarray(elements, np.int64))]

    def shape_of(self, element: int) -> Shape:
        return self.shapes[int(self.element_shape[element])]

    def groups(self, most: int = 2**31) -> Iterator[Group]:
        """Of at most `most` elements each."""
        for index, shape in enumerate(self.shapes):
            elements, count = np.flatnonzero(self.element_shape == index), len(shape.nodes(self.degree))
            for start in range(0, len(elements), most):
                chunk = elements[start : start + most]
                yield Group(shape, chunk, self.table[chunk, :count])

    def at_corners(self) -> "CellSpace":
        """The corners of a quadratic space, with the numbers that they have in it."""
        return CellSpace.of(
            1, (Group(s, elements, n[:, s.corner_places]) for s, elements, n in self.groups())
        )

    def renumbered(self, table: np.ndarray) -> "CellSpace":
        return replace(self, table=table.reshape(self.table.shape).astype(np.int32))


def as_cells(space: Space) -> CellSpace:
    """A mesh of cells is only ever asked about its own spaces."""
    assert isinstance(space, CellSpace)
    return space
