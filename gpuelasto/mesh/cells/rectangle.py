"""A rectangle of quadrilaterals, as if a file held it."""

from collections.abc import Sequence

import numpy as np

from ..mesh import MeshCount
from .contents import Cells, MeshContents


def count_rectangle(columns: int, rows: int) -> MeshCount:
    return MeshCount(columns * rows, (2 * columns + 1) * (2 * rows + 1))


def rectangle(lower: Sequence[float], upper: Sequence[float], columns: int, rows: int) -> MeshContents:
    x, y = np.meshgrid(
        np.linspace(lower[0], upper[0], columns + 1), np.linspace(lower[1], upper[1], rows + 1)
    )
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    first_corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    nodes = first_corners + np.array([0, 1, columns + 2, columns + 1])
    return MeshContents("the rectangle", points, [Cells(nodes, np.arange(len(nodes)) + 1)], dimension=2)
