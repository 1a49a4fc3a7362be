"""Where faces meet, and at what angle."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .face_tables import face_tangents
from .mesh import Faces, Mesh

# Degrees beyond which an edge is sharp. Twelve facets a circle meet at 30 and eleven at 32.7, so neither
# round-off nor a file's rounding decides for a regular polygon.
SHARP_EDGE = 31.3
# Degrees up to which flat faces may stand for a round surface: five facets a circle meet at 72.
COARSEST_FACETS = 75.0
_INSET = 1e-4  # of a face: a pole has no normal of its own


class Creases(NamedTuple):
    """An entry for each corner and each two faces that share it, in both orders."""

    first: np.ndarray
    second: np.ndarray
    angle: np.ndarray  # degrees between their normals there

    def sheets(self) -> np.ndarray:
        """For each face, the number of the set of faces that hang together without a sharp edge."""
        from scipy.sparse.csgraph import connected_components

        is_smooth = self.angle < SHARP_EDGE
        count = int(self.first.max()) + 1
        links = np.ones(is_smooth.sum()), (self.first[is_smooth], self.second[is_smooth])
        return connected_components(sp.coo_array(links, shape=(count, count)))[1]


def creases_of(mesh: Mesh, faces: Faces) -> Creases:
    normals = face_normals(mesh, faces, [_INSET, 1 - _INSET]).reshape(-1, 3)
    corners = mesh.face_nodes(mesh.corners, faces)
    entries = np.ones(corners.size), (np.arange(corners.size), corners.ravel())
    at_node = sp.csr_array(entries, shape=(corners.size, mesh.corners.size))
    first, second = (at_node @ at_node.T).tocoo().coords
    cosines = (normals[first] * normals[second]).sum(axis=1)
    per_face = corners.shape[1]
    return Creases(first // per_face, second // per_face, np.degrees(np.arccos(cosines.clip(-1, 1))))


def face_normals(mesh: Mesh, faces: Faces, local: ArrayLike) -> np.ndarray:
    """(face, point, 3) of unit length, at the places of `mesh.face_points`."""
    tangents = face_tangents(mesh, faces, local)
    if mesh.section:
        tangents[:, 1] = [0, 0, 1]  # On the axis there is no area, but still a normal.
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)
