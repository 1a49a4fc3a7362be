"""What rigid parts add to a problem's traits."""

from ...case import Problem
from ...case.rigid import MOTIONS
from ..action import Action
from ..traits import Traits


def pose_columns(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{motion}" for motion in MOTIONS)


def part_traits(problem: Problem) -> Traits:
    """Every stage has all the columns, as a part that does not act stays where it is."""
    traits = Traits()
    for name in problem.part_names:
        traits += Traits(
            state_columns=pose_columns(name),
            geometric_columns=pose_columns(name),
            step_columns=tuple(f"{name}_{kind}{axis}" for kind in "fm" for axis in "xyz"),
        )
    for part in problem.rigid_parts:
        # Lengths and angles, and forces and moments, are kept apart so that neither hides the other.
        for own in (slice(3), slice(3, 6)):
            motions = [motion for motion in part.motions[own] if motion]
            traits += Traits(actions=(Action(part.key, part.loads[own], problem.span, is_motion=False),))
            if motions:
                traits += Traits(actions=(Action(part.key, motions, problem.span, is_motion=True),))
        # Cayley's map has an unsymmetric derivative, and a dead moment no potential.
        traits += Traits(is_unsymmetric=not part.held_in(problem.stage.index)[3:].all())
    return traits
