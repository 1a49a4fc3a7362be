"""What the solvers and the stepping must know of a problem's terms, without knowing which terms they are."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ..case import Expression
from ..mesh import Faces
from .action import Action


class Held(NamedTuple):
    """Points of the body, each with a direction in which its motion is resisted, and its element."""

    directions: np.ndarray
    points: np.ndarray
    elements: np.ndarray


class Advice(NamedTuple):
    """For the message of a failed step."""

    cause: str
    mends: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Traits:
    """Each kind of term states its own from the problem alone. `traits_of` adds them to the constraints'."""

    # Faces on which a term may be far stiffer than the elements beneath.
    stiffened_faces: tuple[Faces, ...] = ()
    # Those of them on which it acts in one sense only, so that its stiffness comes and goes.
    unilateral_faces: tuple[Faces, ...] = ()
    # Faces with a load, whose derivative may make the tangent indefinite.
    loaded_faces: tuple[Faces, ...] = ()
    # The optional vectors of an `Iterate` that the tangent depends on: "base" and "earlier".
    tangent_reads: tuple[str, ...] = ()
    # Whether the tangent is unsymmetric even in statics, as the forces have no potential.
    is_unsymmetric: bool = False
    # Whether there are data at the residual's quadrature points, so that the tangent needs the same rule.
    has_point_data: bool = False
    # Whether a force in the volume depends on the position, so that a point's mass is no longer a scalar.
    has_full_mass: bool = False
    # Whether a stress fades with time even in statics, so that it matters how long a jump takes.
    relaxes: bool = False
    # All that may depend on time.
    actions: tuple[Action, ...] = ()
    # Each finds motions that a term resists in both senses, and so keeps a static body in place.
    holds: tuple[Callable[[], Iterable[Held]], ...] = ()
    # What to say if a static body that only the `unilateral_faces` could hold has come loose.
    advice_if_loose: tuple[Advice, ...] = ()

    # The history's columns, in its order: those that belong to a state, to a step, and the travels.
    state_columns: tuple[str, ...] = ()
    step_columns: tuple[str, ...] = ()
    travel_columns: tuple[str, ...] = ()
    # More columns of a state. They follow all others, which so keep the places that scripts may rely on.
    last_columns: tuple[str, ...] = ()
    # Those of the state's columns that are no force, and so are not 0 while their term does not act.
    geometric_columns: tuple[str, ...] = ()
    # The travels that are given as functions of time. They follow the constraints', which are measured.
    given_travels: tuple[Expression, ...] = ()

    @property
    def flags(self) -> dict[str, bool]:
        return {name: value for name, value in vars(self).items() if isinstance(value, bool)}

    def __add__(self, other: "Traits") -> "Traits":
        """Lists are joined, and a flag is set if either has it."""
        summed = {}
        for field in fields(self):
            join = operator.or_ if isinstance(field.default, bool) else operator.add
            summed[field.name] = join(getattr(self, field.name), getattr(other, field.name))
        return Traits(**summed)
