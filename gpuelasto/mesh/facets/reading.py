"""The triangles of an STL, OBJ, PLY or STEP file.

VTK reads the first three. It makes what it can of a damaged file, so each is checked beforehand.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...textfile import read_text
from ..readers.source import Source
from ..readers.step import is_step, read_step_surface
from .topology import Triangles

_MAX_BYTES = 2**30
_STL_HEADER = 84  # bytes, of which the last four count the facets
_STL_FACET = 50
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_POINT = rf"(?:[ \t]+{_NUMBER}){{3}}"
_PLY_BYTES = {"char": 1, "short": 2, "int": 4, "float": 4, "double": 8}
_CUT_OFF = "It is cut off: copy or export it again."


def read_triangles(path: Path) -> Triangles:
    data = _read_bytes(path)
    suffix = path.suffix.lower()
    if is_step(data[:4096]) or suffix in (".step", ".stp"):
        return Triangles(*read_step_surface(path))
    if suffix not in (".stl", ".obj", ".ply"):
        raise InputError(f"{path}: must be an STL, OBJ, PLY or STEP file, and its name must end in that way.")
    # Only the readers are loaded, since all of VTK would take a second.
    from vtkmodules.vtkIOGeometry import vtkOBJReader, vtkSTLReader
    from vtkmodules.vtkIOPLY import vtkPLYReader

    if suffix == ".stl":
        reader = vtkSTLReader()
        reader.MergingOff()
        return _read_with(reader, path, _checked_stl(path, data))
    if suffix == ".obj":
        return _read_with(vtkOBJReader(), path, _checked_obj(path))
    return _read_with(vtkPLYReader(), path, _checked_ply(path, data))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 GB. Export it with fewer facets.")
    if not data.strip():
        raise InputError(f"{path}: is empty. Export it again.")
    return data


def _checked_stl(path: Path, data: bytes) -> bytes:
    """A binary file may start with the word "solid" too, so its length decides."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    end = _STL_HEADER + _STL_FACET * count
    if count and end <= len(data) < end + _STL_FACET:
        return bytes(_STL_HEADER - 4) + data[_STL_HEADER - 4 : end]
    if not re.search(rb"(?i)facet\s+normal", data[:4096].replace(b"\0", b"")):
        if b"\0" in data and len(data) >= _STL_HEADER:
            held = (len(data) - _STL_HEADER) // _STL_FACET
            raise InputError(
                f"{path}: as a binary STL file it announces {count:,} facets, and has room for {held:,}. "
                "It is cut off, or is no STL file: copy or export it again."
            )
        raise InputError(f"{path}: holds no facets of an STL file. Export it again.")
    source = Source(str(path), read_text(path, _MAX_BYTES).lower())
    if source.text.rfind("endsolid") < source.text.rfind("endloop") or "endsolid" not in source.text:
        raise source.cut_off("endsolid")
    _check_points(source, "vertex")
    # Some programs write facets' normals that are not numbers. The order of the corners says the same.
    text = re.sub(r"facet\s+normal.*", "facet normal 0 0 0", source.text)
    return re.sub(r"(?m)^[ \t]*((?:end)?solid).*", r"\1", text).lstrip().encode()


def _checked_obj(path: Path) -> bytes:
    """Only points and faces are kept, with no textures or normals."""
    source = Source(str(path), read_text(path, _MAX_BYTES).replace("\\\n", " "))
    _check_points(source, "v")
    lines = re.findall(rf"(?m)^[ \t]*(v{_POINT}|f[ \t][^#\n]*)", source.text)
    return re.sub(r"/\S*", "", "\n".join([*lines, ""])).encode()


def _check_points(source: Source, word: str) -> None:
    if fault := re.search(rf"(?m)^[ \t]*{word}(?=\s)(?!{_POINT}(?![^\s#])).*", source.text):
        line = source.text.count("\n", 0, fault.start()) + 1
        mend = "Write a decimal point, and no commas." if "," in fault[0] else "Export the file again."
        raise source.error(line, f"{fault[0].strip()[:60]!r} is not a point of three numbers. {mend}")


