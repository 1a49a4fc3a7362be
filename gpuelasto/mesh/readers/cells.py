"""Files of cells. The format is found from the content, never from the name."""

import codecs
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ..cells.contents import MeshContents
from .abaqus import is_abaqus, read_abaqus
from .febio import is_febio, read_febio
from .gmsh import is_gmsh, read_gmsh
from .step import holds_solids, is_step, read_step
from .vtu import is_vtu, read_vtu

_HEAD_BYTES = 2**16
_FORMATS: dict[str, tuple[Callable[[bytes], bool], Callable[..., MeshContents]]] = {
    "Gmsh": (is_gmsh, read_gmsh),
    "STEP": (is_step, read_step),
    "VTU": (is_vtu, read_vtu),
    "FEBio": (is_febio, read_febio),
    "Abaqus": (is_abaqus, read_abaqus),
}


def holds_cells(path: Path) -> bool:
    """False also for a file that cannot be read."""
    try:
        return _format_of(path) is not None
    except (OSError, ValueError):
        return False


def read_cells(
    path: Path, labels: str | None = None, size: float | None = None, scale: float = 1.0
) -> MeshContents:
    """`labels` names the array of a VTU file's sets. `size` is the length of a STEP file's cells.

    That is a length once `scale` is applied, which is left to the caller.
    """
    try:
        name = _format_of(path)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Give the path of a readable file.") from None
    if name is None:
        raise InputError(
            f"{path}: this is no known mesh format, or it is empty or damaged."
            " Give a Gmsh, Abaqus, CalculiX, FEBio, VTU or STEP file."
        )
    options = {"VTU": ("geometry.labels", labels), "STEP": ("mesh.size", size)}
    for owner, (key, value) in options.items():
        if value is not None and owner != name:
            raise InputError(
                f"{path}: {key} is only for {owner} files, and this one is {name}. Remove the key."
            )
    _, read = _FORMATS[name]
    return read(path, *{"VTU": (labels,), "STEP": (size, scale)}.get(name, ()))


def section_hints(path: Path) -> tuple[str | None, bool] | None:
    """For a plane mesh, the kind of section that the file names, if any, and whether it has twist."""
    if _format_of(path) == "STEP":
        return None if holds_solids(path) else (None, False)
    contents = read_cells(path)
    return (contents.section_hint, contents.twist_hint) if contents.dimension == 2 else None


def _format_of(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    # Without its mark and its zeros, the start of a UTF-16 file reads as ASCII.
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        head = head.removeprefix(mark)
    head = head.replace(b"\0", b"")
    return next((name for name, (matches, _) in _FORMATS.items() if matches(head)), None)
