"""Cavities: the volume of those that have a name, and the pressure's force in those whose volume is given."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self, TypedDict, Unpack

import numpy as np

from ...backend import Argument, Array, Footprint, Plan, run_plan
from ...case import Problem
from ...case.problem import Cavity
from ...errors import SolveError
from ...linalg.block_csr import BlockCsr
from ..blocks.faces import FaceBlock
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..nodal_forces import NodalForces
from ..point_state import Step, StepData
from ..traits import Traits
from .cavity_wall import Wall
from .term import Term


class CavityVolume(Term):
    has_row = True

    def __init__(self, model: Model, cavity: Cavity) -> None:
        super().__init__(model)
        self._column = f"{cavity.name}_volume"
        self._at_rest = cavity.volume
        self._wall = Wall(model, cavity)

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, cavity) for cavity in model.problem.cavities if cavity.name]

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


class _Motion(TypedDict):
    """The arguments from which a kernel finds how a wall moves in a step."""

    du_dx: float
    span: float
    base: Array
    unknown: Array


class CavityPressures(Term):
    """Of all cavities with a `volume_ratio`. Their `pressures` are multipliers, which `GlobalUnknowns` finds.

    The conserving schemes take the volume's mean gradient over the step, so that the work is p ΔV. The volume
    is held at the step's end, as a prescribed displacement is. There the displacement is `_unmoved` plus
    `reach` · du_dx · x. Numbers by cavity take every other entry, as the products of `Columns` do.
    """

    is_load = has_nodal_force = True

    def __init__(self, model: Model, cavities: Sequence[Cavity]) -> None:
        super().__init__(model)
        self.cavities = cavities
        self._walls = [Wall(model, cavity) for cavity in cavities]
        self.step_data = [StepData(model, "cavity_pressures", len(cavities))]
        self.pressures = self.step_data[0].values
        self.columns = [f"{cavity.name}_pressure" for cavity in cavities if cavity.name]
        self._span = 2.0 if model.kernel_scheme.startswith("ENERGY_MOMENTUM") else 0.0
        self.reach = 1 / model.problem.scheme.alpha_f
        self._unmoved, self.wanted = model.layout.velocity.zeros(), self._numbers()
        self._loads = model.vectors.zeros(len(cavities))
        self._linearised_at = model.layout.velocity.zeros()
        self._linearised_lids = [wall.lids.zeros() if wall.lids else None for wall in self._walls]
        self._grown = self._numbers()
        self._find_grown = self._plan_totals(
            self._grown, lambda wall, out: wall.growth_from_rest(out, self._unmoved)
        )

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        cavities = [cavity for cavity in model.problem.cavities if cavity.ratio]
        return [cls(model, cavities)] if cavities else []

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        count = sum(cavity.ratio is not None for cavity in problem.cavities)
        return Footprint.of_vectors(6 * count + 10 if count else 0, problem.mesh.unknowns)

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        faces = tuple(cavity.faces for cavity in problem.cavities if cavity.ratio)
        return Traits(loaded_faces=faces, is_unsymmetric=bool(faces))

    def begin_step(self, step: Step) -> None:
        """Sets the `wanted` growth rates, which are 0 for an instant."""
        combine, start = self.model.vectors.combine, step.start["displacement"]
        combine(self._unmoved, 1.0, step.base_displacement, -1.0, start)()
        combine(self._unmoved, 1.0, start, self.reach, self._unmoved)()
        run_plan(self._find_grown)
        self.want([self._growth_at(cavity, step.end) for cavity in self.cavities])
        per_way = 1 / (self.reach * step.du_dx) if step.length else 0.0
        combine(self.wanted, per_way, self.wanted, -per_way, self._grown)()

    def want(self, rates: Sequence[float] | np.ndarray) -> None:
        self.model.backend.write(self.wanted, np.repeat(rates, 2))

    def volumes(self) -> np.ndarray:
        """In an instant."""
        grown = self.model.backend.download(self._grown)[: 2 * len(self.cavities) : 2]
        return grown + [cavity.volume for cavity in self.cavities]

    def add_nodal_force(self, forces: NodalForces) -> None:
        for k, wall in enumerate(self._walls):
            wall.add_force(
                forces, pressure=self.pressures[k : k + 1], ahead=1.0, **self._motion(forces.inputs)
            )

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [wall.faces for wall in self._walls if wall.faces]

    def linearise(self, inputs: Inputs) -> Plan:
        """The mean gradient's derivative is du_dx times the Hessian at a displacement beyond the middle."""
        combine = self.model.vectors.combine
        at = self._linearised_at
        plan: Plan = [
            combine(self._loads, inputs.du_dx, self.pressures),
            combine(at, inputs.du_dx, inputs.unknown),
            combine(at, 1 + self._span**2 / 12, at, 1.0, inputs.base_displacement),
        ]
        for wall, lids in zip(self._walls, self._linearised_lids, strict=True):
            plan += wall.lids.measure(lids, at) if wall.lids and lids is not None else []
        return plan

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        return [
            step for k, wall in enumerate(self._walls) for step in wall.assemble(matrix, self._linearised(k))
        ]

    def complete_product(self, y: Array, x: Array) -> Plan:
        if not any(wall.lids for wall in self._walls):
            return []
        forces = NodalForces(self.model, self.model.inputs())
        for k, wall in enumerate(self._walls):
            if wall.lids:
                wall.add_lid_product(forces, x, self._linearised(k))
        force = self.model.layout.velocity.zeros()
        velocity = self.model.layout.split(y)[0]
        return [*forces.plan(force), self.model.vectors.combine(velocity, 1.0, velocity, -1.0, force)]

    def measure_step(self, integrals: Integrals) -> None:
        if self.model.ranks.is_root:  # every rank has them all
            names = [cavity.name and f"{cavity.name}_pressure" for cavity in self.cavities]
            places = self.model.backend.upload(np.arange(len(names)), np.int32)
            integrals.on_faces.append(
                self.model.vectors.take(integrals.table(1, names), self.pressures, places)
            )

    def unit_force(self, out: Array, k: int, inputs: Inputs) -> Plan:
        """That of a pressure of 1 in one cavity."""
        return self._plan_gradient(out, k, inputs, ahead=1.0, **self._motion(inputs))

    def end_gradient(self, out: Array, k: int, inputs: Inputs) -> Plan:
        """The derivative in x of one cavity's growth rate."""
        motion: _Motion = self._motion(inputs) | {"base": self._unmoved, "span": 0.0}
        return self._plan_gradient(out, k, inputs, ahead=self.reach, **motion)

    def growth_rates(self, out: Array, inputs: Inputs) -> Plan:
        """What x adds to each volume by the step's end, over the way that a unit of x makes."""
        motion: _Motion = self._motion(inputs) | {"base": self._unmoved, "span": self.reach}
        return self._plan_totals(out, lambda wall, totals: wall.growth(totals, **motion))

    def _numbers(self) -> Array:
        return self.model.vectors.zeros(2 * len(self.cavities))

    def _linearised(self, k: int) -> dict[str, Argument]:
        return {
            "load": self._loads[k : k + 1],
            "displacement": self._linearised_at,
            "lids": self._linearised_lids[k],
        }

    def _motion(self, inputs: Inputs) -> _Motion:
        return {
            "du_dx": inputs.du_dx,
            "span": self._span,
            "base": inputs.base_displacement,
            "unknown": inputs.unknown,
        }

    def _plan_gradient(
        self, out: Array, k: int, inputs: Inputs, ahead: float, **motion: Unpack[_Motion]
    ) -> Plan:
        forces = NodalForces(self.model, inputs)
        self._walls[k].add_force(forces, pressure=None, ahead=ahead, **motion)
        return forces.plan(out)

    def _plan_totals(self, out: Array, fill: Callable[[Wall, Array | None], Plan]) -> Plan:
        vectors, own = self.model.vectors, self._numbers()
        plan: Plan = []
        for k, wall in enumerate(self._walls):
            table = self.model.backend.zeros(wall.faces.count) if wall.faces else None
            plan += fill(wall, table)
            if wall.faces:
                assert table is not None
                plan.append(vectors.reduce_rows(own[2 * k : 2 * k + 1], table, wall.faces.count))
        return [*plan, vectors.copy(out, own), *self.model.layout.whole.sum_over_ranks(out)]

    @staticmethod
    def _growth_at(cavity: Cavity, time: float) -> float:
        assert cavity.ratio
        if not 0 < (ratio := float(cavity.ratio.evaluate(t=time))) < np.inf:
            raise SolveError(
                f"{cavity.key}.volume_ratio is {ratio:g} at t = {time:g}. It must stay positive."
            )
        return (ratio - 1) * cavity.volume
