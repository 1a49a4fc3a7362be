"""Rollers on flat facets resist a turn that the round surface, which they stand for, would leave free."""

import numpy as np

from ..mesh import Faces, Mesh, gauss_rule
from ..mesh.creases import COARSEST_FACETS, SHARP_EDGE, creases_of
from ..mesh.face_tables import face_tangents

# The root mean square of the normals' tilt against a turn, in radians. A ring's moment is then near 1% of
# that of a clamped one.
_FELT_TILT = 0.02


def roller_warning(mesh: Mesh, faces: Faces) -> str | None:
    creases = creases_of(mesh, faces)
    sheets = creases.sheets()
    is_within_sheet = sheets[creases.first] == sheets[creases.second]
    if (is_blunt := ~is_within_sheet & (creases.angle < COARSEST_FACETS)).any():
        return (
            f"the rollers lock where their faces meet at {creases.angle[is_blunt].min():.0f}°, since both "
            f"normals hold beyond {SHARP_EDGE:.0f}°. If the surface is meant to be round, mesh it with "
            "second-order cells, or with 12 or more even facets a circle."
        )
    # A ring can turn only about its axis, and its facets are round that way.
    if not mesh.is_faceted or (mesh.section and mesh.section.is_axisymmetric):
        return None
    for sheet in range(sheets.max() + 1):
        # Facets tilt from their surface by up to half the angle between them.
        most_tilt = np.radians(creases.angle[is_within_sheet & (sheets[creases.first] == sheet)].max()) / 2
        if most_tilt > _FELT_TILT and _FELT_TILT < _least_tilt(mesh, faces[sheets == sheet]) < most_tilt:
            return (
                "the rollers lie on flat facets that are uneven or subdivided, and so partly lock against a "
                "turn along the surface. If it is meant to be round, mesh it with second-order cells."
            )
    return None


def _least_tilt(mesh: Mesh, faces: Faces) -> float:
    """The sine of the angle at which the freest turn meets the surface at its nodes: its root mean square.

    A translation that the surface leaves free, as along a barrel, is no turn.
    """
    points, normals = _nodes_and_normals(mesh, faces)
    arms = points - points.mean(axis=0)
    # The turn about each axis, with the translation that best keeps it on the surface.
    across = np.cross(arms, normals)
    shifts = -np.linalg.lstsq(normals, across, rcond=_FELT_TILT)[0]
    across += normals @ shifts
    axis = np.eye(3)[2] if mesh.section else np.linalg.eigh(across.T @ across)[1][:, 0]
    motion = np.cross(axis, arms) + shifts @ axis
    return float(np.linalg.norm(across @ axis) / np.linalg.norm(motion))


def _nodes_and_normals(mesh: Mesh, faces: Faces) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' positions, and their unit normals along ∫ N² n dA."""
    local, weights = gauss_rule(3)
    face_nodes = mesh.face_nodes(mesh.velocity, faces)
    values = mesh.face_basis(mesh.velocity, faces, local)[0]
    tangents = face_tangents(mesh, faces, local)
    area_vectors = np.cross(tangents[:, 0], tangents[:, 1]) * mesh.face_weights(weights)[:, None]
    nodes, places = np.unique(face_nodes, return_inverse=True)
    normals = np.zeros((len(nodes), 3))
    np.add.at(normals, places.reshape(face_nodes.shape), (values**2).mT @ area_vectors)
    return mesh.positions[nodes], normals / np.linalg.norm(normals, axis=1, keepdims=True)
