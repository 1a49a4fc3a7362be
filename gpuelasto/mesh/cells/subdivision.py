"""Cuts each edge into k parts, and so each cell into k³ or k² of its own shape, on the cell's own map.

Simplices are cut by Freudenthal's rule. Their parts fall into at most three shapes whatever k, and every
triangle is cut in the same way from both sides.
"""

from itertools import permutations

import numpy as np

from ..shapes import MOST_SIDES, Shape
from .numbering import number_lattice
from .space import CellSpace, Group

_POINTS_A_CHUNK = 4096


def subdivide(
    space: CellSpace, positions: np.ndarray, parts: int
) -> tuple[CellSpace, np.ndarray, np.ndarray]:
    """The finer space, its positions, and the sides (shape, side, part) that each side of a cell becomes.

    Each cell's children follow those of the cell before. The sides are numbered as for the first cell.
    """
    lattices, children, sides = zip(*(_cut(shape, parts) for shape in space.shapes), strict=True)
    if parts == 1:
        return space, positions, np.tile(np.arange(MOST_SIDES)[:, None], (len(sides), 1, 1))
    tables = number_lattice(space.at_corners(), lattices, 2 * parts)
    places, groups = np.empty((max(int(table.max()) for table in tables) + 1, 3)), []
    for (shape, cells, nodes), lattice, own, table in zip(
        space.groups(), lattices, children, tables, strict=True
    ):
        coarse = positions[nodes]
        for start in range(0, len(lattice), _POINTS_A_CHUNK):
            chunk = slice(start, start + _POINTS_A_CHUNK)
            places[table[:, chunk]] = shape.tabulate(2, lattice[chunk])[0] @ coarse
        elements = (cells[:, None] * len(own) + np.arange(len(own))).ravel()
        groups.append(Group(shape, elements, table[:, own].reshape(len(elements), -1)))
    return CellSpace.of(2, groups), places, np.array(sides)


def child_nodes(shape: Shape, parts: int) -> np.ndarray:
    """(child, quadratic node, 3) in the reference shape."""
    if parts == 1:
        return shape.nodes(2)[None]
    lattice, children, _ = _cut(shape, parts)
    return lattice[children]


def child_places(shape: Shape, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """For each quadratic node of a cell: a child that has it, and its place among that child's nodes."""
    points = child_nodes(shape, parts).reshape(-1, 3)
    found = [np.abs(points - node).sum(axis=1).argmin() for node in shape.nodes(2)]
    return np.divmod(found, len(found))


def _cut(shape: Shape, parts: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The children's nodes in the reference shape, each child's rows of them, and the children's sides."""
    in_halves = np.rint(2 * shape.nodes(2)[:, : shape.dimension]).astype(int)
    halves = np.split(in_halves, np.cumsum(shape.simplices)[:-1], axis=1)
    size, stride = 2 * parts + 1, 1
    keys = np.zeros((1, len(halves[0])), int)
    for own in halves:
        corners = _cut_simplex(own.shape[1], parts)
        nodes = 2 * corners[:, :1] + own @ (corners[:, 1:] - corners[:, :1])
        keys = (stride * (nodes @ size ** np.arange(own.shape[1]))[:, None] + keys).reshape(-1, len(own))
        stride *= size ** own.shape[1]
    distinct, children = np.unique(keys, return_inverse=True)
    children = children.reshape(keys.shape)
    lattice = distinct[:, None] // size ** np.arange(3) % size / (2 * parts)

    sides = np.zeros((MOST_SIDES, parts ** (shape.dimension - 1)), int)
    side_nodes = shape.side_nodes(2)
    for side, is_on in enumerate(np.isclose(shape.barycentric(lattice).T, 0)):
        child, own = np.nonzero(np.column_stack([is_on[children[:, at]].all(axis=1) for at in side_nodes]))
        sides[side] = MOST_SIDES * child + own
    return lattice, children, sides


def _cut_simplex(dimension: int, parts: int) -> np.ndarray:
    """The whole coordinates (child, corner, direction) of right-handed children."""
    origins, found = np.indices((parts,) * dimension).reshape(dimension, -1).T, []
    for order in permutations(range(dimension)):
        # A path along the edges of a cube of the grid, in coordinates where the simplex is x ≥ y ≥ z.
        path = np.cumsum(np.eye(dimension + 1, dtype=int)[[dimension, *order], :-1], axis=0)
        if np.linalg.det(path[1:]) < 0:
            path[[0, 1]] = path[[1, 0]]
        corners = -np.diff(origins[:, None] + path, axis=2, append=0)
        found.append(corners[(corners >= 0).all(axis=(1, 2))])
    return np.concatenate(found)
