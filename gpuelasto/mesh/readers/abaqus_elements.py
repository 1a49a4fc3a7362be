"""*Element: which types are solids, and their nodes in VTK's order."""

import re
from dataclasses import replace

import numpy as np

from ..cells.contents import CORNERS
from .abaqus_cards import Card, name_key
from .assembly import Block, Instance, Model
from .passages import Rows

_SOLID = re.compile(r"(?:C3D|DC3D|DCC3D|Q3D|CSS)(\d{1,3})([A-Z]\w*)?", re.ASCII)
_SHELL = re.compile(r"(?:S|DS|STRI|M3D|R3D|SFM3D|CPS|CPEG?|CG?AX|DC2D|DCAX)([34689])(?:[A-Z]\w*|5)?")
# An element goes on to the next line after this many entries.
_FULL_LINE = 16
# Springs and connectors in an assembly give their nodes as Instance.7, or by the name of a set.
_NAMED_NODE = re.compile(r",[ \t\d]*[^\s\d,][^,\n]*")

# The corners and the edges of VTK's faces of a hexahedron, in the order of its nodes 20 to 25.
_FACE_CORNERS = [[0, 3, 4, 7], [1, 2, 5, 6], [0, 1, 4, 5], [2, 3, 6, 7], [0, 1, 2, 3], [4, 5, 6, 7]]
_FACE_EDGES = [
    *([11, 15, 16, 19], [9, 13, 17, 18], [8, 12, 16, 17]),
    *([10, 14, 18, 19], [8, 9, 10, 11], [12, 13, 14, 15]),
]


def add_elements(model: Model, instance: Instance, card: Card) -> None:
    name = name_key(card.required("TYPE"))[:40]
    if solid := _SOLID.fullmatch(name):
        count = 18 if name.startswith("C3D15V") else int(solid[1])
        if count not in CORNERS:
            what = "pyramids" if count in (5, 13) else "cells of an unknown kind"
            raise card.error(f"holds {what} ({name}). Mesh with tetrahedra, hexahedra and wedges only.")
        block = _block(instance, name, card.rows(), count, corners=0)
        if count == 27 and len(block.nodes):
            block.nodes[:, 20:] = block.nodes[:, 20 + _middle_nodes(model.points[-1], instance, block)]
    elif shell := _SHELL.fullmatch(name):
        block = _block(instance, name, card.rows(), int(shell[1]), corners=3 if shell[1] in "36" else 4)
    else:
        block = _other_block(instance, name, card)
    elements = model.add_block(instance, block)
    if "ELSET" in card.options:
        model.extend_set(instance, "element", card.required("ELSET"), elements)


def _block(instance: Instance, name: str, rows: Rows, count: int, corners: int) -> Block:
    """An element may take several lines, with or without commas at their ends, but starts on a new one."""
    values = rows.whole()
    starts = np.arange(0, len(values), count + 1)
    ends_a_line = np.isin(starts + count + 1, rows.starts + rows.counts, kind="table")
    if not ends_a_line.all():
        start = starts[ends_a_line.argmin()]
        raise rows.at(rows.row_of(start)).error(
            f"element {values[start]} does not have the {count} nodes of a {name}."
            " List them all, and check that the file is not cut off."
        )
    table = values.reshape(-1, count + 1)

    def place(row: int) -> str:
        return rows.place_of_value(starts[row])

    nodes = instance.look_up("node", table[:, 1:], place, lambda row: f"element {table[row, 0]}")
    return Block(name, table[:, 0], nodes, place, is_solid=not corners, corners=corners)


def _other_block(instance: Instance, name: str, card: Card) -> Block:
    """Elements with any count of nodes. Only their numbers matter, since sets list them."""
    rows = replace(card, data=[p._replace(text=_NAMED_NODE.sub(",0", p.text)) for p in card.data]).rows()
    firsts = np.flatnonzero(np.r_[0, rows.counts][:-1] < _FULL_LINE)
    found = instance.nodes.find(rows.table(_FULL_LINE)[firsts, 1:].clip(-1, 2**62))
    nodes = np.where(found < 0, -1, instance.first_point + found)
    return Block(name, rows.whole(only_first=True)[firsts], nodes, lambda i: rows.place(firsts[i]), False)


def _middle_nodes(points: np.ndarray, instance: Instance, block: Block) -> np.ndarray:
    """Which of a C3D27's last seven nodes is which. Writers differ in their order, so their places decide."""
    from scipy.optimize import linear_sum_assignment

    x = points[block.nodes - instance.first_point]
    faces = x[:, _FACE_EDGES].sum(axis=2) / 2 - x[:, _FACE_CORNERS].sum(axis=2) / 4
    centre = (x[:, 8:20].sum(axis=1) - x[:, :8].sum(axis=1))[:, None] / 4
    expected = np.concatenate([faces, centre], axis=1) - centre
    # The least sum of squared distances is the greatest sum of these products.
    return linear_sum_assignment(np.einsum("cik,cjk->ij", expected, x[:, 20:] - centre), maximize=True)[1]
