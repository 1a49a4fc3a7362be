"""From the file's cells, of any order, to quadratic cells with the same map."""

from collections.abc import Iterator

import numpy as np

from ..shapes import PLANE_SHAPES, SHAPES, Shape
from .degenerate import true_shapes
from .files import Files
from .numbering import number_lattice
from .space import CellSpace, Group

_CHUNK = 1 << 14


def quadratic_cells(files: Files) -> tuple[CellSpace, np.ndarray, np.ndarray]:
    """The space, each node's position, and the file's point that it is, or -1."""
    given = CellSpace.of(2, (part for group in _as_given(files) for part in true_shapes(group, files)))
    tables = number_lattice(given.at_corners(), [shape.nodes(2) for shape in given.shapes], 2)
    space = CellSpace.of(
        2, (g._replace(nodes=table) for g, table in zip(given.groups(), tables, strict=True))
    )
    is_given = given.table >= 0
    node_point = np.full(space.size, -1, np.int32)
    node_point[space.table[is_given]] = given.table[is_given]
    if (differs := is_given & (node_point[space.table] != given.table)).any():
        cell, place = np.argwhere(differs)[0]
        node = space.table[cell, place]
        other = np.argwhere((space.table == node) & (given.table == node_point[node]))[0, 0]
        raise files.error(
            cell,
            f"shares an edge or a face with {files.name(other)}, but not the node in its middle. "
            "Merge the two nodes, or mesh the part again.",
        )
    positions = np.where(node_point[:, None] >= 0, files.points[node_point], 0)
    if not np.isfinite(positions).all():
        cell = np.argwhere(~np.isfinite(positions)[space.table])[0, 0]
        raise files.error(cell, "has a coordinate that is not a finite number. Export the mesh again.")
    _place_missing_nodes(space, positions, node_point < 0)
    return space, positions, node_point


def _as_given(files: Files) -> Iterator[Group]:
    """With -1 for the nodes that the file leaves out."""
    shapes = SHAPES if files.dimension == 3 else PLANE_SHAPES
    for start, cells in zip(files.starts, files.cells, strict=False):
        count, width = cells.nodes.shape
        shape = next(shape for shape in shapes if len(shape.corner_places) == files.corner_counts[width])
        nodes = np.full((count, len(shape.vtk_order)), -1, np.int32)
        nodes[:, shape.vtk_order[:width]] = cells.nodes
        yield Group(shape, start + np.arange(count), nodes)


def blends(shape: Shape, dimension: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The middle node of each edge, face or cell, the nodes on its rim, and their weights in it."""
    dimensions = np.log2(shape.supports.sum(axis=1)).astype(int)
    for place in np.flatnonzero(dimensions == dimension):
        is_within = (shape.supports <= shape.supports[place]).all(axis=1)
        rim = np.flatnonzero(is_within & (dimensions < dimension))
        yield int(place), rim, -((-0.5) ** (dimension - dimensions[rim]))


def _place_missing_nodes(space: CellSpace, positions: np.ndarray, is_missing: np.ndarray) -> None:
    """Edges, then faces, then centres, each blended from its rim. That gives a linear or serendipity map.

    A linear cell beside a curved one bends with the edges that they share.
    """
    for dimension in (1, 2, 3):
        for shape, _, nodes in space.groups(_CHUNK):
            for place, rim, weights in blends(shape, dimension):
                rows = nodes[is_missing[nodes[:, place]]]
                positions[rows[:, place]] = (weights[:, None, None] * positions[rows[:, rim].T]).sum(axis=0)
