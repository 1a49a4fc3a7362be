"""Gathers Gmsh's blocks of nodes and elements into cells, sets and arrays."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..cells.contents import Cells, MeshContents, Named
from .gmsh_elements import CORNER_COUNTS, SOLIDS, Elements, Nodes, dimension_of
from .labels import as_faces, note_loose_cells, refuse_skin
from .numbered import Numbering

_FOR_A_SOLID = (
    "mesh the body in 3D (gmsh -3), and put it in a Physical Volume: where there are physical groups, Gmsh"
    " saves only their elements"
)


class View(NamedTuple):
    """Values on some nodes or elements, at one time step."""

    name: str
    step: int
    numbers: np.ndarray
    values: np.ndarray


def gather_contents(
    source: str,
    nodes: list[Nodes],
    elements: list[Elements],
    names: Mapping[tuple[int, int], str],
    views: Mapping[str, list[View]],
    merge_repeats: bool,
) -> MeshContents:
    """`merge_repeats` is for version 2.2, which lists a cell once for each of its physical groups."""
    numbering, points = _number_nodes(nodes)
    body_dimension = max(dimension_of(block.kind) for block in elements)
    if body_dimension < 2:
        raise InputError(
            f"{source}: the file has no solid cells, and no triangles or quadrilaterals. For a solid,"
            f" {_FOR_A_SOLID}. A section needs gmsh -2 and a Physical Surface."
        )
    contents = MeshContents(source, points, [], dimension=body_dimension, point_numbers=numbering.numbers)
    members: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
    body: dict[int, list[Elements]] = defaultdict(list)
    others = []
    for block in elements:
        dimension = dimension_of(block.kind)
        if dimension == body_dimension:
            body[block.kind].append(block)
            continue
        rows = _node_rows(block, numbering)
        others += [rows] if dimension else []
        for group, chosen in block.groups.items():
            members[dimension, group].append(as_faces(rows[chosen, : CORNER_COUNTS[block.kind]]))

    count, listed_numbers, listed_cells = 0, [], []
    for kind, blocks in body.items():
        rows = np.concatenate([_node_rows(block, numbering) for block in blocks])
        if kind in SOLIDS:
            rows = rows[:, SOLIDS[kind]]
        numbers = np.concatenate([block.numbers for block in blocks])
        kept, cells = _merge_repeats(rows) if merge_repeats else (np.arange(len(rows)),) * 2
        contents.cells.append(Cells(np.ascontiguousarray(rows[kept]), numbers[kept]))
        first = 0
        for block in blocks:
            for group, chosen in block.groups.items():
                members[body_dimension, group].append(count + cells[first + chosen])
            first += len(block.numbers)
        listed_numbers.append(numbers)
        listed_cells.append(count + cells)
        count += len(kept)

    refuse_skin(contents, _FOR_A_SOLID)
    contents.notes += note_loose_cells(contents, others)
    _name_groups(contents, members, names)
    contents.point_arrays = _arrays(views["NodeData"], numbering, np.arange(len(points)), len(points))
    if views["ElementData"]:
        numbers, kept = np.unique(np.concatenate(listed_numbers), return_index=True)
        cells = np.concatenate(listed_cells)[kept]
        contents.cell_arrays = _arrays(
            views["ElementData"], Numbering(numbers, "element", source), cells, count
        )
    return contents


def _number_nodes(blocks: list[Nodes]) -> tuple[Numbering, np.ndarray]:
    starts = np.cumsum([0] + [len(block.numbers) for block in blocks])

    def place(row: int) -> str:
        block = np.searchsorted(starts, row, "right") - 1
        return blocks[block].place(row - starts[block])

    numbering = Numbering(np.concatenate([block.numbers for block in blocks]), "node", place)
    points = np.concatenate([block.points for block in blocks])
    if (wrong := ~np.isfinite(points).all(axis=1)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{place(row)}: node {numbering.numbers[row]} has a coordinate that is not finite. Correct it."
        )
    return numbering, points


def _node_rows(block: Elements, numbering: Numbering) -> np.ndarray:
    return numbering.rows(block.nodes, block.place, lambda row: f"element {block.numbers[row]}")


def _merge_repeats(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep, in the file's order, and for each row its place among them."""
    keys = np.ascontiguousarray(np.sort(rows, axis=1)).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first)[inverse]


def _name_groups(
    contents: MeshContents,
    members: Mapping[tuple[int, int], list[np.ndarray]],
    names: Mapping[tuple[int, int], str],
) -> None:
    unused = []
    for (dimension, number), parts in sorted(members.items()):
        name = names.get((dimension, number)) or str(number)
        if dimension == contents.dimension:
            contents.regions.append(Named(name, np.unique(np.concatenate(parts)), number))
        elif dimension == contents.dimension - 1:
            contents.surfaces.append(Named(name, np.concatenate(parts), number))
        elif contents.dimension == 2:
            contents.node_sets.append(Named(name, np.unique(np.concatenate(parts)[:, 0]), number))
        else:
            unused.append(name)
    if unused:
        listed = ", ".join(unused[:10]) + ", …" * (len(unused) > 10)
        contents.notes.append(f"Physical groups of points and curves are left out: {listed}.")
    if names and not members:
        contents.notes.append(
            "The file names physical groups, but no element is in one. In version 2.2, Gmsh drops them under"
            " Mesh.SaveAll: turn that off, or save version 4.1."
        )


def _arrays(views: list[View], numbering: Numbering, rows: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Each view's first time step, which a partitioned file gives in pieces."""
    arrays: dict[str, np.ndarray] = {}
    firsts: dict[str, View] = {}
    for view in views:
        first = firsts.setdefault(view.name, view)
        if view is first:
            arrays[view.name] = np.full((count, view.values.shape[1]), np.nan)
        if view.step == first.step and view.values.shape[1] == first.values.shape[1]:
            found = numbering.find(view.numbers)
            arrays[view.name][rows[found[found >= 0]]] = view.values[found >= 0]
    return arrays
