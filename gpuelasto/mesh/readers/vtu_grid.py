"""Has VTK read a checked VTU file, and turns its complaints into errors."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from .vtu_layout import DAMAGED, Layout

# By VTK's type: the counts of nodes. Lagrange cells of these orders have the order of nodes of the others.
SOLIDS = {10: [4], 24: [10], 71: [4, 10], 11: [8], 12: [8], 25: [20], 29: [27], 72: [8, 27]}
SOLIDS |= {13: [6], 26: [15], 32: [18], 73: [6, 18]}
VOXEL, PIXEL, POLYGON, POLYLINE = 11, 8, 7, 4
PLANE_CELLS = {5: [3], 22: [6], 34: [7], 69: [3, 6, 7], POLYGON: [3, 4]}
PLANE_CELLS |= {PIXEL: [4], 9: [4], 23: [8], 28: [9], 70: [4, 9]}
FACE_CORNERS = dict.fromkeys([5, 22, 34, 69, 76], 3) | dict.fromkeys([8, 9, 23, 28, 30, 70, 77], 4)
POINTS = (0, 1, 2)
LINES = (3, 21, 35, 68, 75)  # whose first two points are their ends
_OTHER_SHEETS = (6, POLYGON, 36)
_REFUSED = {
    "a pyramid": (14, 27, 37, 74, 81),
    "a polyhedron": (15, 16, 41, 42),
    "a Bézier cell": (76, 77, 78, 79, 80),
    "a cell of mixed order": (30, 31, 33),
    "a Lagrange cell that is not of first or second order": (69, 70, 71, 72, 73),
    "a triangle strip": (6,),
    "a polygon that is no linear triangle or quadrilateral": (POLYGON, 36),
}


@dataclass(frozen=True, eq=False)
class Grid:
    points: np.ndarray
    types: np.ndarray
    offsets: np.ndarray  # of each cell's start in `connectivity`, and of the end
    connectivity: np.ndarray
    point_arrays: dict[str, np.ndarray]
    cell_arrays: dict[str, np.ndarray]
    piece_count: int
    dimension: int  # of the body
    is_body: np.ndarray  # by cell


def read_grid(path: Path) -> Grid:
    layout = Layout(str(path), path.read_bytes())
    if not layout.pieces:
        raise InputError(f"{path}: the file has no cells. Export the mesh again.")
    types, sizes = (np.concatenate(part) for part in zip(*_types_and_sizes(path, layout), strict=True))
    dimension, is_body = _find_body(path, types, sizes)
    grid = _run_vtk(path, layout.document(layout.pieces))
    if grid.GetNumberOfCells() != len(types):
        raise InputError(f"{path}: VTK cannot read the cells. {DAMAGED}")
    points, offsets = _values(grid.GetPoints().GetData()).astype(float), np.r_[0, sizes.cumsum()]
    connectivity = _values(grid.GetCells().GetConnectivityArray()).astype(np.int64)
    if (wrong := (connectivity < 0) | (connectivity >= len(points))).any():
        raise InputError(
            f"{path}: cell {np.searchsorted(offsets, wrong.argmax(), 'right') - 1} names point"
            f" {connectivity[wrong][0]}, but they run from 0 to {len(points) - 1}. Export the mesh again."
        )
    if (wrong := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(f"{path}: point {wrong.argmax()} has a coordinate that is not finite. Correct it.")
    arrays = _arrays(grid.GetPointData()), _arrays(grid.GetCellData())
    return Grid(points, types, offsets, connectivity, *arrays, len(layout.pieces), dimension, is_body)


def _types_and_sizes(path: Path, layout: Layout) -> list[tuple[np.ndarray, np.ndarray]]:
    """Of each piece's cells. VTK allocates by the offsets, so it first reads them as plain arrays."""
    fields, lengths = Element("FieldData"), []
    for index, piece in enumerate(layout.pieces):
        connectivity, *arrays = piece.findall("Cells/*")
        lengths.append(int(connectivity.attrib["NumberOfTuples"]))
        for array in arrays:
            fields.append(Element(array.tag, array.attrib, Name=f"{array.get('Name')} {index}"))
            fields[-1].text = array.text
    no_cells = Element("Piece", NumberOfPoints="0", NumberOfCells="0")
    found = _arrays(_run_vtk(path, layout.document([fields, no_cells])).GetFieldData())
    pieces = []
    for index, length in enumerate(lengths):
        types, offsets = (found.get(f"{name} {index}", np.array([np.nan])) for name in ("types", "offsets"))
        if types.dtype.kind == "f" or offsets.dtype.kind == "f":
            raise InputError(f"{path}: the cells' types and offsets cannot be read as integers. {DAMAGED}")
        offsets = np.r_[0, offsets.astype(np.int64)]
        if offsets[-1] != length or (offsets[1:] < offsets[:-1]).any():
            raise InputError(f"{path}: the cells' offsets do not fit their connectivity. {DAMAGED}")
        pieces.append((types.astype(np.int64), np.diff(offsets)))
    return pieces


def _find_body(path: Path, types: np.ndarray, sizes: np.ndarray) -> tuple[int, np.ndarray]:
    """Its dimension, and which cells make it. Refuses a cell that is neither of it nor of a lower one."""
    dimension = 3 if np.isin(types, list(SOLIDS)).any() else 2
    is_body = np.zeros(len(types), bool)
    for kind, counts in (SOLIDS if dimension == 3 else PLANE_CELLS).items():
        is_body |= (types == kind) & np.isin(sizes, counts)
    is_good = is_body | np.isin(types, (*POINTS, POLYLINE)) | (np.isin(types, LINES) & (sizes >= 2))
    if dimension == 3:
        is_good |= np.isin(types, _OTHER_SHEETS)
        for kind, corners in FACE_CORNERS.items():
            is_good |= (types == kind) & (sizes >= corners)
    if not is_good.all():
        cell = is_good.argmin()
        what = next((name for name, kinds in _REFUSED.items() if types[cell] in kinds), None)
        raise InputError(
            f"{path}: cell {cell} is {what or f'of VTK type {types[cell]} with {sizes[cell]} points'},"
            " which is not supported. Use tetrahedra, hexahedra or wedges, or for a section triangles or"
            " quadrilaterals, of first or second order."
        )
    if not is_body.any():
        raise InputError(
            f"{path}: the file has no solid cells, and no triangles or quadrilaterals. Mesh the body's"
            " volume, or the area of its section."
        )
    return dimension, is_body


def _run_vtk(path: Path, document: bytes) -> Any:
    from vtkmodules.vtkCommonCore import vtkLogger, vtkObject, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader, complaints = vtkXMLUnstructuredGridReader(), vtkStringOutputWindow()
    reader.ReadFromInputStringOn()
    reader.SetInputString(document)  # type: ignore[call-overload]
    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    displays = vtkObject.GetGlobalWarningDisplay()
    vtkOutputWindow.SetInstance(complaints)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkObject.SetGlobalWarningDisplay(1)
    try:
        reader.Update()
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkObject.SetGlobalWarningDisplay(displays)
    if error := re.search(r"ERROR: .*\n(?:.*?\): )?(.*)", str(complaints.GetOutput())):
        raise InputError(f"{path}: VTK cannot read it ({error[1][:200].strip(' .')}). {DAMAGED}")
    return reader.GetOutput()


def _arrays(data: Any) -> dict[str, np.ndarray]:
    return {data.GetArrayName(i): _values(data.GetArray(i)) for i in range(data.GetNumberOfArrays())}


def _values(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.array(vtk_to_numpy(array))
