"""Checking that an expression is finite where and when it applies."""

from collections.abc import Sequence

import numpy as np

from ..expressions.derivative import differentiate
from ..expressions.expression import Expression
from ..expressions.messages import Mistake
from ..mesh import Faces, Mesh, gauss_rule
from ..mesh.points import spread
from ..schema.parameters import CURRENT, REFERENCE
from .span import Span

_FACES = 400
_TIMES = 100_001
_WATCHED = 8


def points_on(mesh: Mesh, faces: Faces, quadrature: int) -> np.ndarray:
    """Gauss points, since a load may rightly be singular on an edge or an axis."""
    return mesh.face_points(faces[spread(len(faces), _FACES)], gauss_rule(quadrature)[0]).reshape(-1, 3)


def points_in(mesh: Mesh, regions: Sequence[int], quadrature: int) -> np.ndarray:
    return mesh.points_in(regions, quadrature)


def times_of(span: Span) -> np.ndarray:
    """The start, middle and end of the steps."""
    return np.minimum(span.start + spread(2 * span.steps + 1, _TIMES) / 2 * span.step, span.end)


def liveliest_points(expression: Expression, points: np.ndarray, span: Span) -> np.ndarray:
    """A few points at which to follow a motion: some spread out, and those that move most at some times."""
    if expression.variables == {"t"}:
        return points[:1]
    X, Y, Z = points.T
    times = span.start + span.length * np.sqrt(np.linspace(0, 1, _WATCHED))
    values = expression.evaluate(X=X, Y=Y, Z=Z, t=times[:, None])
    liveliest = np.abs(np.diff(np.nan_to_num(values), axis=0)).argmax(axis=1)
    return points[np.union1d(spread(len(points), _WATCHED), liveliest)]


def check_finite(expression: Expression, points: np.ndarray, times: np.ndarray) -> None:
    """Raise a Mistake if the value, or the slope that Newton's method needs, is NaN or infinite."""
    if place := _first_failure(expression, points, times):
        raise Mistake(
            f"is not a finite number at {place}. Look for a division by zero, an overflow, or a root or "
            "logarithm of a negative number; 'a if condition else b' can leave such places out."
        )
    for name in sorted(expression.variables.intersection(CURRENT)):
        if place := _first_failure(differentiate(expression, name), points, times):
            raise Mistake(
                f"has no finite derivative by {name} at {place}, and the solver needs one. "
                "Keep the argument of each root above 0, for instance by adding a small number."
            )


def check_non_negative(expression: Expression, points: np.ndarray) -> None:
    """For an expression in X, Y and Z. Raise a Mistake that names its lowest value."""
    X, Y, Z = points.T
    values = np.broadcast_to(expression.evaluate(X=X, Y=Y, Z=Z), len(points))
    if values.min() < 0:
        raise Mistake(
            f"is {values.min():.6g} at {describe_point(points[values.argmin()])}, and must not be negative. "
            "Change the formula or the surface, or write max(0, ...)."
        )


def describe_point(point: np.ndarray) -> str:
    return "(X, Y, Z) = ({:.6g}, {:.6g}, {:.6g})".format(*point)


def _first_failure(expression: Expression, points: np.ndarray, times: np.ndarray) -> str | None:
    if not expression.variables - {"t"}:
        points = points[:1]
    if "t" not in expression.variables:
        times = times[:1]
    # Every time at every point would take longer than the run.
    few_points, few_times = points[spread(len(points), 3)], times[spread(len(times), 7)]
    for where, when in ((few_points, times), (points, few_times)):
        position = dict(zip(REFERENCE + CURRENT, [*where.T, *where.T], strict=True))
        failures = np.argwhere(~np.isfinite(expression.evaluate(t=when[:, None], **position)))
        if len(failures):
            place = [describe_point(where[failures[0, 1]])]
            moment = [f"t = {when[failures[0, 0]]:.6g}"]
            return " and ".join(
                place * (expression.variables != {"t"}) + moment * ("t" in expression.variables)
            )
    return None
