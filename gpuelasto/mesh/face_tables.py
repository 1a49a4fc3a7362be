"""The velocity's functions on faces, in one form for a solid's faces and a section's edges."""

import numpy as np
from numpy.typing import ArrayLike

from .mesh import Faces, Mesh


def face_table(mesh: Mesh, faces: Faces, local: ArrayLike) -> np.ndarray:
    """(face, value and two slopes, point, function), at the points of `face_basis`.

    In a section the second slope of a vector follows from its value, so that row has the values again.
    """
    values, slopes = mesh.face_basis(mesh.velocity, faces, local)
    return np.stack([values, slopes[:, 0], values if mesh.section else slopes[:, 1]], axis=1)


def placed(mesh: Mesh, table: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(face, position and two tangents, point, 3), with the nodes (face, function, 3) at these positions."""
    places = table @ positions[:, None]
    if mesh.section:
        places[:, 2] = mesh.section.sweep(places[:, 2])
    return places


def face_tangents(mesh: Mesh, faces: Faces, local: ArrayLike) -> np.ndarray:
    """(face, 2, point, 3) in the reference body. Their cross product is the outward area vector."""
    positions = mesh.positions[mesh.face_nodes(mesh.velocity, faces)]
    return placed(mesh, face_table(mesh, faces, local), positions)[:, 1:]


def points_per_face(mesh: Mesh, points_per_line: int) -> int:
    return points_per_line if mesh.section else points_per_line**2
