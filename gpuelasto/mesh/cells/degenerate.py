"""Wedges, tetrahedra and triangles that a file writes as larger cells with repeated nodes."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from ..shapes import TETRAHEDRON, TRIANGLE, WEDGE, Shape
from .files import Files
from .numbering import number_rows
from .space import Group


def true_shapes(group: Group, files: Files) -> Iterator[Group]:
    """The same cells, each as the shape that its distinct corners make."""
    shape, cells, nodes = group
    corners = nodes[:, shape.corner_places]
    is_degenerate = (np.diff(np.sort(corners, axis=1), axis=1) == 0).any(axis=1)
    yield Group(shape, cells[~is_degenerate], nodes[~is_degenerate])
    cells, nodes, corners = cells[is_degenerate], nodes[is_degenerate], corners[is_degenerate]
    patterns = (corners[:, :, None] == corners[:, None]).argmax(axis=2)  # the first corner that each equals
    kinds = number_rows(patterns)
    for kind, first in enumerate(np.unique(kinds, return_index=True)[1]):
        found = _collapse(shape, patterns[first])
        if found is None:
            count = len(set(patterns[first]))
            what = "a pyramid" if count == 5 else "neither a wedge nor a tetrahedron"
            mend = "Mesh the part with tetrahedra, wedges and hexahedra only."
            if shape.dimension == 2:
                what = "no triangle"
                mend = "Mesh the section again."
            raise files.error(
                cells[first],
                f"is a degenerate {shape.name}: it repeats nodes, and its {count} corners make {what}. "
                + mend,
            )
        yield Group(found[0], cells[kinds == kind], nodes[kinds == kind][:, found[1]])


def _collapse(shape: Shape, pattern: np.ndarray) -> tuple[Shape, list[int]] | None:
    """The smaller shape, and which of the quadratic nodes are its own."""
    distinct = sorted(set(pattern.tolist()))
    smaller = {(2, 3): TRIANGLE, (3, 4): TETRAHEDRON, (3, 6): WEDGE}.get((shape.dimension, len(distinct)))
    if smaller is None:
        return None
    sides = _sides(shape.side_nodes(1), pattern, shape.dimension)
    theirs = smaller.side_nodes(1)
    # A collapsed face has the corners of an edge, whose own node comes first in VTK's order.
    between = {frozenset(pattern[shape.supports[node]]): int(node) for node in shape.vtk_order[::-1]}
    for order in map(np.array, permutations(distinct)):
        if _sides(theirs, order, shape.dimension) == sides:
            wanted = [frozenset(order[support]) for support in smaller.supports]
            if all(corners in between for corners in wanted):
                return smaller, [between[corners] for corners in wanted]
    return None


def _sides(sides: Sequence[np.ndarray], corners: np.ndarray, dimension: int) -> list[list[int]]:
    """Those that have an area, by their corners."""
    return sorted(sorted(own) for side in sides if len(own := set(corners[side].tolist())) >= dimension)
