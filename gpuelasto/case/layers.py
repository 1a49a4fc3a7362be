"""A condition with some room, such as abs(Z) < 0.001, holds in a thin layer about the surface that it means.

The layer's rim lies on the faces round that surface. Nobody means it, so it is no part of what is left out.
"""

import numpy as np

from ..mesh import Faces, Mesh
from ..mesh.creases import COARSEST_FACETS, SHARP_EDGE, creases_of, face_normals
from ..mesh.face_tables import face_tangents
from .areas import Cut

_ROOM = 0.03  # Of the surface's width, or of the body's depth under it if that is less.
_GRID = np.linspace(0.01, 0.99, 8)


def is_rim_of_layer(mesh: Mesh, faces: Faces, area: float, cut: Cut) -> np.ndarray:
    """For each point that the cut leaves out: whether it lies just beneath the faces, round a sharp edge."""
    from scipy.spatial import KDTree

    corners = mesh.face_nodes(mesh.corners, faces)
    is_near = np.isin(corners, mesh.face_nodes(mesh.corners, cut.faces)).any(axis=1)
    if not is_near.any():
        return np.zeros(len(cut.points), bool)
    bulges = _bulges(mesh, faces)[is_near] if mesh.is_faceted else np.zeros(is_near.sum())
    samples = mesh.face_points(faces[is_near], _GRID)
    distances, nearest = KDTree(samples.reshape(-1, 3)).query(cut.points)
    face, sample = np.divmod(nearest, samples.shape[1])
    normals = face_normals(mesh, faces[is_near], _GRID)[face, sample]

    body_depths = np.abs(normals) @ np.ptp(mesh.positions, axis=0)
    room = _ROOM * np.minimum(_width(mesh, faces, area), body_depths) + bulges[face]
    depths = np.abs(((cut.points - samples[face, sample]) * normals).sum(axis=1))
    spacings = np.linalg.norm(np.ptp(samples, axis=1), axis=1)[face] / (len(_GRID) - 1)
    is_round_an_edge = np.abs((cut.normals * normals).sum(axis=1)) < np.cos(np.radians(SHARP_EDGE))
    return is_round_an_edge & (depths <= room) & (distances <= room + spacings)


def _width(mesh: Mesh, faces: Faces, area: float) -> float:
    """Of the surface. In a section, that is the length of its edges."""
    if not mesh.section:
        return float(np.sqrt(area))
    return float(np.linalg.norm(face_tangents(mesh, faces, [0.5])[:, 0], axis=-1).sum())


def _bulges(mesh: Mesh, faces: Faces) -> np.ndarray:
    """How far a curved surface may lie from each flat face that stands for it.

    An arc that turns by θ over a chord c lies c/2 tan(θ/4) from it. Uneven facets get twice that.
    """
    first, second, angle = creases_of(mesh, faces)
    centres = mesh.face_points(faces, [0.5])[:, 0]
    chords = np.linalg.norm(centres[first] - centres[second], axis=1)
    bulges = np.zeros(len(faces))
    np.maximum.at(bulges, first, chords * np.tan(np.radians(angle) / 4) * (angle < COARSEST_FACETS))
    return bulges
