"""Gmsh's types of element, and what the versions of its format have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError

# For each type of solid, Gmsh's node at each place of VTK's order.
_HEXAHEDRON = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_WEDGE = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
_TETRAHEDRON = [*range(8), 9, 8]
SOLIDS = {
    4: _TETRAHEDRON[:4],
    11: _TETRAHEDRON,
    5: _HEXAHEDRON[:8],
    17: _HEXAHEDRON[:20],
    12: _HEXAHEDRON,
    6: _WEDGE[:6],
    18: _WEDGE[:15],
    13: _WEDGE,
}
# Of points, lines, triangles and quadrilaterals, whose nodes are in VTK's order already.
CORNER_COUNTS = {15: 1, 1: 2, 8: 2, 2: 3, 9: 3, 3: 4, 10: 4, 16: 4}
NODE_COUNTS = {15: 1, 1: 2, 8: 3, 2: 3, 9: 6, 3: 4, 10: 9, 16: 8} | {t: len(n) for t, n in SOLIDS.items()}

_PYRAMIDS = (7, 14, 19, *range(118, 133))
_HIGHER_ORDERS = {
    "line": (26, 27, 28, *range(62, 67)),
    "triangle": (*range(20, 26), *range(42, 47), *range(52, 57)),
    "quadrilateral": (*range(36, 42), *range(47, 52), *range(57, 62)),
    "tetrahedron": (*range(29, 34), *range(71, 76), *range(79, 84), 137),
    "hexahedron": tuple(range(92, 106)),
    "wedge": (90, 91, *range(106, 118)),
}


def refused_type(place: str, kind: int) -> InputError:
    if kind in _PYRAMIDS:
        return InputError(
            f"{place}: the mesh has pyramids, which are not supported."
            " Mesh the body with tetrahedra, hexahedra or wedges."
        )
    for shape, kinds in _HIGHER_ORDERS.items():
        if kind in kinds:
            return InputError(
                f"{place}: element type {kind} is a {shape} of third or higher order."
                " Mesh the body at first or second order (Mesh.ElementOrder = 2)."
            )
    return InputError(
        f"{place}: element type {kind} is not supported. Use tetrahedra, hexahedra or wedges, or for a"
        " section triangles or quadrilaterals, of first or second order. If the mesh has no others, the file"
        " is damaged: export it again."
    )


def dimension_of(kind: int) -> int:
    return 3 if kind in SOLIDS else min(CORNER_COUNTS[kind] - 1, 2)


@dataclass(frozen=True, eq=False)
class Nodes:
    numbers: np.ndarray
    points: np.ndarray
    place: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Elements:
    """Of one type. `groups` gives the rows that lie in each physical group."""

    kind: int
    numbers: np.ndarray
    nodes: np.ndarray  # their numbers, in Gmsh's order
    place: Callable[[int], str]
    groups: dict[int, np.ndarray] = field(default_factory=dict)
