"""The way that the loads and the prescribed motions take between two times."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..case import Expression, Problem
from ..case.sampling import points_in, points_on
from ..expressions.expression import is_condition, substitute, truth, walk
from ..expressions.tracing import Tracer
from .well_posed import held_points

_POINTS = 40  # of each surface or region
_TRACED_POINTS = 12
_SHARES = np.concatenate(
    [[0], np.sort(np.arange(1, 24) * (5**0.5 - 1) / 2 % 1), [1]]
)  # no period hides in these
_DETOUR = 0.1  # of the chord, by which a path may leave it: an arc of 45 degrees
_NEGLIGIBLE = 0.05  # of the run's whole range. A path that turns back leaves its chord in any step.


@dataclass(frozen=True)
class Action:
    """Anything that may depend on time, with some of the points that it acts at."""

    key: str
    components: Sequence[Expression]
    points: np.ndarray
    end: float
    is_motion: bool  # or else it is a force

    @cached_property
    def _few_points(self) -> np.ndarray:
        return np.random.default_rng(0).permutation(self.points)[:_POINTS]

    def tracers(self, step: float) -> list[Tracer]:
        """One for each component that depends on time."""
        tracers = []
        for part in dict.fromkeys(self.components):
            if "t" in part.variables:
                points = np.vstack([self._few_points[:_TRACED_POINTS], _most_driven(part, self.points)])
                tracers.append(Tracer(part, _position(points), step))
        return tracers

    def at(self, times: np.ndarray) -> np.ndarray:
        """(mean or variation, time, value). Apart, so that a long pull does not hide a twist."""
        position = _position(self._few_points)
        values = np.stack([part.evaluate(t=times[:, None], **position) for part in self.components], axis=2)
        values = np.nan_to_num(values, posinf=0, neginf=0)
        mean = np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
        return np.stack([mean, values - mean]).reshape(2, len(times), -1)

    @cached_property
    def ranges(self) -> np.ndarray:
        values = self.at(self.end * _SHARES)
        ranges = np.linalg.norm(values - values[:, :1], axis=2).max(axis=1)
        return np.maximum(ranges, 1e-6 * np.linalg.norm(values, axis=2).max())


def actions_of(problem: Problem) -> list[Action]:
    mesh, rule = problem.mesh, problem.quadrature
    actions = []

    def add(key: str, parts: Sequence[Expression | None], points: np.ndarray, is_motion: bool) -> None:
        actions.append(Action(key, [part for part in parts if part], points, problem.span.end, is_motion))

    for constraint in problem.constraints:
        parts = (*constraint.components, constraint.normal)
        add(constraint.key, parts, held_points(problem, constraint), is_motion=True)
    for load in problem.surface_loads:
        add(load.key, load.traction or [load.pressure], points_on(mesh, load.faces, rule), is_motion=False)
    for body in problem.body_forces:
        add("a body force", body.force, points_in(mesh, body.regions, rule), is_motion=False)
    for contact in problem.contacts:
        add(contact.key, contact.obstacle.displacement, np.zeros((1, 3)), is_motion=True)
    for cavity in problem.cavities:
        if cavity.ratio:
            add(cavity.key, [cavity.ratio - 1], np.zeros((1, 3)), is_motion=True)
    for index, material in enumerate(problem.materials):
        if material.active_stress:
            points = points_in(mesh, material.regions, rule)
            add(f"material[{index}].active_stress", [material.active_stress], points, is_motion=False)
    return actions


def _position(points: np.ndarray) -> dict[str, np.ndarray]:
    """The reference position stands in for the current one."""
    return dict(zip("XYZxyz", [*points.T, *points.T], strict=True))


def _most_driven(expression: Expression, points: np.ndarray) -> np.ndarray:
    """The points at which its factors in time count most. Points taken at random would miss a small patch."""
    mixed = [node for node in walk([expression]) if node.variables - {"t"}]
    factors = [each for node in mixed for each in node.operands if each.variables == {"t"}]
    if not factors:
        return points[:1]
    trials = []
    for numbers in np.random.default_rng(0).random((8, len(factors))).tolist():
        constants = {
            factor: truth(number > 0.5) if is_condition(factor) else Expression.constant(number)
            for factor, number in zip(factors, numbers, strict=True)
        }
        trials.append(substitute(expression, constants).evaluate(**_position(points)))
    changes = np.diff(np.nan_to_num(trials, posinf=0, neginf=0), axis=0)
    return points[np.unique(np.abs(changes).argmax(axis=1))]


class LoadPath:
    """Newton's method goes straight to the next equilibrium, and knows nothing of what lies between."""

    def __init__(self, problem: Problem) -> None:
        actions = actions_of(problem)
        self._moving = [each for each in actions if any("t" in part.variables for part in each.components)]
        self._starts_abruptly = bool(
            problem.initial_displacement
            or problem.case.initial.state
            or any(each.at(np.zeros(1)).any() for each in actions)
        )

    def detour(self, start: float, length: float) -> str | None:
        """The load or constraint, if any, whose way is far from the straight one."""
        for action in self._moving:
            values = action.at(start + length * _SHARES)
            for path, whole_range in zip(values - values[:, :1], action.ranges, strict=True):
                chord = path[-1]
                along = np.clip(path @ chord / (chord @ chord or 1), 0, 1)
                distance = np.linalg.norm(path - along[:, None] * chord, axis=1).max()
                if distance > max(_DETOUR * np.linalg.norm(chord), _NEGLIGIBLE * whole_range):
                    return action.key
        return None

    def jumps(self, start: float, length: float) -> bool:
        """Whether something changes at an instant, so that a shorter step would be no smaller."""
        if start == 0 and self._starts_abruptly:
            return True
        for action in self._moving:
            moves = np.linalg.norm(np.diff(action.at(start + length * _SHARES), axis=1), axis=(0, 2))
            if moves.max() > 0.5 * moves.sum():
                return True
        return False
