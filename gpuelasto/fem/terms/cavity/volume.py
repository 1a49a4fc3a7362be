"""The volume of a cavity that has a name, for the history."""

from collections.abc import Mapping, Sequence
from typing import Self

from ....backend import Footprint
from ....case import Problem
from ....case.problem import Cavity
from ...blocks.faces import FaceBlock
from ...integrals import Integrals
from ...model import Model
from ...traits import Traits
from ..term import Term
from .wall import Wall


class CavityVolume(Term):
    has_row = True

    def __init__(self, model: Model, cavity: Cavity) -> None:
        super().__init__(model)
        self._column = f"{cavity.name}_volume"
        self._at_rest = cavity.volume
        self._wall = Wall(model, cavity)

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, cavity) for cavity in model.problem.named.cavities]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        columns = tuple(f"{each.name}_volume" for each in problem.cavities if each.name)
        return Traits(state_columns=columns, geometric_columns=columns)

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        needs = (
            FaceBlock.footprint(problem.mesh, each.faces, problem.quadrature) for each in problem.cavities
        )
        return sum((need + need for need in needs), Footprint())  # with their points' data

    def measure_row(self, integrals: Integrals) -> None:
        faces = self._wall.faces
        totals = integrals.table(faces.count, [self._column]) if faces else None
        integrals.on_faces += self._wall.growth_from_rest(totals, integrals.inputs.base_displacement)

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        return {self._column: self._at_rest + integrals[self._column]}
