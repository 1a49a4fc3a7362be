"""Contact as the rest of the engine meets it: its traits, its checks, and what follows its steps."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ....case import Problem
from ....expressions.expression import variable
from ...action import Action
from ...constraints.constraint_map import ConstraintMap
from ...hooks import BodyState, Review, Watch
from ...traits import Advice, Traits
from ..term import force_columns, travel_columns
from .clearance import PenetrationWatch, check_clear
from .coarse_mesh import CoarseMeshWatch, SharpEdgeWatch
from .interference import is_being_fitted
from .stiffening import Stiffening
from .term import ContactPenalty
from .zone import zone_columns

_COME_LOOSE = Advice(
    "The body slides or lifts off its obstacles, and nothing else holds it.",
    ("a constraint or a support that holds it", "more friction", "a dynamic scheme"),
)


class Contact(ContactPenalty):
    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        traits = Traits(advice_if_loose=(_COME_LOOSE,) if problem.contacts else ())
        for contact in problem.contacts:
            motion = contact.obstacle.displacement
            traits += Traits(
                stiffened_faces=(contact.faces,),
                unilateral_faces=(contact.faces,),
                is_unsymmetric=bool(contact.friction),
                actions=(Action(contact.key, motion, problem.span, is_motion=True),),
            )
            if is_being_fitted(problem, contact):
                growth = Action(
                    f"{contact.key}.interference", [variable("t") - problem.span.start], problem.span, True
                )
                traits += Traits(actions=(growth,))
            if name := contact.name:
                traits += Traits(
                    state_columns=(f"{name}_gap",),
                    geometric_columns=(f"{name}_gap",),
                    step_columns=tuple(force_columns(name)),
                    travel_columns=() if contact.rigid else travel_columns(name),  # A part has its own.
                    given_travels=() if contact.rigid else tuple(motion),
                    last_columns=zone_columns(name),
                )
        return traits

    @classmethod
    def check_start(cls, problem: Problem, displacement: np.ndarray | None) -> None:
        check_clear(problem, displacement)

    @classmethod
    def watches(cls, terms: Sequence[Self]) -> Sequence[Watch]:
        return [PenetrationWatch(terms), CoarseMeshWatch(terms), SharpEdgeWatch(terms)]

    @classmethod
    def reviews(
        cls, terms: Sequence[Self], constraints: ConstraintMap, reached: BodyState
    ) -> Sequence[Review]:
        adjustable = [term for term in terms if not term.contact.stiffness]
        motions = [motion for part in terms[0].model.problem.rigid_parts for motion in part.motions if motion]
        has_driven_part = any("t" in motion.variables for motion in motions)
        is_driven = (
            constraints.moves
            or has_driven_part
            or any(term.contact.obstacle.moves or term.interference for term in terms)
        )
        return [Stiffening(adjustable, reached, is_driven)] if adjustable else []
