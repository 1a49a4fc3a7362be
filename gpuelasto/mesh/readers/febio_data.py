"""<MeshData>: values on the members of a set, each by its `lid`, which is its place in the set from 1."""

import numpy as np

from .assembly import Kind, Model
from .febio_tags import Entry, rows_of
from .passages import Passage

# A tensor at each node of the largest cell.
_WIDEST = 9 * 27


def read_arrays(
    model: Model, entries: list[Entry], kind: Kind, by_parts: bool = False
) -> dict[str, np.ndarray]:
    """On all the points or elements, with NaN where no value is given. Arrays of one name are merged.

    With `by_parts`, a set of the whole mesh has the order of the file's parts, whatever order it lists.
    """
    size = model.point_count if kind == "node" else model.element_count
    arrays: dict[str, np.ndarray] = {}
    uneven = set()
    for entry in entries:
        title = entry.get("name", "var", "type") or entry.name
        if not (columns := _columns(entry, title)):
            model.note(f"the array {title} is left out: the file gives a rule for it, and no values.")
            continue
        set_name = entry.required("node_set" if kind == "node" else "elem_set")
        if set_name.startswith("@") and not set_name.startswith("@part_list:"):
            model.note(f"the array {title} is left out: it lies on {set_name}, which is no {kind} set.")
            continue
        members = model.members(model.instances[""], kind, set_name.removeprefix("@part_list:"), entry.at)
        if by_parts and len(members) == size:
            members = np.arange(size)
        for name, passages in columns.items():
            rows = rows_of(passages, f"the array {name}")
            places = rows.whole(only_first=True)
            rows.require(
                (places >= 1) & (places <= len(members)),
                f"the lid must be from 1 to {len(members)}, which is the size of {set_name}. Correct it.",
            )
            is_first = np.zeros(len(places), bool)
            is_first[np.unique(places, return_index=True)[1]] = True
            rows.require(is_first, f"this lid is given twice in the array {name}. Correct it.")
            width = int(rows.counts[0]) - 1
            if 0 < width <= _WIDEST and name not in arrays:
                arrays[name] = np.full((size, width), np.nan)
            if name in arrays and (rows.counts == arrays[name].shape[1] + 1).all():
                arrays[name][members[places - 1]] = rows.values.reshape(len(places), -1)[:, 1:]
            else:
                uneven.add(name)
    for name in sorted(uneven):
        model.note(f"the array {name} is left out: its entries do not all have the same count of numbers.")
    return {name: values for name, values in arrays.items() if name not in uneven}


def _columns(entry: Entry, title: str) -> dict[str, list[Passage]]:
    """The rows of each array. Material axes give two, with the names of their tags: TITLE.a and TITLE.d."""
    columns: dict[str, list[Passage]] = {}
    if not (children := entry.children("node", "n", "elem", "e")):
        return columns
    entry.only_children()
    for child in children:
        for vector in child.children():
            columns.setdefault(f"{title}.{vector.name}", []).append(child.row(vector.at))
        if not child.tag.children:
            columns.setdefault(title, []).append(child.row())
    return columns