def _checked_ply(path: Path, data: bytes) -> bytes:
    is_binary = re.search(rb"format\s+binary", data[:4096]) is not None
    if not is_binary:
        data = read_text(path, _MAX_BYTES).lstrip().encode()
    parts = re.match(rb"(?s)(ply\s.*?end_header[ \t\r]*\n)(.*)", data)
    if not parts:
        raise InputError(f"{path}: a PLY file starts with a header, from ply to end_header. Export it again.")
    elements = re.findall(r"(?s)\nelement\s+(\w+)\s+(\d+)(.*?)(?=\nelement|\Z)", parts[1].decode("latin-1"))
    if is_binary:
        is_whole = len(parts[2]) >= sum(
            int(count) * _least_bytes(name, text) for name, count, text in elements
        )
    elif fault := re.search(rb"[^\s\d.eE+-]\S*", parts[2]):
        line = data.count(b"\n", 0, parts.start(2) + fault.start()) + 1
        raise InputError(
            f"{path}, line {line}: holds more than numbers with decimal points. Export it again."
        )
    else:
        rows = [row for row in parts[2].split(b"\n") if row.strip()]
        is_whole = len(rows) >= sum(int(count) for _, count, _ in elements) > 0 and len(rows[-1].split()) > 1
        data = parts[1] + b"\n".join([*rows, b""])
    if not is_whole:
        raise InputError(f"{path}: holds less than its header announces. {_CUT_OFF}")
    return data


def _least_bytes(element: str, properties: str) -> int:
    """Of one item of a binary PLY file. A face lists three points or more."""
    total = 0
    for *kinds, name in (line.split() for line in re.findall(r"property\s+(\S.*)", properties)):
        sizes = [
            int(bits[0]) // 8 if (bits := re.search(r"\d+", kind)) else _PLY_BYTES.get(kind.lstrip("u"), 0)
            for kind in kinds
        ]
        if kinds[:1] == ["list"] and len(kinds) == 3:
            sizes[2] *= 3 if element == "face" and name.startswith("vertex_ind") else 0
        total += sum(sizes)
    return total


def _read_with(reader: Any, path: Path, data: bytes) -> Triangles:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkTriangleFilter

    faults: list[str] = []

    def note_fault(caller: object, event: str, message: str) -> None:
        faults.append(message.strip().rpartition("): ")[2].rpartition(path.suffix.lower() + ": ")[2][:200])

    note_fault.CallDataType = "string0"  # type: ignore[attr-defined]
    for source in (reader, reader.GetExecutive()):
        source.AddObserver("ErrorEvent", note_fault)
        source.AddObserver("WarningEvent", note_fault)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"surface{path.suffix.lower()}")
        copy.write_bytes(data)
        reader.SetFileName(str(copy))
        reader.Update()
    surface = reader.GetOutput()
    kind = path.suffix[1:].upper()
    if faults:
        raise InputError(f"{path}: not valid {kind} ({faults[0]}). Export the file again.")
    if not (surface.GetNumberOfPolys() and surface.GetNumberOfPoints()):
        raise InputError(f"{path}: holds no facets. Export the part as a mesh of triangles, in {kind}.")
    points = vtk_to_numpy(surface.GetPoints().GetData()).astype(float)
    used = vtk_to_numpy(surface.GetPolys().GetConnectivityArray())
    if not len(used) or used.min() < 0 or used.max() >= len(points):
        raise InputError(f"{path}: a facet names a point that the file does not have. Export it again.")
    if not (np.abs(points) < 1e30).all():
        raise InputError(f"{path}: a point is NaN or infinite. Export the file again.")
    splitter = vtkTriangleFilter()
    splitter.SetInputData(surface)
    splitter.Update()
    facets = vtk_to_numpy(splitter.GetOutput().GetPolys().GetConnectivityArray())
    return Triangles(points, facets.reshape(-1, 3).astype(np.int64))
