"""The pressures in the cavities whose volume is given."""

from collections.abc import Callable, Sequence
from typing import Self, TypedDict, Unpack

import numpy as np

from ....backend import Argument, Array, Footprint, Plan, run_plan
from ....case import Problem
from ....case.problem import Cavity
from ....errors import SolveError
from ....linalg.block_csr import BlockCsr
from ...action import Action
from ...blocks.faces import FaceBlock
from ...constraints.openings import Openings
from ...global_equations import ErrorsAtStart
from ...integrals import Integrals
from ...iterate import Inputs
from ...model import Model
from ...nodal_forces import NodalForces
from ...point_state import Step, StepData
from ...traits import Traits
from ..term import Term
from .checks import check_first_volume, check_pressures_are_unique
from .start import starting_rate
from .wall import Wall


class _Motion(TypedDict):
    """The arguments from which a kernel finds how a wall moves in a step."""

    du_dx: float
    span: float
    base: Array
    unknown: Array


class CavityPressures(Term):
    """Of all cavities with a `volume_ratio`. It is a `GlobalEquations`, with pressures for unknowns.

    The conserving schemes take the volume's mean gradient over the step, so that the work is p ΔV.

    The volume is prescribed at the step's end, as a displacement is. There the body is at u₀ + c x, with
    u₀ = `_end_at_zero` and c = du_dx / α_f. A cavity's equation is divided by c, which makes it one for a
    rate and keeps it regular in an instant, where c = 0:

        (V(u₀ + c x) − V(u₀)) / c  =  (prescribed volume − V(u₀)) / c
    """

    is_load = has_nodal_force = True

    def __init__(self, model: Model, cavities: Sequence[Cavity]) -> None:
        super().__init__(model)
        self.global_equations = self
        self.count = len(cavities)
        self._cavities = cavities
        self._walls = [Wall(model, cavity) for cavity in cavities]
        self.step_data = [StepData(model, "cavity_pressures", self.count)]
        self.unknowns = self.step_data[0].values
        self.columns = _pressure_columns(cavities)
        # The force is a mean over this much of the motion du_dx · x: over the whole step, or at one point.
        self._span = 2.0 if model.kernel_scheme.startswith("ENERGY_MOMENTUM") else 0.0
        # From the time at which the step's equations are taken to its end.
        self._extrapolation = 1 / model.problem.scheme.alpha_f
        self._end_at_zero = model.layout.velocity.zeros()
        self._prescribed_rates = model.vectors.zeros(self.count)  # the equations' right-hand sides
        self._loads = model.vectors.zeros(self.count)
        self._linearised_at = model.layout.velocity.zeros()
        self._linearised_lids = [wall.lids.zeros() if wall.lids else None for wall in self._walls]
        self._change_at_zero = model.vectors.zeros(self.count)  # V(u₀), less the volume at rest
        self._find_change_at_zero = self._plan_totals(
            self._change_at_zero, lambda wall, out: wall.growth_from_rest(out, self._end_at_zero)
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
        traits = Traits()
        for cavity in problem.cavities:
            if cavity.ratio:
                traits += Traits(
                    loaded_faces=(cavity.faces,),
                    is_unsymmetric=True,
                    actions=(Action(cavity.key, [cavity.ratio - 1], problem.span, is_motion=True),),
                    step_columns=_pressure_columns([cavity]),
                )
        return traits

    @classmethod
    def check(cls, problem: Problem, openings: Openings) -> None:
        check_pressures_are_unique(problem, openings)

    @classmethod
    def check_start(cls, problem: Problem, displacement: np.ndarray | None) -> None:
        """The volumes of a deformed body are measured on the device, for `check_initial_state`."""
        if displacement is None and not problem.initial_displacement:
            for cavity in problem.cavities:
                if cavity.ratio:
                    check_first_volume(problem, cavity, cavity.volume)

    def take_parameters(self) -> bool:
        self._cavities = [self.model.problem.like(each) for each in self._cavities]
        return True

    def begin_step(self, step: Step) -> None:
        """Sets the equations' right-hand sides, which are 0 for an instant."""
        combine = self.model.vectors.combine
        start = step.start["displacement"]
        combine(self._end_at_zero, 1.0, step.base_displacement, -1.0, start)()
        combine(self._end_at_zero, 1.0, start, self._extrapolation, self._end_at_zero)()
        run_plan(self._find_change_at_zero)
        rates = self._prescribed_rates
        self.model.backend.write(rates, [self._prescribed_change(each, step.end) for each in self._cavities])
        over_c = 1 / (self._extrapolation * step.du_dx) if step.length else 0.0
        combine(rates, over_c, rates, -over_c, self._change_at_zero)()

    def add_nodal_force(self, forces: NodalForces) -> None:
        for k, wall in enumerate(self._walls):
            wall.add_force(
                forces, pressure=self.unknowns[k : k + 1], ahead=1.0, **self._motion(forces.inputs)
            )

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [wall.faces for wall in self._walls if wall.faces]

    def linearise(self, inputs: Inputs) -> Plan:
        """The mean gradient's derivative is du_dx times the Hessian at a displacement beyond the middle."""
        combine = self.model.vectors.combine
        at = self._linearised_at
        plan: Plan = [
            combine(self._loads, inputs.du_dx, self.unknowns),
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
            names = [cavity.name and f"{cavity.name}_pressure" for cavity in self._cavities]
            places = self.model.backend.upload(np.arange(len(names)), np.int32)
            integrals.on_faces.append(
                self.model.vectors.take(integrals.table(1, names), self.unknowns, places)
            )

    def unit_force(self, out: Array, k: int, inputs: Inputs) -> Plan:
        return self._plan_gradient(out, k, inputs, ahead=1.0, **self._motion(inputs))

    def errors(self, out: Array, inputs: Inputs) -> Plan:
        """The volumes' mean rates from u₀ to the step's end, less the prescribed ones."""
        motion: _Motion = self._motion(inputs) | {"base": self._end_at_zero, "span": self._extrapolation}
        plan = self._plan_totals(out, lambda wall, totals: wall.growth(totals, **motion))
        return [*plan, self.model.vectors.combine(out, 1.0, out, -1.0, self._prescribed_rates)]

    def error_gradient(self, out: Array, k: int, inputs: Inputs) -> Plan:
        """d(volume)/du at the end of the step."""
        motion: _Motion = self._motion(inputs) | {"base": self._end_at_zero, "span": 0.0}
        return self._plan_gradient(out, k, inputs, ahead=self._extrapolation, **motion)

    def check_initial_state(self) -> None:
        changes = self.model.backend.download(self._change_at_zero)[: self.count]
        for cavity, change in zip(self._cavities, changes.tolist(), strict=True):
            check_first_volume(self.model.problem, cavity, cavity.volume + change)

    def prescribe_first_velocity(self, errors: ErrorsAtStart) -> bool:
        self.model.backend.write(self._prescribed_rates, self._starting_rates(1))
        volumes = np.array([cavity.volume for cavity in self._cavities])
        return bool((np.abs(errors(0.0)) * self.model.problem.span.step > 1e-12 * volumes).any())

    def prescribe_first_acceleration(self, errors: ErrorsAtStart) -> None:
        """A volume accelerates even while the velocity is constant, and that part is taken off.

        Its mean rate is quadratic in the time moved, so the central difference is exact.
        """
        moment = 1e-2 * self.model.problem.span.step
        from_velocity = (errors(moment) - errors(-moment)) / (self._extrapolation * moment)
        self.model.backend.write(self._prescribed_rates, self._starting_rates(2) - from_velocity)

    def _starting_rates(self, derivative: int) -> np.ndarray:
        return np.array([starting_rate(self.model.problem, each, derivative) for each in self._cavities])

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
        vectors = self.model.vectors
        own = vectors.zeros(self.count)
        plan: Plan = []
        for k, wall in enumerate(self._walls):
            table = self.model.backend.zeros(wall.faces.count) if wall.faces else None
            plan += fill(wall, table)
            if wall.faces:
                assert table is not None
                plan.append(vectors.reduce_rows(own[k : k + 1], table, wall.faces.count))
        return [*plan, vectors.copy(out, own), *self.model.layout.whole.sum_over_ranks(out)]

    @staticmethod
    def _prescribed_change(cavity: Cavity, time: float) -> float:
        assert cavity.ratio
        if not 0 < (ratio := float(cavity.ratio.evaluate(t=time))) < np.inf:
            raise SolveError(
                f"{cavity.key}.volume_ratio is {ratio:g} at t = {time:g}. It must stay positive."
            )
        return (ratio - 1) * cavity.volume


def _pressure_columns(cavities: Sequence[Cavity]) -> tuple[str, ...]:
    return tuple(f"{cavity.name}_pressure" for cavity in cavities if cavity.name)
