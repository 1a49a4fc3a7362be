"""The parts that a step is planned in, so that it passes over nothing that depends on time."""

from itertools import pairwise

import numpy as np

from ..case import Problem
from ..expressions.tracing import Tracer
from ..fem.action import Action
from ..fem.terms import traits_of
from ..fem.weights import Weights
from .breakpoints import Breakpoints

# Shares of a step.
_SHORTEST = 1e-7  # Breakpoints that are closer are the two sides of a jump.
_SHORTEST_MOVE = 1e-4  # The same for a motion in dynamics, whose speed would be out of all proportion.
_STATIC_JUMP = 2**-10  # that a jump takes in statics, which leaves no time to relax

_PARTS_OF_A_PIECE = 4  # in a scheme with a memory
_TOO_FAST = (
    "{key} changes within a step in a way that would take more parts than solver.max_splits allows, so the "
    "steps pass over some of it. Use a shorter time.step, or a larger solver.max_splits."
)
_TOO_BRIEF = "{key} has a pulse that is too brief to be a part of a step. Use a shorter time.step."
_JUMP = (
    "{key} has a jump in its motion, which no body with mass can follow, so it is spread over a step. "
    "Give it a duration."
)


class Schedule:
    """It has no state, so a resumed run plans as an unbroken one does, and all ranks plan alike."""

    def __init__(self, problem: Problem, weights: Weights) -> None:
        self._weights = weights
        self._start = problem.span.start
        self._step = problem.span.step
        self._most = 2**problem.solver.max_splits - 1
        self._followed: list[tuple[Action, Tracer, Breakpoints]] = []
        self.follow(problem)

    def follow(self, problem: Problem, jump_at: float | None = None) -> None:
        """The same stage with other parameters, which may have changed a load at the time `jump_at`."""
        traits = traits_of(problem)
        earlier = self._followed
        self._followed = []
        for action in traits.actions:
            # A survey serves many steps, so that of an unchanged action is kept.
            kept = [
                each
                for each in earlier
                if (each[0].key, each[0].components) == (action.key, action.components)
            ]
            self._followed += kept or [
                (action, tracer, Breakpoints(tracer, problem.span)) for tracer in action.tracers(self._step)
            ]
        # If nothing relaxes, it does not matter how long a jump takes.
        self._jump_times: set[float | None] = set()
        if self._weights.is_static and self._most > 0 and traits.relaxes:
            starts_loaded = any(action.acts_at(self._start) for action in traits.actions)
            self._jump_times = {jump_at, self._start if starts_loaded else None}

    def plan(self, start: float, length: float, notes: dict[str, str]) -> list[float]:
        """The shares of the step at which its parts begin and end, from 0 to 1. It may add `notes`."""
        ends = self._pieces(start, length, notes)
        if self._weights.memory and self._followed:
            is_first = start == self._start
            before = ends[:1] if is_first else self._pieces(start - self._step, self._step, {}) - self._step
            ends = self._graded(ends, before)
        return (ends / length).tolist()

    def _pieces(self, start: float, length: float, notes: dict[str, str]) -> np.ndarray:
        """Their ends, counted from the step's start."""
        cuts = [_STATIC_JUMP * length] if start in self._jump_times else []
        most_breakpoints = 2 * self._most + 4  # A jump has two, also at either end of the step.
        for action, tracer, breakpoints in self._followed:
            times = breakpoints.within(start, start + length, most_breakpoints)
            is_whole = len(times) <= most_breakpoints
            own = self._cuts(action, tracer, times, start, length, notes) if len(times) and is_whole else []
            if is_whole and len(own) <= self._most:
                cuts += own
            else:
                notes[f"too fast {action.key}"] = _TOO_FAST.format(key=action.key)
        ends = np.sort(cuts)
        return np.concatenate([[0], ends[np.diff(ends, prepend=0) > _SHORTEST * self._step / 2], [length]])

    def _cuts(
        self,
        action: Action,
        tracer: Tracer,
        times: np.ndarray,
        start: float,
        length: float,
        notes: dict[str, str],
    ) -> list[float]:
        """A breakpoint is a cut. What a jump needs depends on when the scheme looks at the action."""
        is_static = self._weights.is_static
        shortest = self._step * (_SHORTEST_MOVE if action.is_motion and not is_static else _SHORTEST)
        shortest = max(shortest, 8 * tracer.resolution(start + length))
        bounds = np.concatenate([[start], times, [start + length]])
        groups = np.split(bounds, np.flatnonzero(np.diff(bounds) > shortest) + 1)
        is_jump = []
        for group in groups:
            margin = 2 * tracer.resolution(group[-1])
            just_before = max(group[0] - margin, self._start)
            values = tracer.values(np.concatenate([[just_before], group, [group[-1] + margin]]))
            change = np.abs(values[-1] - values[0]).max()
            is_jump.append(bool(change > 1e-2 * np.ptp(tracer.values(bounds), axis=0).max()))
            if np.ptp(values, axis=0).max() > max(2 * change, 1e-2 * np.abs(tracer.values(bounds)).max()):
                notes[f"too brief {action.key}"] = _TOO_BRIEF.format(key=action.key)

        cuts = []
        for k, (earlier, later) in enumerate(pairwise(groups)):
            gap = later[0] - earlier[-1]
            if is_static:
                # The state is found at a part's end, so a jump gets a short part to itself.
                brief = min(_STATIC_JUMP * self._step, gap / 4)
                cuts += [earlier[-1] + brief] * is_jump[k]
                cuts.append(later[0] - brief * (is_jump[k + 1] and later is groups[-1]))
            elif action.is_motion:
                # Each level is visited, and each jump gets as long a part as it can.
                cuts += [earlier[-1] + gap / 2] * (is_jump[k] and is_jump[k + 1])
                cuts += [later[0]] * (not is_jump[k + 1])
            else:
                cuts.append(later[0])
        if action.is_motion and not is_static and any(is_jump):
            notes[f"jump {action.key}"] = _JUMP.format(key=action.key)
        return [cut - start for cut in cuts if cut < groups[-1][0]]

    def _graded(self, ends: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Parts that grow slowly after short pieces, among them those of the step `before`.

        Generalized-α remembers its last acceleration. A long part straight after a pulse would act on that
        for all of its length, and add an impulse that no load gave.
        """
        pieces = [piece for each in (before, ends) if len(each) > 2 for piece in pairwise(each)]
        if not pieces:
            return ends
        alpha_m = self._weights.alpha_m
        growth = np.clip((1 - abs(1 - alpha_m) / alpha_m) / 2, 0.1, 0.5)  # slower than the memory fades
        firsts, lasts = np.array(pieces).T
        shortest = (lasts - firsts) / _PARTS_OF_A_PIECE
        graded = [0.0]
        for first, last in pairwise(ends):
            own = [first]
            while own[-1] < last - 1e-6 * (last - first):
                allowed = shortest + growth * np.maximum(own[-1] - lasts, 0)
                own.append(own[-1] + allowed[firsts <= own[-1]].min())
            graded += [*np.interp(own[1:-1], [first, own[-1]], [first, last]), last]
        return np.array(graded)
