"""STEP files, which Gmsh meshes at second order.

Solids are regions, and their faces surfaces. With no solid, the same holds of plane faces and their edges.
"""

import hashlib
import json
import math
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...backend.cache import cache_folder, sole_builder
from ...errors import InputError
from ...textfile import read_text
from ..cells.contents import MeshContents
from .gmsh import read_gmsh
from .source import Source

_MESHER = Path(__file__).with_name("step_mesher.py")
_MAX_BYTES = 2**30
_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?(?:\*/|\Z)", re.DOTALL)
_SOLID = re.compile(r"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)\s*\(")
_FACE = re.compile(r"=\s*(?:ADVANCED_FACE|FACE_SURFACE)\s*\(")


def is_step(head: bytes) -> bool:
    comment = rb"/\*[^*]*\*+(?:[^/*][^*]*\*+)*/"
    return re.match(rb"\s*(?:%b\s*)*ISO-10303-21\s*;" % comment, head) is not None


def read_step(path: Path, size: float | None = None, scale: float = 1.0) -> MeshContents:
    """The points are in millimetres, and `size` is in millimetres times `scale`.

    The mesh is kept, so that every rank and a resumed run get the same.
    """
    if size is not None and not 0 < size < math.inf:
        raise InputError(f"{path}: mesh.size is {size:g}. Give the length of a cell.")
    source = Source(str(path), read_text(path, _MAX_BYTES))
    size = size and float(f"{size / scale:.12g}")
    records = _checked_records(source)
    counts = {"least_solids": len(_SOLID.findall(records)), "least_faces": len(_FACE.findall(records))}
    request = json.dumps({"size": size, "scale": float(scale), **counts})
    text = source.text.encode()
    kept = _place_in_cache(text, request, ".msh")
    with sole_builder(kept):
        with suppress(OSError, ValueError):  # not there yet, or damaged
            return _read_kept(path, kept)
        _mesh(path, text, request, kept)
        return _read_kept(path, kept)


def read_step_surface(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points in millimetres, the triangles of the solids' faces, and the true normals at their corners."""
    source = Source(str(path), read_text(path, _MAX_BYTES))
    request = json.dumps({"facets": True, "least_solids": len(_SOLID.findall(_checked_records(source)))})
    text = source.text.encode()
    kept = _place_in_cache(text, request, ".npz")
    with sole_builder(kept):
        with suppress(OSError, ValueError, EOFError, BadZipFile):  # not there yet, or damaged
            return _read_kept_surface(kept)
        _mesh(path, text, request, kept)
        return _read_kept_surface(kept)


def holds_solids(path: Path) -> bool:
    """Found without meshing."""
    return _SOLID.search(_checked_records(Source(str(path), read_text(path, _MAX_BYTES)))) is not None


def _checked_records(source: Source) -> str:
    """Without strings and comments. OpenCASCADE would read what it can of a damaged file, and say nothing."""
    if not is_step(source.text.encode()):
        raise source.error(1, "a STEP file starts with ISO-10303-21;. Export it again.")
    code = _STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), source.text)
    if "END-ISO-10303-21" not in code:
        raise source.cut_off("END-ISO-10303-21")
    missing = set(re.findall(r"#(\d+)", code)) - set(re.findall(r"#(\d+)\s*=", code))
    for use in re.finditer(r"#(\d+)", code) if missing - {"0"} else ():
        if use[1] in missing:
            line = code.count("\n", 0, use.start()) + 1
            raise source.error(line, f"{use[0][:20]} is used but not defined. Export the file again.")
    return code


def _place_in_cache(text: bytes, request: str, suffix: str) -> Path:
    key = hashlib.sha256(_MESHER.read_bytes() + request.encode() + text).hexdigest()[:32]
    return cache_folder() / f"step-{key}{suffix}"


def _mesh(path: Path, text: bytes, request: str, kept: Path) -> None:
    """In a process of its own: Gmsh has global state, prints, and can crash on a bad solid."""
    with tempfile.TemporaryDirectory(dir=kept.parent) as name:
        folder = Path(name)
        (folder / "part.step").write_bytes(text)
        # -P keeps this folder, with its own gmsh.py, off the module path.
        command = [sys.executable, "-P", str(_MESHER), name, request]
        run = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
        if fault := re.search(r"ERR StepFile *:? *([^*\n]*)", run.stdout + run.stderr):
            raise InputError(f"{path}: not valid STEP ({fault[1].strip()[:200]}). Export the file again.")
        if (folder / "error.txt").exists():
            raise InputError(f"{path}: {(folder / 'error.txt').read_text('utf-8')}")
        if run.returncode:
            last = run.stderr.strip().rpartition("\n")[2].split(": ", 1)[-1][:200]
            last = last or f"it ended with status {run.returncode}"
            mend = "Try another mesh.size, or repair" if kept.suffix == ".msh" else "Repair"
            raise InputError(
                f"{path}: Gmsh cannot mesh it ({last}). {mend} the part in a CAD program and export it again."
            )
        (folder / "notes.json").replace(kept.with_suffix(".json"))
        (folder / f"part{kept.suffix}").replace(kept)


def _read_kept(path: Path, kept: Path) -> MeshContents:
    contents = read_gmsh(kept)
    contents.source = str(path)
    contents.point_numbers = None  # they are Gmsh's, and mean nothing in the STEP file
    contents.notes += json.loads(kept.with_suffix(".json").read_text("utf-8"))
    return contents


def _read_kept_surface(kept: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    with np.load(kept) as arrays:
        return arrays["points"], arrays["facets"], arrays["normals"]
