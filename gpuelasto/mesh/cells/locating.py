"""From a point of the body to its element."""

import numpy as np

from ..shapes import Shape
from .space import CellSpace

_BULGE = 0.25  # of its extent, by which a curved cell may pass the box round its nodes
_NEAR = 0.05  # of the extent of the file's cell: the gap between a faceted mesh and the true surface
_NEWTON_STEPS = 20
_MOST_TRIED = 24


class Locator:
    def __init__(self, space: CellSpace, positions: np.ndarray, subdivisions: int) -> None:
        self._space, self._positions = space, positions
        lower, upper = np.empty((2, len(space.table), 3))
        for _, elements, nodes in space.groups(1 << 14):
            places = positions[nodes.T]
            lower[elements], upper[elements] = places.min(axis=0), places.max(axis=0)
        self._extent = (upper - lower).max(axis=1)
        self._reach = _NEAR * subdivisions * self._extent
        margin = (_BULGE * self._extent + self._reach)[:, None]
        self._lower, self._upper = lower - margin, upper + margin

    def locate(self, point: np.ndarray) -> tuple[int, np.ndarray] | None:
        """The element that holds the point, or else the nearest place of one that is close."""
        near = np.flatnonzero(((self._lower <= point) & (point <= self._upper)).all(axis=1))
        xi, gap = np.empty((len(near), 3)), np.empty(len(near))
        for index, shape in enumerate(self._space.shapes):
            if (is_own := self._space.element_shape[near] == index).any():
                xi[is_own], gap[is_own] = _invert(shape, self._offsets(shape, near[is_own], point))
        tried = np.argsort(gap * self._extent[near], kind="stable")[:_MOST_TRIED]
        if len(near) and gap[tried[0]] < 1e-12:
            return int(near[tried[0]]), xi[tried[0]]
        found, least = None, np.inf
        for element, start in zip(near[tried], xi[tried], strict=True):
            shape = self._space.shape_of(element)
            place, distance = _nearest(shape, self._offsets(shape, element, point), start)
            distance *= self._extent[element]
            if distance < min(least, self._reach[element]):
                found, least = (int(element), place), distance
        return found

    def _offsets(self, shape: Shape, elements: np.ndarray, point: np.ndarray) -> np.ndarray:
        """From the point to the nodes, in units of each element's extent."""
        nodes = self._space.table[elements, : len(shape.nodes(2))]
        return (self._positions[nodes] - point) / self._extent[elements, None, None]


def _invert(shape: Shape, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method for the origin, kept inside each element. Gives the parameters and the gap left."""
    xi = np.tile(shape.centre, (len(offsets), 1))
    for _ in range(_NEWTON_STEPS):
        mapped = shape.tabulate(2, xi).transpose(1, 0, 2) @ offsets
        xi = _inside(shape, xi - (mapped[:, :1] @ np.linalg.pinv(mapped[:, 1:]))[:, 0])
    return xi, np.linalg.norm(shape.tabulate(2, xi)[0][:, None] @ offsets, axis=(1, 2))


def _inside(shape: Shape, xi: np.ndarray) -> np.ndarray:
    factors = np.split(np.maximum(xi, 0), np.cumsum(shape.simplices)[:-1], axis=-1)
    return np.concatenate([own / np.maximum(own.sum(axis=-1, keepdims=True), 1) for own in factors], axis=-1)


def _nearest(shape: Shape, offsets: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    """The parameters of one element's point that is nearest to the origin, and its distance."""
    from scipy.optimize import minimize

    def square_distance(xi: np.ndarray) -> tuple[float, np.ndarray]:
        mapped = shape.tabulate(2, xi)[:, 0] @ offsets
        return mapped[0] @ mapped[0], 2 * mapped[1:] @ mapped[0]

    sides = {"type": "ineq", "fun": shape.barycentric, "jac": lambda _: shape.side_slopes}
    result = minimize(square_distance, start, jac=True, method="SLSQP", constraints=sides, tol=1e-18)
    best = min(start, _inside(shape, result.x), key=lambda xi: square_distance(xi)[0])
    return best, float(np.sqrt(square_distance(best)[0]))
