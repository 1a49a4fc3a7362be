"""How point data is laid out: in batches of SIMD lanes, as [batch][item][point][lane]."""

import numpy as np
from numpy.typing import DTypeLike

from ...backend import Array, Backend
from ...mesh import Rule
from ...mesh.shapes import Shape
from .colouring import batches_by_colour

SLOTS = 4  # of a field at a point: its value and three slopes
VALUE, SLOPES, ALL_SLOTS = (0,), (1, 2, 3), (0, 1, 2, 3)
ITEMS_IN_FLIGHT = 260  # about what a point has in all scratch arrays together

# The cells of a GPU's batch, by their dimension. A solid's give a block of threads 112 points or more.
# A plane cell has few points, so there each has a whole warp.
_GPU_GROUPS = {3: 8, 2: 32}


def slot_pairs(test_slots: tuple[int, ...], trial_slots: tuple[int, ...]) -> int:
    """The set of all their pairs, as slot_pairs.cuh reads it."""
    return sum(1 << (4 * r + s) for r in test_slots for s in trial_slots)


def lanes_last(by_item: np.ndarray, lanes: int) -> np.ndarray:
    """From (batch · lane, ...) to the kernels' (batch, ..., lane)."""
    return np.moveaxis(by_item.reshape(-1, lanes, *by_item.shape[1:]), 1, -1)


def vector_targets(nodes: np.ndarray, is_real: np.ndarray, components: int) -> np.ndarray:
    """The unknown that each entry of the element vectors belongs to, or -1 in a padding lane."""
    unknowns = components * nodes[:, None] + np.arange(components, dtype=np.int32)[:, None, None]
    return np.where(is_real[:, None, None], unknowns, -1).ravel()


class PointField:
    """Some numbers at each point of some batches. A block keeps such fields for all of its batches."""

    def __init__(
        self, backend: Backend, batches: int, items: int, points: int, stride: int, lanes: int
    ) -> None:
        """`stride` is at least `points`."""
        self._backend, self._points = backend, points
        self._shape = (batches, items, stride, lanes)
        self.item_stride = stride * lanes
        self.values = backend.zeros(int(np.prod(self._shape)))

    def write(self, by_element: np.ndarray) -> None:
        """(batch · lane, item, point)"""
        host = np.zeros(self._shape)
        host[:, :, : self._points] = lanes_last(by_element, self._shape[-1])
        self._backend.write(self.values, host)

    def numbers(self, rows: np.ndarray, is_real: np.ndarray, row_length: int = 0) -> np.ndarray:
        """Of each value in a table with one of `rows` (batch, lane) for each element, or -1 for padding.

        `row_length` is by default the items times the points.
        """
        _, items, _, lanes = self._shape
        within = np.arange(items * self._points).reshape(items, self._points, 1)
        listed = (row_length or within.size) * rows.reshape(-1, 1, 1, lanes).astype(np.int64) + within
        numbers = np.full(self._shape, -1)
        numbers[:, :, : self._points] = np.where(is_real.reshape(-1, 1, 1, lanes), listed, -1)
        return numbers.ravel()

    def places(self, batches: int) -> np.ndarray:
        """Of the first item in `values`, by (batch, lane, point). The next is `item_stride` further on."""
        _, items, _, lanes = self._shape
        batch, lane, point = np.ogrid[:batches, :lanes, : self._points]
        return batch * items * self.item_stride + point * lanes + lane


class Scratch:
    """Named arrays for one chunk of batches, which all blocks with the same rule share.

    A batch has `lanes` elements: the processor's own lanes, times a `group` of cells (see cell.cuh).
    """

    def __init__(self, backend: Backend, shape: Shape, rule: Rule, elements: int) -> None:
        self.backend, self.rule, self.points = backend, rule, len(rule.points)
        self.group = _GPU_GROUPS[shape.dimension] if backend.lanes == 1 and rule.line is None else 1
        self.lanes = backend.lanes * self.group
        self._stride = self.points | 1 if backend.lanes > 1 else self.points  # as in point_stride.cuh
        fitting = backend.scratch_bytes // (8 * self.lanes * self.points * ITEMS_IN_FLIGHT)
        most = elements if rule.line is not None else -(-elements // self.lanes)  # colours leave lanes empty
        self.batches = min(most, max(1, fitting // backend.min_blocks) * backend.min_blocks)
        self._fields: dict[tuple[str, int], PointField] = {}

    def new_field(self, batches: int, items: int) -> PointField:
        return PointField(self.backend, batches, items, self.points, self._stride, self.lanes)

    def field(self, name: str, items: int) -> PointField:
        if (name, items) not in self._fields:
            self._fields[name, items] = self.new_field(self.batches, items)
        return self._fields[name, items]

    def __call__(self, name: str, items: int) -> Array:
        return self.field(name, items).values

    def by_element(self, name: str, count: int, dtype: DTypeLike) -> Array:
        """Room for that many numbers for each element."""
        return self(name, -(-count * np.dtype(dtype).itemsize // (8 * self.points))).view(dtype)

    @property
    def nbytes(self) -> int:
        return sum(field.values.nbytes for field in self._fields.values())


class Batches:
    """`elements` (batch, lane) of one shape. Each batch has one of the `colours`, and each of the `chunks` is
    the first and the count of some batches that the scratch arrays can hold.
    """

    def __init__(
        self, scratch: Scratch, shape: Shape, velocity_degree: int, elements: np.ndarray, colours: np.ndarray
    ) -> None:
        self.backend, self.scratch, self.shape, self.velocity_degree = (
            scratch.backend,
            scratch,
            shape,
            velocity_degree,
        )
        places, self.is_element, self.colours = batches_by_colour(colours, scratch.lanes)
        self.elements, self.count = elements[places], len(places)
        firsts = range(0, self.count, scratch.batches)
        self.chunks = [(first, min(scratch.batches, self.count - first)) for first in firsts]
