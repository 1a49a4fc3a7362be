"""Gmsh's .msh files, of version 2.2 or 4.1. Their physical groups are the regions and surfaces."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...textfile import read_text
from ..cells.contents import MeshContents
from . import gmsh2, gmsh4
from .gmsh_contents import View, gather_contents
from .gmsh_elements import Elements, Nodes
from .gmsh_sections import REMARK, Numbers, Section, sections

_VERSIONS = "Save the mesh in version 4.1 or 2.2: gmsh FILE -save -format msh41 -o NEW.msh"


def is_gmsh(head: bytes) -> bool:
    return re.match(rb"\s*\$(MeshFormat|Comments?|NOD)\b", head) is not None


def read_gmsh(path: Path) -> MeshContents:
    data = path.read_bytes()
    if not re.search(rb"\$MeshFormat\s+\S+ +1 ", data):
        data = read_text(path, len(data)).encode()
    parts = sections(str(path), data)
    if data.lstrip().startswith(b"$NOD"):
        raise InputError(f"{path}: version 1 of Gmsh's format is not supported. {_VERSIONS}")
    header = next((section for section in parts if section.name == "MeshFormat"), None)
    if header is None:
        raise InputError(f"{path}: there is no $MeshFormat. {_VERSIONS}")
    is_old, types = _read_format(header)
    nodes: list[Nodes] = []
    elements: list[Elements] = []
    names: dict[tuple[int, int], str] = {}
    views: dict[str, list[View]] = defaultdict(list)
    entities, partitions = gmsh4.Entities(), set()
    for section in parts:
        section.is_binary = bool(types)
        match section.name:
            case "PhysicalNames":
                names |= _read_names(section)
            case "Entities" | "PartitionedEntities" if not is_old:
                entities.read(Numbers(section, types))
            case "Nodes" | "ParametricNodes" if is_old:
                count = section.count()
                nodes.append(gmsh2.read_nodes(Numbers(section, types), count))
            case "Elements" if is_old:
                count = section.count()
                elements += gmsh2.read_elements(Numbers(section, types), count)
            case "Nodes":
                nodes += gmsh4.read_nodes(Numbers(section, types))
            case "Elements":
                blocks, filled = gmsh4.read_elements(Numbers(section, types), entities)
                elements += blocks
                partitions |= filled
            case "NodeData" | "ElementData":
                views[section.name].append(_read_view(section, types))
    if not nodes or not elements:
        raise InputError(
            f"{path}: the file has no {'elements' if nodes else 'nodes'}. It is cut off, or was saved before"
            " meshing: mesh the body (gmsh -3, or -2 for a section) and export it again."
        )
    contents = gather_contents(str(path), nodes, elements, names, views, merge_repeats=is_old)
    if len(partitions) < entities.partition_count:
        contents.notes.append(
            f"The file holds only {len(partitions)} of the mesh's {entities.partition_count} partitions."
            " For the whole body, save it with Mesh.PartitionSplitMeshFiles = 0."
        )
    return contents


def _read_format(section: Section) -> tuple[bool, dict[str, np.dtype]]:
    """Whether the version is 2, and the types of a binary file's numbers."""
    start = section.start
    line = section.line(
        rf"(\d+(?:\.\d+)?)\s+([01])\s+(\d+){REMARK}", "a version, 0 or 1, and a size, as in 4.1 0 8"
    )
    # Versions 2.0 and 2.1 differ from 2.2 only in tags that are not read.
    version = float(line[1])
    if version not in (2, 2.1, 2.2, 4.1):
        raise InputError(
            f"{section.place(start)}: version {line[1]} of Gmsh's format is not supported. {_VERSIONS}"
        )
    if line[2] == "0":
        return version < 3, {}
    order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(section.data[section.start : section.start + 4])
    if order is None or line[3] not in (("8",) if version < 3 else ("4", "8")):
        raise InputError(f"{section.place(start)}: the binary header is damaged. Export the mesh again.")
    codes = {"int": "i4", "size": f"u{line[3]}", "real": "f8"}
    return version < 3, {kind: np.dtype(order + code) for kind, code in codes.items()}


def _read_names(section: Section) -> dict[tuple[int, int], str]:
    """Gmsh passes over whatever follows the closing quote."""
    pattern = r'([0-3])\s+-?(\d{1,18})(?:\s*"([^"]*)".*|\s+([^"]+))'
    lines = [section.line(pattern, 'a dimension, a number and a "name"') for _ in range(section.count())]
    section.line("", "$EndPhysicalNames")
    return {(int(line[1]), int(line[2])): line[3] or line[4] or "" for line in lines}


def _read_view(section: Section, types: dict[str, np.dtype]) -> View:
    """Strings, of which the first is the name; reals; and the time step, components and entries."""
    strings, _ = ([section.line(".+", "a tag")[0] for _ in range(section.count())] for _ in range(2))
    integers = [section.count() for _ in range(section.count())]
    if len(integers) < 3 or not 1 <= integers[1] <= 9:
        raise InputError(f"{section.place(section.start)}: ${section.name} has a damaged header. Remove it.")
    numbers = Numbers(section, types)
    tags, values = numbers.table(integers[2], ("int", 1), ("real", integers[1]))
    numbers.finish()
    return View(strings[0].strip('"') if strings else "", integers[0], tags.ravel(), values)
