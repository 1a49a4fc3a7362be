"""The area of some faces, and how far it is from the area on which their condition holds."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..mesh import Faces, Mesh, gauss_rule
from ..mesh.face_tables import face_tangents
from .where import Where

_CHUNK = 1024
_GAUSS_POINTS = 8
_SCREEN = (0.03, 0.35, 0.68, 0.98)
_DEGREE = 15  # A polynomial of this degree follows a rational arc far closer than a condition's tolerance.
_MOST_CELLS = 1024
_MOST_HALVINGS = 14

# In a unit cell. They follow the golden ratio, so that no three lie on a line that a user would write.
_SAMPLES = np.column_stack([(np.arange(13) + 0.49) / 13, (0.041 + np.arange(13) * (5**0.5 - 1) / 2) % 1])
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_HALVES = _QUARTERS[:2]


def area_of(mesh: Mesh, faces: Faces) -> float:
    """In the reference body."""
    points, weights = gauss_rule(_GAUSS_POINTS)
    area = 0.0
    for start in range(0, len(faces), _CHUNK):
        tangents = face_tangents(mesh, faces[start : start + _CHUNK], points)
        densities = np.linalg.norm(np.cross(tangents[:, 0], tangents[:, 1]), axis=-1)
        area += float(densities.sum(axis=0) @ mesh.face_weights(weights))
    return area


@dataclass(eq=False)
class Cut:
    """Areas that a condition means but whole faces leave out, and the reverse.

    What is left out lies on `faces`, and is sampled by `points`, each with its area and its unit normal.
    """

    faces: Faces
    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    taken_in: float
    depth: float  # How far some of either lies inside a face, as a share of the face's width.


def measure_cut(mesh: Mesh, where: Where, faces: Faces, is_selected: np.ndarray) -> Cut | None:
    """Faces are quartered, and a section's edges halved, wherever the condition's edge may pass."""
    points = mesh.face_points(faces, _SCREEN)
    is_suspect = np.empty_like(is_selected)
    for selected in (True, False):
        is_suspect[is_selected == selected] = where.may_be(not selected, points[is_selected == selected])
    if not is_suspect.any():
        return None
    faces = faces[is_suspect]
    maps, is_selected = _FaceMaps(mesh, faces), is_selected[is_suspect]
    # On an edge the second coordinate means nothing, and stays in the middle.
    parts, samples, origin = (_HALVES, _SAMPLES * [1, 0], 0.5) if mesh.section else (_QUARTERS, _SAMPLES, 0.0)
    face = np.arange(len(is_selected))
    corner = np.tile([0.0, origin], (len(face), 1))
    depth = 0.0
    found = []  # The face, the place and the area vector of each sample that differs from its face.
    for halvings in range(1, _MOST_HALVINGS + 1):
        width = 0.5**halvings
        share = float(len(parts)) ** -halvings  # of a face, in each cell
        face = np.repeat(face, len(parts))
        corner = (corner[:, None] + width * parts).reshape(-1, 2)
        local = corner[:, None] + width * samples
        taken = is_selected[face]
        points = maps.at(face, local)
        may_hold, may_fail = where.may_be(True, points), where.may_be(False, points)
        is_open = may_hold & may_fail
        if halvings == _MOST_HALVINGS or len(parts) * is_open.sum() > _MOST_CELLS:
            is_open[:] = False

        for selected, may_differ in ((True, may_fail), (False, may_hold)):
            cells = np.flatnonzero(~is_open & may_differ & (taken == selected))
            differs = where.holds(points[cells], lenient=selected) != selected
            cells, differs = cells[differs.any(axis=1)], differs[differs.any(axis=1)]
            vectors = maps.area_vectors(face[cells], local[cells])[differs] * share / len(samples)
            found.append((np.repeat(face[cells], differs.sum(axis=1)), points[cells][differs], vectors))
            depth = (0.5 - np.abs(local[cells][differs] - 0.5)).min(axis=1).max(initial=depth)

        face, corner = face[is_open], corner[is_open]
        if not len(face):
            break

    face, points, vectors = map(np.concatenate, zip(*found, strict=True))
    areas = np.linalg.norm(vectors, axis=1)
    if not areas.any():
        return None
    is_out = ~is_selected[face] & (areas > 0)
    return Cut(
        faces=faces[np.unique(face[is_out])],
        points=points[is_out],
        normals=vectors[is_out] / areas[is_out, None],
        areas=areas[is_out],
        taken_in=float(areas[is_selected[face]].sum()),
        depth=depth,
    )


class _FaceMaps:
    """Faces as Chebyshev series, since the mesh samples all faces at the same places only.

    The methods take each cell's face, and its points (cells, samples, 2) in that face's unit square.
    """

    def __init__(self, mesh: Mesh, faces: Faces) -> None:
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        fit = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
        points = mesh.face_points(faces, (nodes + 1) / 2).reshape(len(faces), -1, len(nodes), 3)
        across = np.ones((1, 1)) if mesh.section else fit
        self._series = np.einsum("aj,bi,fjix->fabx", across, fit, points, optimize=True)
        self._section = mesh.section

    def at(self, face: np.ndarray, local: np.ndarray) -> np.ndarray:
        return self._sum(self._series, face, local)

    def area_vectors(self, face: np.ndarray, local: np.ndarray) -> np.ndarray:
        """For each unit of the square's area."""
        used, face = np.unique(face, return_inverse=True)
        first, second = (
            self._sum(chebyshev.chebder(self._series[used], scl=2, axis=axis), face, local) for axis in (1, 2)
        )
        if self._section:
            first = self._section.sweep(self.at(used[face], local))
        return np.cross(first, second)

    @staticmethod
    def _sum(series: np.ndarray, face: np.ndarray, local: np.ndarray) -> np.ndarray:
        _, rows, columns, _ = series.shape
        result = np.empty((*local.shape[:2], 3))
        for start in range(0, len(face), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            terms = chebyshev.chebvander(2 * local[chunk] - 1, _DEGREE)
            lines = terms[:, :, 1, :rows] @ series[face[chunk]].reshape(-1, rows, 3 * columns)
            result[chunk] = (terms[:, :, :1, :columns] @ lines.reshape(*lines.shape[:2], columns, 3))[:, :, 0]
        return result
