"""The cells of a model of parts, and its sets under the names that a case uses."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..cells.contents import Cells, MeshContents, Named
from .assembly import Kind, Model, distinct, joined
from .labels import as_faces


def body_contents(model: Model, mend: str) -> tuple[MeshContents, np.ndarray]:
    """With the element that each cell was. `mend` says what to export if there is no cell."""
    cells, elements = _body_cells(model, mend)
    cell_of = np.full(model.element_count, -1)
    cell_of[elements] = np.arange(len(elements))
    is_on_cell = np.zeros(model.point_count + 1, bool)
    is_on_cell[-1] = True  # the corners that a triangle or an edge lacks
    for group in cells:
        is_on_cell[group.nodes] = True

    regions, surfaces = [], _named(model, "surface")
    taken = {model.key(name) for surface in surfaces for name in (surface.name, *surface.aliases)}
    for named in _named(model, "element"):
        members = cell_of[named.members]
        if (members >= 0).any():
            regions.append(replace(named, members=np.sort(members[members >= 0])))
        elif taken.isdisjoint(map(model.key, (named.name, *named.aliases))):
            # Meshers such as Gmsh write a named surface as a set of shells, or of lines, on the body's nodes.
            shells = [as_faces(n[:, : b.corners]) for b, n in model.by_block(named.members) if b.corners]
            if shells and is_on_cell[joined(shells, 4)].all():
                surfaces.append(replace(named, members=distinct(joined(shells, 4))))
    node_sets = [replace(named, members=np.sort(named.members)) for named in _named(model, "node")]
    contents = MeshContents(
        model.source,
        np.concatenate(model.points),
        cells,
        regions,
        surfaces,
        node_sets,
        notes=model.notes,
        dimension=model.dimension,
        point_numbers=joined([instance.nodes.numbers for instance in model.instances.values()]),
    )
    return contents, elements


def _body_cells(model: Model, mend: str) -> tuple[list[Cells], np.ndarray]:
    is_rigid = np.zeros(model.element_count, bool)
    is_rigid[joined(model.rigid)] = True
    groups: dict[int, list[tuple[np.ndarray, ...]]] = {}
    left_out: Counter[str] = Counter()
    first = 0
    for block in model.blocks:
        rigid = is_rigid[first : first + len(block.numbers)]
        left_out[f"rigid {block.type}"] += int(rigid.sum())
        rows = np.flatnonzero(~rigid)
        if not block.is_cell:
            left_out[block.type] += len(rows)
        elif len(rows):
            piece = block.nodes[rows], block.numbers[rows], first + rows
            groups.setdefault(block.nodes.shape[1], []).append(piece)
        first += len(rigid)
    others = ", ".join(f"{count} {name}" for name, count in left_out.items() if count)
    if not groups:
        raise InputError(
            f"{model.source}: the file holds no solid cells{f', only {others}' if others else ''}. {mend}"
            " Check that the file is not cut off."
        )
    if others and model.dimension == 2:
        model.note(
            f"lines, rigid parts and other elements that are no cells of the section are left out: {others}."
        )
    elif others:
        model.note(f"shells, beams, rigid parts and other elements that are no solid are left out: {others}.")
    columns = [[np.concatenate(column) for column in zip(*group, strict=True)] for group in groups.values()]
    return [Cells(nodes, numbers) for nodes, numbers, _ in columns], joined([c[2] for c in columns])


def _named(model: Model, kind: Kind) -> list[Named]:
    """A bare name means the model's own set, or else an instance, or else the instances' sets."""
    found = dict(model.instances[""].sets[kind])
    instances = [instance for instance in model.instances.values() if instance.name]
    namesakes: dict[str, list[tuple[str, Named]]] = {}
    for instance in instances:
        if kind == "element":
            members = instance.first_element + np.arange(sum(len(b.numbers) for b in instance.blocks))
            found.setdefault(model.key(instance.name), Named(instance.name, members))
        for key, named in instance.sets[kind].items():
            namesakes.setdefault(key, []).append((f"{instance.name}.{named.name}", named))
    for key, sets in namesakes.items():
        bare = sets[0][1].name
        aliases = (bare,) if key not in found and len(sets) == 1 else ()
        for name, named in sets:
            found.setdefault(model.key(name), Named(name, named.members, aliases=aliases))
        if len(sets) > 1:
            found.setdefault(key, Named(bare, np.concatenate([named.members for _, named in sets])))
    return [
        replace(named, number=int(named.name)) if named.name.isdecimal() and len(named.name) < 10 else named
        for named in found.values()
        if len(named.members)
    ]
