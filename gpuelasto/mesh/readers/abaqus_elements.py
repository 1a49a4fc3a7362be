"""*Element: which types are cells of the body, and their nodes in VTK's order."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..cells.contents import CORNERS, PLANE_CORNERS
from .abaqus_cards import Card, name_key
from .abaqus_plane import PLANE_TYPE
from .assembly import Block, Instance, Model
from .passages import Rows

_SOLID = re.compile(r"(?:C3D|DC3D|DCC3D|Q3D|CSS)(\d{1,3})([A-Z]\w*)?", re.ASCII)
_SHELL = re.compile(r"(?:S|DS|STRI|M3D|R3D|SFM3D|CPS|CPEG?|CG?AX|DC2D|DCAX)([34689])(?:[A-Z]\w*|5)?")
_TRUSS = re.compile(r"T[23]D([23])(?:[A-Z]\w*)?")
# Of what is left out, only the least count of nodes matters, to tell where the next element starts.
_COUNTED = re.compile(r"(?:SC|(?!CONN)[A-Z]+[23]D)(\d{1,2})(?:[A-Z]\w*)?")
_SHORT = re.compile(r"(?:B|PIPE|ELBOW|FRAME)\d.*|(?:SPRING|DASHPOT|MASS|ROTARYI|CONN|DCOUP|GAP|JOINT).*|D")
# An element goes on to the next line after this many entries.
_FULL_LINE = 16
_MOST_ENTRIES = 32
# Springs and connectors in an assembly give their nodes as Instance.7, or by the name of a set.
_NAMED_NODE = re.compile(r",[ \t\d]*[^\s\d,][^,\n]*")

# The corners and the edges of VTK's faces of a hexahedron, in the order of its nodes 20 to 25.
_FACE_CORNERS = [[0, 3, 4, 7], [1, 2, 5, 6], [0, 1, 4, 5], [2, 3, 6, 7], [0, 1, 2, 3], [4, 5, 6, 7]]
_FACE_EDGES = [
    *([11, 15, 16, 19], [9, 13, 17, 18], [8, 12, 16, 17]),
    *([10, 14, 18, 19], [8, 9, 10, 11], [12, 13, 14, 15]),
]


def body_dimension(cards: list[Card]) -> int:
    """2 if there are plane elements and no solids."""
    names = [_type_name(card) for card in cards if card.keyword == "ELEMENT"]
    return 2 if any(map(PLANE_TYPE.fullmatch, names)) and not any(map(_SOLID.fullmatch, names)) else 3


def add_elements(model: Model, instance: Instance, card: Card) -> None:
    name = _type_name(card)
    is_section = model.dimension == 2
    if solid := _SOLID.fullmatch(name):
        count = 18 if name.startswith("C3D15V") else int(solid[1])
        if count not in CORNERS:
            what = "pyramids" if count in (5, 13) else "cells of an unknown kind"
            raise card.error(f"holds {what} ({name}). Mesh with tetrahedra, hexahedra and wedges only.")
        block = _block(model, instance, name, card.rows(), count, is_cell=True)
        if count == 27 and len(block.nodes):
            block.nodes[:, 20:] = block.nodes[:, 20 + _middle_nodes(model.points[-1], instance, block)]
    elif is_section and (plane := PLANE_TYPE.fullmatch(name)):
        block = _block(model, instance, name, card.rows(), int(plane[2]), is_cell=True)
    elif is_section and (truss := _TRUSS.fullmatch(name)):
        block = _block(model, instance, name, card.rows(), int(truss[1]), corners=2)
        if truss[1] == "3":  # The file has the middle node between the ends.
            block.nodes = block.nodes[:, [0, 2, 1]]
    elif shell := _SHELL.fullmatch(name):
        count = int(shell[1])
        corners = 0 if is_section else PLANE_CORNERS[count]
        block = _block(model, instance, name, card.rows(), count, corners=corners)
    else:
        block = _other_block(instance, name, card)
    elements = model.add_block(instance, block)
    if "ELSET" in card.options:
        model.extend_set(instance, "element", card.required("ELSET"), elements)


def _type_name(card: Card) -> str:
    return name_key(card.required("TYPE"))[:40]


def _block(
    model: Model,
    instance: Instance,
    name: str,
    rows: Rows,
    count: int,
    is_cell: bool = False,
    corners: int = 0,
) -> Block:
    values = rows.whole()
    starts = np.arange(0, len(values), count + 1)
    if not np.isin(starts + count + 1, rows.starts + rows.counts, kind="table").all():
        starts = _starts_with_surplus(model, name, rows, count)
    table = values[starts[:, None] + np.arange(count + 1)]

    def place(row: int) -> str:
        return rows.place_of_value(starts[row])

    nodes = instance.look_up("node", table[:, 1:], place, lambda row: f"element {table[row, 0]}")
    return Block(name, table[:, 0], nodes, place, is_cell, corners)


def _element_lines(rows: Rows, count: int) -> Iterator[tuple[int, int]]:
    """The first and the last line of each element.

    It takes lines until it has its nodes, with or without commas at their ends. The next starts on a new one.
    """
    first = entries = 0
    for row, length in enumerate(rows.counts.tolist()):
        entries += length
        if entries > count or row == len(rows.counts) - 1:
            yield first, row
            first = row + 1
            entries = 0


def _starts_with_surplus(model: Model, name: str, rows: Rows, count: int) -> np.ndarray:
    """Where each element starts among the values. CalculiX passes over the rest of its last line."""
    starts, too_long = [], []
    for first, last in _element_lines(rows, count):
        entries = rows.values[rows.starts[first] : rows.starts[last] + rows.counts[last]]
        has_surplus = entries[count + 1 :].any()
        # An element that lacks a node would swallow the next one, whose line is no shorter.
        is_one_element = (
            first == last
            or rows.counts[last] < rows.counts[first]
            or (rows.text(last - 1).endswith(",") and not rows.text(last).endswith(","))
        )
        if len(entries) <= count or (has_surplus and not is_one_element):
            raise rows.at(first).error(
                f"element {entries[0]:.0f} does not have the {count} nodes of a {name}."
                " List them all, and check that the file is not cut off."
            )
        starts.append(rows.starts[first])
        if has_surplus:
            too_long.append(first)
    if too_long:
        model.note(
            f"a {name} has {count} nodes, and the entries after those are passed over"
            f" ({rows.place(too_long[0])}). Check the type if they are meant as nodes."
        )
    return np.array(starts)


def _other_block(instance: Instance, name: str, card: Card) -> Block:
    """Elements with any count of nodes, which are read only since sets list them."""
    rows = replace(card, data=[p._replace(text=_NAMED_NODE.sub(",0", p.text)) for p in card.data]).rows()
    firsts = _first_lines(rows, name)
    starts = rows.starts[firsts]
    ends = np.append(starts[1:], len(rows.values))[: len(starts)]
    places = starts[:, None] + np.arange(1, min((ends - starts).max(initial=1), _MOST_ENTRIES))
    labels = np.where(places < ends[:, None], rows.values.take(places, mode="clip"), -1)
    found = instance.nodes.find(labels.clip(-1, 2**62))
    nodes = np.where(found < 0, -1, instance.first_point + found)
    return Block(name, rows.whole(only_first=True)[firsts], nodes, lambda i: rows.place(firsts[i]), False)


def _first_lines(rows: Rows, name: str) -> np.ndarray:
    if _SHORT.fullmatch(name):
        return np.arange(len(rows.counts))
    if counted := _COUNTED.fullmatch(name):
        return np.array([first for first, _ in _element_lines(rows, int(counted[1]))], int)
    goes_on = np.array([rows.text(row).endswith(",") for row in range(len(rows.counts))], bool)
    if goes_on.all():  # These commas are strays.
        goes_on[:] = False
    goes_on |= rows.counts >= _FULL_LINE
    return np.flatnonzero(~np.r_[False, goes_on][:-1])


def _middle_nodes(points: np.ndarray, instance: Instance, block: Block) -> np.ndarray:
    """Which of a C3D27's last seven nodes is which. Writers differ in their order, so their places decide."""
    from scipy.optimize import linear_sum_assignment

    x = points[block.nodes - instance.first_point]
    faces = x[:, _FACE_EDGES].sum(axis=2) / 2 - x[:, _FACE_CORNERS].sum(axis=2) / 4
    centre = (x[:, 8:20].sum(axis=1) - x[:, :8].sum(axis=1))[:, None] / 4
    expected = np.concatenate([faces, centre], axis=1) - centre
    # The least sum of squared distances is the greatest sum of these products.
    return linear_sum_assignment(np.einsum("cik,cjk->ij", expected, x[:, 20:] - centre), maximize=True)[1]
