"""A plane of the reference body, and what it leaves of the skin."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyvista
import scipy.sparse as sp

from ..errors import InputError
from ..expressions.derivative import differentiate
from ..expressions.expression import Expression, variable, walk
from ..expressions.messages import Mistake, UnknownName, shown
from ..expressions.parser import parse
from .frames import Grid
from .linear_cells import tetrahedra_of
from .skin import Skin

_COORDINATES = {letter: variable(letter.upper()) for letter in "XYZxyz"}
_LINEAR_OPERATIONS = ("variable", "+", "-", "*", "/", "negate")
_HOW = 'Give a plane, as in "Y = 0", or the side to keep, as in "X + Z < 2".'
# Of the body's size. The cut lies so far within the part that stays, since a plane of symmetry often runs
# between the cells, where rounding would decide which of them it meets.
_INSET = 1e-6
_NO_WEIGHT = 1e-8


@dataclass(frozen=True, eq=False)
class Cut:
    """The body stays where `normal @ X < offset`, so the unit normal points out of the cut face."""

    text: str
    normal: np.ndarray
    offset: float
    has_side: bool  # whether the user chose which half stays

    @classmethod
    def parse(cls, text: str) -> "Cut":
        parts = re.split(r"([<>=]=?)", text)
        if len(parts) != 3:
            raise InputError(f"--cut {shown(text)} needs one of =, < and >. {_HOW}")
        left, relation, right = parts
        try:
            height = parse(left, _COORDINATES) - parse(right, _COORDINATES)
        except UnknownName:
            raise InputError(f"--cut {shown(text)} may use only numbers, X, Y and Z. {_HOW}") from None
        except Mistake as mistake:
            raise InputError(f"--cut {shown(text)}: a side {mistake} {_HOW}") from None
        slopes = _constant_slopes(height)
        if slopes is None or not 0 < np.linalg.norm(slopes) < np.inf:
            raise InputError(f"--cut {shown(text)} is not a plane: it must be linear in X, Y and Z. {_HOW}")
        scale = np.linalg.norm(slopes) * (-1 if ">" in relation else 1)
        offset = -float(height.evaluate(X=0, Y=0, Z=0))
        return cls(text.strip(), slopes / scale, float(offset / scale), relation[0] != "=")

    def facing(self, towards: np.ndarray) -> "Cut":
        """Unless a side was chosen, the half that lies towards the viewer goes."""
        if self.has_side or self.normal @ towards > -1e-9:
            return self
        return replace(self, normal=-self.normal, offset=-self.offset)

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Above the cut face, so below 0 for the points that stay."""
        return points @ self.normal - self.offset + _inset(points)

    def require_meeting(self, points: np.ndarray) -> None:
        """`points` are those of the body's skin."""
        heights = points @ self.normal - self.offset
        if not heights.min() < -2 * _inset(points) < 2 * _inset(points) < heights.max():
            # Adding 0 turns -0 into 0.
            ends = np.where(np.abs(points) < _inset(points), 0, points) + 0
            extent = [
                f"{name} from {x.min():.6g} to {x.max():.6g}" for name, x in zip("XYZ", ends.T, strict=True)
            ]
            raise InputError(
                f"--cut {shown(self.text)} does not pass through the body that is drawn, which has "
                f"{', '.join(extent)} before it deforms."
            )


