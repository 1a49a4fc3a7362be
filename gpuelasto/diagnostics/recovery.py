"""From an element's quadrature points to its other points, for the fields that need a gradient.

The equations see the body only at the quadrature points. Between and beyond them an element may even be
inverted, as at a bonded edge, and the material's formula would give any stress there. So a polynomial is
fitted to the values at the quadrature points, and kept near their range.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from ..mesh import Rule
from ..mesh.shapes import Shape
from .items import FIRST_RECOVERED, Items

# A smooth field is nearly linear in an element, and a linear one exceeds its range at the quadrature points
# by up to 0.41 of that range, at a tetrahedron's corner. A tighter limit would cost an order of accuracy.
REACH = 0.5
# Where ln J varies by more than this within an element, the field is unresolved and the limit closes in.
RESOLVED = 0.1


def fit_matrix(shape: Shape, rule: Rule, points: np.ndarray) -> np.ndarray:
    """(point, quadrature point). It interpolates on a tensor rule, and otherwise fits a quadratic."""
    if rule.line is not None:
        degree = len(rule.line) - 1
        u, v, w = legvander(2 * points.T - 1, degree) @ np.linalg.inv(legvander(2 * rule.line - 1, degree))
        return np.einsum("pk,pj,pi->pkji", w, v, u).reshape(len(points), -1)
    sources = shape.tabulate(2, rule.points)[0]
    roots = np.sqrt(rule.weights)
    return shape.tabulate(2, points)[0] @ np.linalg.pinv(roots[:, None] * sources) * roots


def limiter_arguments(items: Items) -> dict[str, float]:
    """Of the kernels that recover. The `energy` is the item among those recovered that keeps its sign."""
    energy = items.energy - FIRST_RECOVERED if items.energy else -1
    return {"energy": energy, "reach": REACH, "resolved": RESOLVED}
