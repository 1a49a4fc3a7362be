"""Sets, notes and checks for formats that list solid cells, faces and lines together, each with a label."""

import numpy as np

from ...errors import InputError
from ..cells.contents import MeshContents

# Z may vary by this share of a section's size, which allows for single precision.
_FLAT = 1e-6


def rows_by_label(labels: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(map(int, values), np.split(order, starts[1:]), strict=False))


def as_faces(corners: np.ndarray) -> np.ndarray:
    """Triangles and edges get -1 for the corners that they lack."""
    return np.pad(corners, ((0, 0), (0, 4 - corners.shape[1])), constant_values=-1)


def note_loose_cells(contents: MeshContents, others: list[np.ndarray]) -> list[str]:
    """`others` holds the points of faces and lines. Those beyond the body are shells or beams."""
    is_on_body = _is_on_body(contents)
    count = sum(int((~is_on_body[nodes]).any(axis=1).sum()) for nodes in others)
    if not count:
        return []
    if contents.dimension == 2:
        return [f"Lines beyond the section are left out ({count}): only its cells are solved."]
    return [f"Shell and beam cells are left out ({count}): only solid cells are solved."]


def refuse_skin(contents: MeshContents, mend: str) -> None:
    """Triangles and quadrilaterals that are not flat are most often a solid's skin, without the solid.

    `mend` says how to get the solid in this format.
    """
    if contents.dimension == 3:
        return
    points = contents.points[_is_on_body(contents)]
    low, high = points.min(axis=0), points.max(axis=0)
    if high[2] - low[2] > _FLAT * (high - low).max():
        raise InputError(
            f"{contents.source}: the file has no solid cells, and its triangles or quadrilaterals are no"
            f" section, since Z runs from {low[2]:g} to {high[2]:g}. For a solid, {mend}."
            " For a section, draw it in the X-Y plane."
        )


def _is_on_body(contents: MeshContents) -> np.ndarray:
    is_on_body = np.zeros(len(contents.points), bool)
    for cells in contents.cells:
        is_on_body[cells.nodes] = True
    return is_on_body
