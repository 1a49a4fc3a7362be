"""A grid's cells as linear tetrahedra on the same points. VTK's own split of quadratic cells leaves gaps."""

import numpy as np
import pyvista

# VTK's node numbers. The tetrahedron has four corners, and an octahedron between them.
_TETRAHEDRON = [
    *([0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3]),
    *([6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]),
]
# The others have three layers of nodes, each of which splits into four triangles or quads.
_WEDGE_LAYERS = np.array([[0, 1, 2, 6, 7, 8], [12, 13, 14, 15, 16, 17], [3, 4, 5, 9, 10, 11]])
_TRIANGLES = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
_HEXAHEDRON_LAYERS = np.array(
    [[0, 1, 2, 3, 8, 9, 10, 11, 24], [16, 17, 18, 19, 22, 21, 23, 20, 26], [4, 5, 6, 7, 12, 13, 14, 15, 25]]
)
_QUADS = [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]


def _stacked(layers: np.ndarray, faces: list[list[int]]) -> np.ndarray:
    return np.array([[*layers[k, face], *layers[k + 1, face]] for k in (0, 1) for face in faces])


# By the cell's count of nodes: the kind of its linear pieces, and their nodes.
_PIECES = {
    6: (pyvista.CellType.WEDGE, np.arange(6)[None]),
    8: (pyvista.CellType.HEXAHEDRON, np.arange(8)[None]),
    10: (pyvista.CellType.TETRA, np.array(_TETRAHEDRON)),
    18: (pyvista.CellType.WEDGE, _stacked(_WEDGE_LAYERS, _TRIANGLES)),
    27: (pyvista.CellType.HEXAHEDRON, _stacked(_HEXAHEDRON_LAYERS, _QUADS)),
}


def tetrahedra_of(cells: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of solid cells (cell, node), filled up with -1: the tetrahedra (count, 4), and the cell of each."""
    sizes = np.count_nonzero(cells >= 0, axis=1)
    tetrahedra = []
    owners = []
    for size in np.unique(sizes):
        kind, pieces = _PIECES[size]
        alike = np.flatnonzero(sizes == size)
        linear = pyvista.UnstructuredGrid(
            {kind: cells[alike][:, pieces].reshape(-1, pieces.shape[1])}, points
        )
        linear.cell_data["cell"] = alike.repeat(len(pieces))
        split = linear.triangulate()  # It keeps the points and their numbers.
        tetrahedra.append(split.cells.reshape(-1, 5)[:, 1:])
        owners.append(np.asarray(split.cell_data["cell"]))
    return np.concatenate(tetrahedra), np.concatenate(owners)
