"""Pressure slopes that include the jump to zero at a free surface.

Where inertia dominates, the Schur complement is |Π ∇p|² / ρ, with Π the projection onto the velocity space
and p extended by zero outside the body. The jump's part of that gradient is a polynomial within the surface
element. Adding it to the slopes gives a Laplacian with the right boundary condition.
"""

import numpy as np

from ...mesh import Rule
from ...mesh.rules import product_rule, simplex_rule
from ...mesh.shapes import Shape

_SIMPLICES_OF_SIDE = {2: [1], 3: [2], 4: [1, 1]}  # by its count of corners


def lift(
    slopes: np.ndarray, points: np.ndarray, velocity_degree: int, open_low: np.ndarray, open_high: np.ndarray
) -> np.ndarray:
    """Slopes (..., point, function) in an element's own [0, 1], for ends (...) open to some share."""
    orders = np.arange(velocity_degree + 1)
    at_high = np.polynomial.legendre.legval(2 * points - 1, 2 * orders + 1)
    at_low = np.polynomial.legendre.legval(1 - 2 * points, 2 * orders + 1)
    lifted = slopes.copy()
    # At an open end only its first or last function is not zero.
    lifted[..., 0] += open_low[..., None] * at_low
    lifted[..., -1] -= open_high[..., None] * at_high
    return lifted


def lifted_table(shape: Shape, rule: Rule, is_open: np.ndarray) -> np.ndarray:
    """(slot, point, function) of a cell's linear functions, with a quadratic velocity."""
    table, velocity, exact = shape.tabulate(1, rule.points), shape.tabulate(2, rule.points)[0], shape.rule(3)
    at_exact = shape.tabulate(2, exact.points)[0]
    mass = at_exact.T @ (exact.weights[:, None] * at_exact)
    for corners, is_lifted in zip(shape.side_nodes(1), is_open, strict=False):
        if is_lifted:
            origin, *ends = shape.nodes(1)[corners[:3]]
            tangents = ends - origin
            local, weights = product_rule([simplex_rule(d, 3) for d in _SIMPLICES_OF_SIDE[len(corners)]])
            points = origin + local @ tangents
            outward = np.cross(tangents[0], tangents[1] if shape.dimension == 3 else [0, 0, 1])
            moments = shape.tabulate(2, points)[0].T @ (weights[:, None] * shape.tabulate(1, points)[0])
            table[1:] -= outward[:, None, None] * (velocity @ np.linalg.solve(mass, moments))
    return table
