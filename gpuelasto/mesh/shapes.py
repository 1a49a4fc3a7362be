"""The reference shapes of solids and of plane sections, and their Lagrange functions.

Each is a product of simplices. Side i is where the barycentric coordinate i is 0: for a hexahedron, that is
u = 0, u = 1, v = 0 and so on. A plane shape lies at w = 0, and its sides are edges.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .points import gauss_rule
from .rules import Rule, product_rule, simplex_rule

MOST_SIDES = 6


def _in_halves(text: str) -> np.ndarray:
    return np.array([[int(digit) for digit in word] for word in text.split()]) / 2


class Shape:
    """`simplices` are the dimensions of its factors. The nodes are written in halves, as in 021."""

    def __init__(self, name: str, simplices: Sequence[int], nodes: str, vtk_nodes: str) -> None:
        self.name = name
        self.simplices = tuple(simplices)
        self.dimension = sum(simplices)
        self._nodes = _in_halves(nodes)
        self._vtk_nodes = _in_halves(vtk_nodes)
        self.corner_places = np.flatnonzero((self._nodes % 1 == 0).all(axis=1))  # among the quadratic nodes
        axes = np.split(np.eye(self.dimension, 3), np.cumsum(simplices)[:-1])
        # (side, direction): the slopes of the barycentric coordinates.
        self.side_slopes = np.vstack([row for own in axes for row in (*own, -own.sum(axis=0))])
        self._at_origin = (self.side_slopes.sum(axis=1) < 0).astype(float)

    def __repr__(self) -> str:
        return self.name

    def nodes(self, degree: int) -> np.ndarray:
        """(node, 3), for degree 1 or 2."""
        return {1: self._nodes[self.corner_places], 2: self._nodes.copy()}[degree]

    def barycentric(self, points: ArrayLike) -> np.ndarray:
        """(..., side). None is negative inside."""
        return np.asarray(points, float) @ self.side_slopes.T + self._at_origin

    def tabulate(self, degree: int, points: ArrayLike) -> np.ndarray:
        """(4, point, function): the values, and the slopes along u, v and w."""
        x = self.barycentric(np.reshape(points, (-1, 3))).T[:, :, None]
        powers = np.rint(degree * self.barycentric(self.nodes(degree))).astype(int).T
        table = np.zeros((4, x.shape[1], powers.shape[1]))
        table[0] = 1
        # A function is the product of the planes of nodes that lie between its own node and each side.
        for coordinate, slopes, power in zip(x, self.side_slopes, powers, strict=True):
            for plane in range(degree):
                factor = np.where(power > plane, (degree * coordinate - plane) / (plane + 1), 1)
                rise = table[0] * (power > plane) * (degree / (plane + 1))
                table *= factor
                table[1:] += slopes[:, None, None] * rise
        return table

    def rule(self, quadrature: int) -> Rule:
        if self.simplices == (1, 1, 1):
            return Rule.tensor(*gauss_rule(quadrature))
        points, weights = product_rule([simplex_rule(dimension, quadrature) for dimension in self.simplices])
        return Rule(np.pad(points, [(0, 0), (0, 3 - self.dimension)]), weights)

    @cached_property
    def centre(self) -> np.ndarray:
        return self.nodes(1).mean(axis=0)

    @cached_property
    def vtk_order(self) -> np.ndarray:
        """The quadratic nodes as VTK lists them: corners, edges, faces, centre."""
        return self.places(2, self._vtk_nodes)

    @cached_property
    def supports(self) -> np.ndarray:
        """(quadratic node, corner): the corners of the edge, face or cell whose middle the node is."""
        return self.tabulate(1, self._nodes)[0] > 0

    def places(self, degree: int, points: np.ndarray) -> np.ndarray:
        """Which nodes these points are."""
        return np.abs(points[:, None] - self.nodes(degree)).sum(axis=-1).argmin(axis=1)

    def side_nodes(self, degree: int) -> list[np.ndarray]:
        """Each side's nodes, in the order of those at w = 0 of a wedge or of a hexahedron, facing out.

        An edge's nodes run from its start to its end, counter-clockwise round the shape.
        """
        sides, corners = [], self.nodes(1)
        for inward, heights in zip(self.side_slopes, self.barycentric(corners).T, strict=True):
            own = corners[heights == 0]
            if self.dimension == 2:
                start, end = own if np.cross(own[1] - own[0], inward)[2] > 0 else own[::-1]
                sides.append(self.places(degree, np.linspace(start, end, degree + 1)))
                continue
            tangents = own[1:3] - own[0]
            if np.cross(*tangents) @ inward > 0:
                tangents = tangents[::-1]
            flat = (WEDGE if len(own) == 3 else HEXAHEDRON).nodes(degree)
            sides.append(self.places(degree, own[0] + flat[flat[:, 2] == 0, :2] @ tangents))
        return sides


TETRAHEDRON = Shape("tetrahedron", [3], *["000 200 020 002 100 110 010 001 101 011"] * 2)
WEDGE = Shape(
    "wedge",
    [2, 1],
    " ".join(uv + w for w in "012" for uv in ("00", "20", "02", "10", "11", "01")),
    "000 200 020 002 202 022 100 110 010 102 112 012 001 201 021 101 111 011",
)
HEXAHEDRON = Shape(
    "hexahedron",
    [1, 1, 1],
    " ".join(u + v + w for w in "012" for v in "012" for u in "012"),
    "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021"
    " 011 211 101 121 110 112 111",
)
TRIANGLE = Shape("triangle", [2], *["000 200 020 100 110 010"] * 2)
QUADRILATERAL = Shape(
    "quadrilateral",
    [1, 1],
    " ".join(u + v + "0" for v in "012" for u in "012"),
    "000 200 220 020 100 210 120 010 110",
)
SHAPES = (TETRAHEDRON, WEDGE, HEXAHEDRON)
PLANE_SHAPES = (TRIANGLE, QUADRILATERAL)
