"""Shares the elements among the ranks as boxes of patches, and cuts the boxes into the smoother's tiles."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..bisection import bisect_graph
from ..mesh import Space, require_elements
from .refined import RefinedBody
from .space import SplineSpace, as_spline

OVERLAP = 2  # elements by which a smoother's tile reaches past its core
_CORE_FUNCTIONS = 60  # in one direction of a tile: a longer one costs more than its overlap saves


@dataclass(frozen=True)
class Box:
    """The elements of one patch from the spans `lower` up to, but without, `upper`."""

    patch: int
    lower: tuple[int, ...]
    upper: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(high - low for low, high in zip(self.lower, self.upper, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def between(self, direction: int, low: int, high: int) -> "Box":
        lower, upper = list(self.lower), list(self.upper)
        lower[direction], upper[direction] = low, high
        return replace(self, lower=tuple(lower), upper=tuple(upper))

    def elements(self, mesh: RefinedBody) -> np.ndarray:
        u, v, w = (np.arange(low, high) for low, high in zip(self.lower, self.upper, strict=True))
        return mesh.velocity.elements.number(self.patch, u, v[:, None], w[:, None, None]).ravel()

    def functions(self, space: SplineSpace, overlap: int = 0) -> tuple[slice, ...]:
        """In u, v and w, the functions on the box widened by `overlap` elements within its patch."""
        return tuple(
            slice(
                int(basis.first_function[max(low - overlap, 0)]),
                int(basis.first_function[min(high + overlap, basis.spans) - 1]) + basis.degree + 1,
            )
            for basis, low, high in zip(space.bases[self.patch], self.lower, self.upper, strict=True)
        )


class BoxPart:
    """One rank's boxes."""

    def __init__(self, mesh: RefinedBody, boxes: list[Box]) -> None:
        self.boxes = boxes
        self.elements = np.sort(np.concatenate([box.elements(mesh) for box in boxes]))

    def nodes(self, space: Space) -> np.ndarray:
        """Rising. Those of the boxes, widened as the tiles are."""
        splines, is_held = as_spline(space), np.zeros(space.size, bool)
        for box in self.boxes:
            is_held[splines.nodes[box.patch][box.functions(splines, OVERLAP)[::-1]]] = True
        return np.flatnonzero(is_held)


def partition(mesh: RefinedBody, parts: int) -> list[BoxPart]:
    """Each rank's boxes, by recursive bisection of the patches in an order that keeps neighbours together."""
    require_elements(mesh.element_count, parts)
    shapes = mesh.velocity.elements.shape.tolist()
    order = _patch_order(mesh) if parts > 1 and len(shapes) > 2 else range(len(shapes))
    whole = [Box(patch, (0, 0, 0), tuple(shapes[patch])) for patch in order]
    return [BoxPart(mesh, boxes) for boxes in _bisect(whole, parts)]


def _patch_order(mesh: RefinedBody) -> list[int]:
    """Halves the patches again and again, cutting through as few element corners as it can."""
    corners, sizes = mesh.corners, np.diff(mesh.patch_start)
    patch = np.repeat(np.arange(len(sizes)), np.diff(corners.first_slot))
    touches = sp.csr_array((np.ones(len(patch), np.int32), (patch, corners.slot_nodes)))
    graph = sp.csr_array(touches @ touches.T)

    def ordered(patches: np.ndarray) -> list[int]:
        if len(patches) <= 2:
            return patches.tolist()
        is_second = bisect_graph(graph[patches][:, patches], sizes[patches])
        return ordered(patches[~is_second]) + ordered(patches[is_second])

    return ordered(np.arange(len(sizes)))


def _bisect(boxes: list[Box], parts: int) -> list[list[Box]]:
    if parts == 1:
        return [boxes]
    total, first_parts = sum(box.count for box in boxes), parts // 2
    wanted = round(total * first_parts / parts)
    # A plane cut keeps the tiles large, so it may miss by 2%, if every rank still gets an element.
    slack = min(wanted // 50, wanted - first_parts, total - wanted - (parts - first_parts))
    first, second = [], list(boxes)
    while wanted > slack:
        box = second.pop(0)
        if box.count <= wanted + slack:
            first.append(box)
            wanted -= box.count
            continue
        along = int(np.argmax(box.shape[::-1]))
        direction = 2 - along
        layer = box.count // box.shape[direction]
        cut = box.lower[direction] + max(
            1, (wanted + slack) // layer if slack < layer / 2 else round(wanted / layer)
        )
        cut = min(cut, box.upper[direction] - 1)
        second[:0] = [
            box.between(direction, box.lower[direction], cut),
            box.between(direction, cut, box.upper[direction]),
        ]
    return _bisect(first, first_parts) + _bisect(second, parts - first_parts)


def tiles_of(boxes: list[Box], space: SplineSpace) -> list[Box]:
    """The boxes, cut evenly where they have too many functions in a direction."""
    tiles = []
    for box in boxes:
        pieces = []
        for basis, low, high in zip(space.bases[box.patch], box.lower, box.upper, strict=True):
            longest = _CORE_FUNCTIONS // int(basis.multiplicities[1:-1].max(initial=1))
            cuts = np.linspace(low, high, -(-(high - low) // longest) + 1).round().astype(int).tolist()
            pieces.append(list(itertools.pairwise(cuts)))
        for ranges in itertools.product(*pieces):
            lower, upper = zip(*ranges, strict=True)
            tiles.append(Box(box.patch, lower, upper))
    return tiles
