"""Which cells share a face. A side goes by the number MOST_SIDES * cell + side."""

import numpy as np

from ..shapes import MOST_SIDES
from .files import Files
from .numbering import find_rows, number_rows
from .space import CellSpace, padded

_MEND = "Mesh the part again."


class Sides:
    """Every side of every cell, by rising number. `keys` are their sorted corners, after any -1s.

    `outer` and `pairs` (face, 2) are rows of these: the sides that are alone, and those that meet.
    """

    def __init__(self, corners: CellSpace) -> None:
        keys = np.full((len(corners.table), MOST_SIDES, 4), -1, np.int32)
        is_rising = np.zeros(keys.shape[:2], bool)
        for shape, elements, nodes in corners.groups():
            for side, places in enumerate(shape.side_nodes(1)):
                ring = nodes[:, places[[0, 1, 3, 2]] if len(places) == 4 else places]
                is_rising[elements, side] = _rises(ring)
                keys[elements, side, -len(places) :] = np.sort(ring, axis=1)
        self.numbers = np.flatnonzero(keys[..., -1] >= 0)
        self.keys = keys.reshape(-1, 4)[self.numbers]
        self._is_rising = is_rising.ravel()[self.numbers]  # which way round it runs, seen from outside
        self._face = number_rows(self.keys)
        self._sharers = np.bincount(self._face)[self._face]
        self.outer = np.flatnonzero(self._sharers == 1)
        inner = np.flatnonzero(self._sharers == 2)
        self.pairs = inner[np.argsort(self._face[inner], kind="stable")].reshape(-1, 2)

    def cells(self, rows: np.ndarray) -> np.ndarray:
        return self.numbers[rows] // MOST_SIDES

    def count_faces(self) -> tuple[int, int]:
        """Triangles and quadrilaterals. A section has neither."""
        corners = np.count_nonzero(self.keys[np.append(self.outer, self.pairs[:, 0])] >= 0, axis=1)
        return int((corners == 3).sum()), int((corners == 4).sum())

    def check(self, corners: CellSpace, files: Files) -> None:
        """Refuses right-handed cells that overlap or do not conform."""
        face = "face" if corners.dimension == 3 else "edge"
        copies = number_rows(_sorted(corners))
        if (is_repeated := np.bincount(copies) > 1).any():
            first, second = np.flatnonzero(copies == is_repeated.argmax())[:2]
            raise files.error(second, f"repeats {files.name(first)}: they have the same corners. Delete one.")
        if (is_crowded := self._sharers > 2).any():
            first, second, third = self.cells(self._face == self._face[is_crowded.argmax()])[:3]
            others = f"{files.name(second)} and {files.name(third)}"
            raise files.error(first, f"shares one {face} with both {others}, so that cells overlap. {_MEND}")
        folded = self.cells(self.pairs[np.equal(*self._is_rising[self.pairs.T])])
        if len(folded):
            cell = int(np.bincount(folded.ravel()).argmax())
            other = folded[(folded == cell).any(axis=1)][0].sum() - cell
            raise files.error(
                cell,
                f"is inverted: it lies on the same side of their shared {face} as {files.name(other)}, so "
                "that they overlap. Move its nodes, or mesh the part again.",
            )
        self._check_conforms(files)

    def _check_conforms(self, files: Files) -> None:
        is_triangle = self.keys[self.outer, 0] < 0
        triangles, quadrilaterals = self.outer[is_triangle], self.outer[~is_triangle]
        halves = self.keys[quadrilaterals][:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
        found = find_rows(self.keys[triangles, 1:], halves)
        if len(met := np.flatnonzero(found >= 0)):
            other = files.name(int(self.cells(triangles[found[met[0]]])))
            raise files.error(
                int(self.cells(quadrilaterals[met[0] // 4])),
                f"has a quadrilateral face that meets a triangle of {other}, so the mesh is non-conforming. "
                "Put wedges between hexahedra and tetrahedra, or use tetrahedra throughout.",
            )


def _rises(ring: np.ndarray) -> np.ndarray:
    """For each side's corners (side, corner), in order: a flag that the reverse order would flip."""
    count = ring.shape[1]
    if count == 2:
        return ring[:, 0] < ring[:, 1]
    rows = np.arange(len(ring))
    lowest = ring.argmin(axis=1)
    return ring[rows, (lowest + 1) % count] < ring[rows, lowest - 1]


def _sorted(corners: CellSpace) -> np.ndarray:
    rows = np.empty_like(corners.table)
    for _, elements, nodes in corners.groups():
        rows[elements] = padded(np.sort(nodes, axis=1), corners.width, -1)
    return rows
