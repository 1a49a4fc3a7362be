"""Kinks and jumps in a prescribed motion, after which the mid-point rule's velocities zigzag for ever.

They are found from the motion's values alone: that serves every way of writing one, and needs no SymPy.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..expressions.expression import Expression
from .sampling import liveliest_points
from .span import Span
from .stages import StagePlan

_NOTICEABLE = 0.08  # of the greatest speed. A sine drawn with 100 points a period stays below it.
_RESOLUTION = 1e-8  # of the run
_FEWEST_CELLS, _MOST_CELLS = 2**12, 2**17
_MOST_SUSPECTS = 50_000
_STENCIL = np.arange(-2, 3)

_Motion = Callable[[np.ndarray], np.ndarray]  # From times since the start to values by point.


def kink_warning(stage: StagePlan, components: Sequence[Expression | None], points: np.ndarray) -> str | None:
    scheme = stage.scheme
    span = stage.span
    if scheme.name == "static" or scheme.name == "generalized-alpha" and scheme.rho_infinity < 1:
        return None
    moving = [each for each in dict.fromkeys(components) if each is not None and "t" in each.variables]
    found = [_find_kinks(_motion(each, points, span), span, _largest(points)) for each in moving]
    times = np.sort(np.concatenate([[], *(times for times, _ in found)]))
    if not len(times):
        return None
    more = int((np.diff(times) > 10 * _RESOLUTION * span.length).sum())
    bound = "" if all(is_complete for _, is_complete in found) else "at least "
    first = round(span.start + float(times[0]), int(-np.log10(10 * _RESOLUTION * span.length)))
    return (
        f"its motion has a kink or a jump at t = {first:.6g}{f', and {bound}{more} more' if more else ''}. "
        f"The scheme '{scheme.name}' does not damp the blow, so from then on velocities, pressures and "
        "reactions may zigzag from step to step. Round the corner over several steps, or use the scheme "
        "'generalized-alpha' with rho_infinity below 1."
    )


def _motion(expression: Expression, points: np.ndarray, span: Span) -> _Motion:
    X, Y, Z = liveliest_points(expression, points, span).T
    return lambda times: expression.evaluate(X=X, Y=Y, Z=Z, t=span.start + times[..., None])


@np.errstate(invalid="ignore", over="ignore")
def _find_kinks(motion: _Motion, span: Span, size: float) -> tuple[np.ndarray, bool]:
    """The times before the end, and whether those are all. `size` is that of the coordinates.

    As a grid is halved, a fourth difference over the spacing vanishes where the motion is smooth. Next to
    a kink it stays above half of the change in speed, and next to a jump it grows.
    """
    cells = min(max(4 * span.steps, _FEWEST_CELLS), _MOST_CELLS) + 3  # Out of time with any period.
    spacing = span.length / cells
    values = motion(np.arange(cells + 1) * spacing)
    if _largest(values) < 1e-14 * size:  # Only the round-off of terms that cancel.
        return np.zeros(0), True
    speeds = np.abs(np.diff(values, axis=0)) / spacing
    # A jump fills one cell only, and is no speed.
    speed = _largest(np.minimum(speeds[1:], speeds[:-1]))
    least = max(_NOTICEABLE * speed, 1e-13 * _largest(values) / (_RESOLUTION * span.length))

    def is_sharp(differences: np.ndarray) -> np.ndarray:
        return (np.abs(differences) > 0.4 * least * spacing).any(axis=-1)

    suspects, is_complete = 2 + np.flatnonzero(is_sharp(np.diff(values, 4, axis=0))), True
    while spacing > _RESOLUTION * span.length:
        is_complete &= len(suspects) <= _MOST_SUSPECTS
        cells, spacing = 2 * cells, spacing / 2
        # A kink within a cell of either end shows only on a finer grid.
        near = np.append(2 * suspects[:_MOST_SUSPECTS, None] + _STENCIL, [2, cells - 2])
        suspects = np.unique(near.clip(2, cells - 2))
        suspects = suspects[
            is_sharp(np.diff(motion((suspects[:, None] + _STENCIL) * spacing), 4, axis=1)[:, 0])
        ]

    first = suspects[np.diff(suspects, prepend=-9) > 8]
    last = suspects[np.diff(suspects, append=2 * cells) > 8]
    first, last = first[last < cells - 12], last[last < cells - 12]
    around = np.column_stack([first - 6, first - 2, last + 2, last + 6]).clip(0) * spacing
    before, across, after = np.diff(motion(around), axis=1).transpose(1, 0, 2)
    turn = np.abs(after - before) / (4 * spacing) * (first >= 6)[:, None]
    is_noticeable = (np.maximum(turn, np.abs(across) / span.step) > least).any(axis=1)
    return ((first + last) / 2 * spacing)[is_noticeable], is_complete


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
