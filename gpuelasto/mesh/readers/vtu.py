"""VTK's .vtu files. An integer cell array numbers the regions, and on their faces or edges the surfaces."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..cells.contents import Cells, MeshContents, Named
from .labels import as_faces, note_loose_cells, refuse_skin, rows_by_label
from .vtu_grid import FACE_CORNERS, LINES, PIXEL, POINTS, POLYGON, POLYLINE, VOXEL, Grid, read_grid

# The last two are how meshio and Gmsh write physical groups.
_LABEL_ARRAYS = ("label", "region", "material", "domain", "gmsh:physical", "CellEntityIds")
_VOXEL_AS_HEXAHEDRON = [0, 1, 3, 2, 4, 5, 7, 6]  # its first half makes a pixel a quadrilateral
_LEGACY = b"# vtk DataFile"


def is_vtu(head: bytes) -> bool:
    """True for VTK's other formats too, which are then refused by name."""
    return head.startswith(_LEGACY) or re.search(rb"<(!DOCTYPE\s+)?VTKFile\b", head) is not None


def read_vtu(path: Path, labels: str | None = None) -> MeshContents:
    with path.open("rb") as stream:
        if stream.read(len(_LEGACY)) == _LEGACY:
            raise InputError(
                f"{path}: legacy VTK files are not supported. Save it as .vtu, from ParaView or with"
                " pyvista.read(FILE).save('mesh.vtu')."
            )
    grid = read_grid(path)
    sizes = np.diff(grid.offsets)
    contents = MeshContents(
        str(path),
        grid.points,
        _body_cells(grid, sizes),
        dimension=grid.dimension,
        point_numbers=np.arange(len(grid.points)),
    )
    refuse_skin(contents, "mesh the body's volume, not only its surface")
    body = np.concatenate([cells.numbers for cells in contents.cells])
    others = rows_by_label(np.where(grid.is_body | np.isin(grid.types, POINTS), 0, sizes))
    loose = [_nodes(grid, rows, size) for size, rows in others.items() if size]
    contents.notes += note_loose_cells(contents, loose)
    if grid.piece_count > 1:
        contents.notes.append(
            f"The file's {grid.piece_count} pieces share no points, so they are separate bodies."
            " To join them, apply ParaView's Clean to Grid."
        )

    if (numbers := _labels(path, grid.cell_arrays, labels)) is not None:
        contents.regions = [Named(str(n), rows, n) for n, rows in rows_by_label(numbers[body]).items()]
        cells, faces = (_faces if grid.dimension == 3 else _edges)(grid, sizes)
        contents.surfaces = [
            Named(str(n), faces[rows], n) for n, rows in rows_by_label(numbers[cells]).items()
        ]
    elif unused := [name for name, values in grid.cell_arrays.items() if values.dtype.kind in "iu"]:
        contents.notes.append(
            f"To number the regions by {' or '.join(unused[:10])}, name it in geometry.labels."
        )
    for name, values in grid.point_arrays.items():
        contents.point_arrays[name] = values.reshape(len(values), -1).astype(float)
        is_flag = values.ndim == 1 and values.dtype.kind in "iu" and values.min() >= 0 and values.max() == 1
        if is_flag and name != "vtkGhostType":
            contents.node_sets.append(Named(name, np.flatnonzero(values)))
    for name, values in grid.cell_arrays.items():
        contents.cell_arrays[name] = values.reshape(len(values), -1)[body].astype(float)
    return contents


def _body_cells(grid: Grid, sizes: np.ndarray) -> list[Cells]:
    # The seventh node of a biquadratic triangle lies inside it, and adds nothing to the body's shape.
    counts = np.where(sizes == 7, 6, sizes)
    groups = []
    for count, rows in rows_by_label(np.where(grid.is_body, counts, 0)).items():
        if count:
            nodes = _nodes(grid, rows, count)
            if (is_box := np.isin(grid.types[rows], (VOXEL, PIXEL))).any():
                nodes[is_box] = nodes[is_box][:, _VOXEL_AS_HEXAHEDRON[:count]]
            groups.append(Cells(nodes, rows))
    return groups


def _nodes(grid: Grid, cells: np.ndarray, count: int) -> np.ndarray:
    return grid.connectivity[grid.offsets[cells, None] + np.arange(count)]


def _faces(grid: Grid, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are triangles or quadrilaterals, and their corners."""
    cells, faces = [], []
    for count in (3, 4):
        kinds = [kind for kind, corners in FACE_CORNERS.items() if corners == count]
        cells.append(
            np.flatnonzero(np.isin(grid.types, kinds) | ((grid.types == POLYGON) & (sizes == count)))
        )
        faces.append(as_faces(_nodes(grid, cells[-1], count)))
    return np.concatenate(cells), np.concatenate(faces)


def _edges(grid: Grid, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are lines, and their ends. A polyline comes once for each of its segments."""
    segments = np.where(grid.types == POLYLINE, np.maximum(sizes - 1, 0), np.isin(grid.types, LINES))
    cells = np.repeat(np.arange(len(sizes)), segments)
    along = np.arange(len(cells)) - (segments.cumsum() - segments)[cells]
    starts = grid.offsets[cells] + along
    return cells, as_faces(grid.connectivity[starts[:, None] + [0, 1]])


def _labels(path: Path, arrays: dict[str, np.ndarray], wanted: str | None) -> np.ndarray | None:
    usable = [name for name, values in arrays.items() if _is_whole(values)]
    for choice in _LABEL_ARRAYS if wanted is None else [wanted]:
        names = [choice] if choice in usable else [n for n in usable if n.casefold() == choice.casefold()]
        if len(names) == 1:
            return arrays[names[0]].astype(np.int64)
    if wanted is None:
        return None
    mend = f"Give one of: {', '.join(usable)}." if usable else "It has none: add one, or remove the key."
    raise InputError(
        f"{path}: geometry.labels is {wanted!r}, which is no integer cell array of the file. {mend}"
    )


def _is_whole(values: np.ndarray) -> bool:
    """Many programs store labels as reals."""
    return values.ndim == 1 and bool(((np.abs(values) < 2.0**53) & (values == np.round(values))).all())
