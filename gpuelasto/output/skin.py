"""The faces that a picture draws of a grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyvista
import scipy.sparse as sp

from .frames import Frame, Grid, to_pyvista

_SHARP_DEGREES = 40
# Later versions of PyVista warn unless the algorithm is named.
_SURFACE_OPTIONS: dict[str, Any] = {"algorithm": "dataset_surface"} if pyvista.version_info >= (0, 47) else {}


@dataclass(frozen=True, eq=False)
class Skin:
    """Triangles or quads, counter-clockwise from outside.

    `weights` (skin's point, body's point) interpolates any field of the body, so the skin is found only once.
    The faces that share a number in `element` get one outline.
    """

    weights: sp.csr_array
    faces: np.ndarray
    element: np.ndarray

    def outlines(self) -> np.ndarray:
        """The edges (count, 2) that belong to just one of an element's faces."""
        return unshared_edges(self.faces, self.element)

    def rim(self) -> np.ndarray:
        """The edges at which it ends or is creased. Those of a section have their material on the left."""
        return unshared_edges(self.faces, np.zeros(len(self.faces), int))

    def followed_by(self, other: "Skin") -> "Skin":
        return Skin(
            sp.csr_array(sp.vstack([self.weights, other.weights])),
            np.concatenate([self.faces, other.faces + self.weights.shape[0]]),
            np.concatenate([self.element, other.element]),
        )


def is_section(grid: Grid) -> bool:
    return not grid.points[:, 2].any()


def skin_of(grid: Grid) -> Skin:
    """A section is its own skin."""
    numbered = to_pyvista(grid, Frame(0, 0.0, {"point": np.arange(len(grid.points))}))
    polygons = numbered.extract_surface(**_SURFACE_OPTIONS)
    is_lattice = grid.cells.shape[1] == 8
    return _lattice_skin(polygons, grid) if is_lattice else creased(polygons, len(grid.points))


def polygons_of(points: np.ndarray, faces: np.ndarray) -> pyvista.PolyData:
    return pyvista.PolyData.from_regular_faces(points, faces)


def creased(triangles: pyvista.PolyData, body_points: int) -> Skin:
    """A point on a sharp edge is repeated for each side, which keeps the edge sharp in the shading."""
    split = triangles.compute_normals(
        split_vertices=True, feature_angle=_SHARP_DEGREES, consistent_normals=False
    )
    weights = _picking(np.asarray(split.point_data["point"]), body_points)
    return Skin(weights, np.asarray(split.regular_faces, dtype=int), np.asarray(split.cell_data["element"]))


def unshared_edges(faces: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The edges (count, 2) that just one face of a group has, each once, and as that face runs."""
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2)
    ends = np.sort(edges, axis=1)
    keys = np.column_stack([ends, group.repeat(faces.shape[1])])
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    unshared = first[counts == 1]
    return edges[unshared[np.unique(ends[unshared], axis=0, return_index=True)[1]]]


def _picking(points: np.ndarray, body_points: int) -> sp.csr_array:
    rows = np.arange(len(points))
    return sp.csr_array((np.ones(len(points)), (rows, points)), shape=(len(points), body_points))


def _lattice_skin(quads: pyvista.PolyData, grid: Grid) -> Skin:
    """As `creased`. A lattice needs no angle to tell what is sharp: its edges are where the side changes."""
    cell = np.asarray(quads.cell_data["vtkOriginalCellIds"])
    corners = np.asarray(quads.point_data["point"])[np.asarray(quads.regular_faces, dtype=int)]
    _, first, faces = np.unique(
        6 * corners + _sides(grid.cells[cell], corners)[:, None], return_index=True, return_inverse=True
    )
    weights = _picking(corners.ravel()[first], len(grid.points))
    return Skin(weights, faces.reshape(-1, 4), np.asarray(quads.cell_data["element"]))


def _sides(cells: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """Which of its hexahedron's six sides each quad is, as a number from 0 to 5."""
    corners_used = (cells[:, :, None] == quads[:, None]).any(axis=2) @ 2 ** np.arange(8)
    return np.unique(corners_used, return_inverse=True)[1]
