"""What a term offers if it has global unknowns: a few numbers beside the velocity and the pressure."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..backend import Array, Plan
from .iterate import Inputs

# The errors of a term's equations with the first velocity for x, as a function of du_dx.
ErrorsAtStart = Callable[[float], np.ndarray]


class GlobalEquations(Protocol):
    """Each unknown has a force on the body in proportion to it, and an equation e(x) = 0 that decides it.

    Every rank has all of them, and runs all the plans.
    """

    count: int
    unknowns: Array  # The solver writes them, and the term's force and tangent read them.

    def unit_force(self, out: Array, k: int, inputs: Inputs) -> Plan:
        """The nodal force of unknown k, if it is 1."""

    def errors(self, out: Array, inputs: Inputs) -> Plan:
        """e(x) of all its equations, summed over the ranks."""

    def error_gradient(self, out: Array, k: int, inputs: Inputs) -> Plan:
        """de/dx of equation k."""

    def check_initial_state(self) -> None:
        """Refuses one that does not meet the equations. `Term.begin_step` has been told of that instant."""

    def prescribe_first_velocity(self, errors: ErrorsAtStart) -> bool:
        """Makes the equations those for the first velocity, and says whether the given one fails them."""

    def prescribe_first_acceleration(self, errors: ErrorsAtStart) -> None:
        """Makes them those for the first acceleration."""
