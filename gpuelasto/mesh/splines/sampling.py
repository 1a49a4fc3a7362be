"""Points of a spline mesh, and the functions' values there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..points import gauss_rule, spread
from .refined import RefinedBody
from .space import SplineSpace

_POINTS_PER_DIRECTION = 24
_POINTS = 30_000


def points_in(mesh: RefinedBody, patches: Sequence[int], quadrature: int) -> np.ndarray:
    blocks = []
    for patch in patches:
        lines = [basis.in_spans(gauss_rule(quadrature)[0]).ravel() for basis in mesh.velocity.bases[patch]]
        grid = (line[spread(len(line), _POINTS_PER_DIRECTION)] for line in lines)
        blocks.append(mesh.body.patches[patch].positions(*grid).reshape(-1, 3))
    points = np.concatenate(blocks)
    return points[spread(len(points), _POINTS)]


def points_at(mesh: RefinedBody, elements: np.ndarray, line: np.ndarray) -> np.ndarray:
    """(element, point, 3) on the grid `line`³ of each, u fastest."""
    points, count = np.empty((len(elements), len(line) ** 3, 3)), len(line)
    for patch in np.unique(mesh.element_patch[elements]):
        is_own = mesh.element_patch[elements] == patch
        spans = [np.unique(each, return_inverse=True) for each in mesh.element_span[elements[is_own]].T]
        bases = zip(mesh.velocity.bases[patch], spans, strict=True)
        grid = mesh.body.patches[patch].positions(*(b.in_spans(line)[used].ravel() for b, (used, _) in bases))
        (us, u), (vs, v), (ws, w) = spans
        by_span = grid.reshape(len(ws), count, len(vs), count, len(us), count, 3)
        points[is_own] = by_span[w, :, v, :, u].reshape(len(u), -1, 3)
    return points


def basis_at(space: SplineSpace, element: int, xi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The element's nodes, and their functions' values at the patch parameters `xi`."""
    elements = space.elements
    places = zip(space.bases[elements.patch[element]], elements.span[element], np.ravel(xi), strict=True)
    u, v, w = (basis.evaluate(span, x)[0] for basis, span, x in places)
    values = np.einsum("k,j,i->kji", w, v, u).ravel() * space.element_weights([element])[0]
    return space.element_nodes([element])[0], values / values.sum()
