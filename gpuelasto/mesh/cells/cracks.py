"""Finds free faces that lie against each other, as at hanging or unmerged nodes."""

import numpy as np

from ..mesh import Faces
from ..section import Section
from .faces import face_basis, face_nodes, face_points
from .files import Files, describe_point
from .space import CellSpace

_NEIGHBOURS = 8  # a large face's centre lies in a small one, whose own centre is then among the nearest
_NO_AREA = 1e-150  # a volume can be divided by it
_OPPOSED = -0.9  # the cosine between two normals
_GAP = 0.1  # of the thinner cell's volume over its face's area, so that a thin wall is no overlap


def crack_warnings(
    space: CellSpace,
    positions: np.ndarray,
    volumes: np.ndarray,
    boundary: Faces,
    files: Files,
    section: Section | None,
) -> tuple[str, ...]:
    centres = face_points(space, positions, boundary, [0.5])[:, 0]
    first, second = _touching(space, positions, volumes, boundary, centres, section)
    if not len(first):
        return ()
    face = "edge" if section else "face"
    cell, other = boundary.element[[first[0], second[0]]].tolist()
    return (
        f"{files.name(cell, with_file=True)} touches {files.name(other, with_file=True)} at "
        f"{describe_point(centres[first[0]])}, but they share no {face}. {len(np.union1d(first, second)):,} "
        f"or more {face}s lie so, and nothing bonds them: they may part, or pass through each other. If that "
        "is not meant, merge the nodes or remove the hanging ones. In Gmsh, use BooleanFragments.",
    )


def _touching(
    space: CellSpace,
    positions: np.ndarray,
    volumes: np.ndarray,
    faces: Faces,
    centres: np.ndarray,
    section: Section | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of faces, where the centre of the first lies on the second."""
    from scipy.spatial import KDTree

    tangents = face_basis(space, faces, [0.5])[1][:, :, 0] @ positions[face_nodes(space, faces)]
    if section:
        tangents[:, 1] = section.sweep(centres)
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    areas = np.maximum(np.linalg.norm(normals, axis=1), _NO_AREA)
    normals /= areas[:, None]
    depths = volumes[faces.element] / areas

    near = KDTree(centres).query(centres, min(_NEIGHBOURS, len(centres)))[1]
    first, rank = np.nonzero(np.einsum("fk,fnk->fn", normals, normals[near]) < _OPPOSED)
    second = near[first, rank]
    # On a curved surface, the chord between two points is square to the mean of their normals.
    gaps = np.einsum("fk,fk->f", centres[first] - centres[second], normals[first] - normals[second]) / 2
    is_close = np.abs(gaps) < _GAP * np.minimum(depths[first], depths[second])
    first, second = first[is_close], second[is_close]

    corners = face_points(space, positions, faces[second], [0, 1]) - centres[first, None]
    if section:
        is_within = np.einsum("fk,fk->f", corners[:, 0], corners[:, 1]) < 0
    else:
        ring = corners[:, [0, 1, 3, 2]]
        turns = np.einsum("fck,fk->fc", np.cross(ring, np.roll(ring, -1, axis=1)), normals[second])
        is_within = turns.min(axis=1) > -1e-6 * areas[second]
    return first[is_within], second[is_within]
