"""The gap to a named obstacle in the stages in which it does not act, for the history."""

from collections.abc import Mapping, Sequence
from typing import Self

from ....case.problem import BoundContact
from ....errors import SolveError
from ...integrals import Integrals
from ...model import Model
from ...point_state import Step
from ..term import Term
from .term import ContactPenalty


class IdleContact(Term):
    has_row = True

    def __init__(self, model: Model, contact: BoundContact) -> None:
        super().__init__(model)
        self._gauge = ContactPenalty(model, contact)
        self._has_a_place = True

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        problem = model.problem
        return [cls(model, each) for each in problem.named.contacts if each not in problem.contacts]

    def take_parameters(self) -> bool:
        return self._gauge.take_parameters()

    def begin_step(self, step: Step) -> None:
        self._has_a_place = True
        try:
            self._gauge.begin_step(step)
        except SolveError:  # Its displacement need only be finite while it acts.
            self._has_a_place = False

    def measure_row(self, integrals: Integrals) -> None:
        self._gauge.measure_row(integrals)

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        return self._gauge.row(integrals) if self._has_a_place else {}
