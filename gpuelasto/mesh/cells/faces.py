"""A space's functions on faces. A triangle is the unit square with its top edge collapsed (Duffy).

A section's faces are edges, with one coordinate.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..mesh import Faces
from ..shapes import HEXAHEDRON, MOST_SIDES, QUADRILATERAL, TETRAHEDRON, WEDGE, Shape
from .space import CellSpace, filled, padded


@cache
def _side_tables(shapes: tuple[Shape, ...], degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The places (shape, side, function) among an element's nodes, and which sides are triangles."""
    width = 6 if degree == 2 and shapes == (TETRAHEDRON,) else (degree + 1) ** (shapes[0].dimension - 1)
    places = np.zeros((len(shapes), MOST_SIDES, width), int)
    is_triangle = np.zeros(places.shape[:2], bool)
    for index, shape in enumerate(shapes):
        for side, own in enumerate(shape.side_nodes(degree)):
            places[index, side], is_triangle[index, side] = filled(own, width), len(own) == 3 * degree
    return places, is_triangle


def face_nodes(space: CellSpace, faces: Faces) -> np.ndarray:
    places = _side_tables(space.shapes, space.degree)[0][space.element_shape[faces.element], faces.side]
    return space.table[faces.element[:, None], places]


def face_basis(space: CellSpace, faces: Faces, local: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    tables, kind = _tabulate(space, faces, local)
    return tables[kind, 0], tables[kind, 1:]


def face_points(space: CellSpace, positions: np.ndarray, faces: Faces, local: ArrayLike) -> np.ndarray:
    tables, kind = _tabulate(space, faces, local)
    points, nodes = np.empty((len(faces), tables.shape[2], 3)), face_nodes(space, faces)
    for index, table in enumerate(tables):
        points[kind == index] = table[0] @ positions[nodes[kind == index]]
    return points


def _tabulate(space: CellSpace, faces: Faces, local: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """(kind of face, value and two slopes, point, function), and each face's kind."""
    if space.dimension == 2:
        edge = QUADRILATERAL.tabulate(space.degree, np.outer(np.asarray(local, float), [1, 0, 0]))
        # The slope along w, which is 0, stands for the second.
        return edge[None, [0, 1, 3], :, : space.degree + 1], np.zeros(len(faces), int)
    places, is_triangle = _side_tables(space.shapes, space.degree)
    s, t = (grid.ravel() for grid in np.meshgrid(*[np.asarray(local, float)] * 2))
    width, zero = places.shape[-1], np.zeros_like(s)
    square = HEXAHEDRON.tabulate(space.degree, np.column_stack([s, t, zero]))[:3, :, :width]
    collapsed = np.column_stack([s * (1 - t), t, zero])
    value, along_u, along_v = WEDGE.tabulate(space.degree, collapsed)[:3, :, : 3 * space.degree]
    triangle = np.array([value, (1 - t)[:, None] * along_u, along_v - s[:, None] * along_u])
    kind = is_triangle[space.element_shape[faces.element], faces.side].astype(int)
    return np.array([square, padded(triangle, width)]), kind
