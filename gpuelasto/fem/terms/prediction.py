"""What Newton's method asks of a term that it linearises about predicted forces."""

from typing import Protocol

from ...backend import Plan
from ..iterate import Inputs
from ..nodal_forces import NodalForces


class Prediction(Protocol):
    """A stiff term that acts in one sense only turns a small overshoot into a huge force, about which it
    would be linearised uselessly. So it keeps forces of its own beside the iterate, for its tangent.
    """

    def restart(self, is_repeat: bool) -> Plan:
        """From the forces at the step's start, or in a repeat from those that it last ended with."""

    def update(self, inputs: Inputs) -> Plan:
        """From the forces last kept. It must come before the tangent's assembly."""

    def keep(self) -> Plan: ...

    def stick(self) -> Plan:
        """For the tangent that judges stability: nothing slips."""

    def lag(self, is_lagging: bool) -> None:
        """Whether the limit at which it slips stays one correction behind."""

    def add_force(self, forces: NodalForces, is_stiff: bool) -> None: ...