def crossed(cells: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Which of the cells (cell, node), filled up with -1, have nodes on both sides."""
    is_kept = heights[np.where(cells < 0, cells[:, :1], cells)] < 0
    return np.asarray(is_kept.any(axis=1) & ~is_kept.all(axis=1))


def clipped(skin: Skin, heights: np.ndarray) -> Skin:
    """The part of the skin where the heights of the body's points are below 0."""
    corners = [[0, 1, 2]] if skin.faces.shape[1] == 3 else [[0, 1, 2], [0, 2, 3]]
    triangles = skin.faces[:, corners].reshape(-1, 3)
    apart = _apart(triangles, skin.weights @ heights)
    pieces = apart.clip_scalar(scalars="height", invert=True).triangulate()
    left = _joined(pieces.points, pieces.cells.reshape(-1, 4)[:, 1:], triangles, skin.weights.shape[0])
    return Skin(left.weights @ skin.weights, left.faces, skin.element[left.element // len(corners)])


def cut_edges(skin: Skin, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Where a clipped skin meets the cut face."""
    is_on_face = np.abs(skin.weights @ heights) < 0.1 * _inset(points)
    rim = skin.rim()
    return rim[is_on_face[rim].all(axis=1)]


def cut_face(cells: Grid, heights: np.ndarray, normal: np.ndarray) -> Skin:
    """Through some solid cells, each of which it must cross."""
    tetrahedra, owners = tetrahedra_of(cells.cells, cells.points)
    pieces = _apart(tetrahedra, heights).contour([0.0], scalars="height").triangulate()
    face = _joined(pieces.points, np.asarray(pieces.regular_faces), tetrahedra, len(heights))
    a, b, c = (face.weights @ cells.points)[face.faces.T]
    points_out = np.cross(b - a, c - a) @ normal > 0
    triangles = np.where(points_out[:, None], face.faces, face.faces[:, ::-1])
    return Skin(face.weights, triangles, cells.labels["element"][owners[face.element]])


def _constant_slopes(height: Expression) -> np.ndarray | None:
    if any(node.variables and node.operation not in _LINEAR_OPERATIONS for node in walk([height])):
        return None
    slopes = [differentiate(height, name) for name in "XYZ"]
    return None if any(each.variables for each in slopes) else np.array([each.evaluate() for each in slopes])


def _inset(points: np.ndarray) -> float:
    return _INSET * float(np.linalg.norm(np.ptp(points, axis=0)))


def _apart(simplices: np.ndarray, heights: np.ndarray) -> pyvista.UnstructuredGrid:
    """Triangles or tetrahedra as unit ones, in a row along x, 2 apart.

    The coordinates of a point that VTK makes in them are then its weights, which serve for every frame.
    VTK also cannot merge the points of two materials, whose fields differ.
    """
    count, corners = simplices.shape
    points = np.eye(corners, 3, k=-1) + np.outer(2 * np.arange(count), [1, 0, 0])[:, None]
    kind = pyvista.CellType.TRIANGLE if corners == 3 else pyvista.CellType.TETRA
    cells = np.arange(simplices.size).reshape(simplices.shape)
    grid = pyvista.UnstructuredGrid({kind: cells}, points.reshape(-1, 3))
    grid.point_data["height"] = heights[simplices.ravel()]
    return grid


def _joined(points: np.ndarray, triangles: np.ndarray, simplices: np.ndarray, nodes: int) -> Skin:
    """Undoes `_apart` for triangles that VTK cut from it. Their `element` is the simplex."""
    local = np.array(points, float)
    simplex = np.floor((local[:, 0] + 0.5) / 2).astype(int)
    local[:, 0] -= 2 * simplex
    weights = np.column_stack([1 - local.sum(axis=1), local])[:, : simplices.shape[1]]
    weights[weights < _NO_WEIGHT] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    # Each point is a node or lies between two, by which the neighbours' copies of it are found.
    corners = simplices[simplex].astype(np.int64)
    lower = np.where(weights > 0, corners, nodes).min(axis=1)
    upper = np.where(weights > 0, corners, -1).max(axis=1)
    _, first, merged = np.unique(lower * nodes + upper, return_index=True, return_inverse=True)
    row, corner = np.nonzero(weights[first])
    entries = weights[first][row, corner], (row, corners[first][row, corner])
    return Skin(sp.csr_array(entries, shape=(len(first), nodes)), merged[triangles], simplex[triangles[:, 0]])
