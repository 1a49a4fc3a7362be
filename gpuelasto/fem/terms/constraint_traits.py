"""The constraints are no term, but they too move in time and have columns in the history."""

from functools import partial

from ...case import Problem
from ..action import Action
from ..constraint_points import points_of
from ..traits import Traits
from .term import force_columns, travel_columns


def constraint_traits(problem: Problem) -> Traits:
    traits = Traits()
    for each in problem.constraints:
        parts = [part for part in (*each.components, each.normal) if part]
        points = partial(points_of, problem, each)
        traits += Traits(actions=(Action(each.key, parts, problem.span, is_motion=True, find_points=points),))
        if each.name:
            traits += Traits(
                step_columns=tuple(force_columns(each.name)), travel_columns=travel_columns(each.name)
            )
    return traits
