"""A stress along the fibres that is given in time, as a muscle's. Its power counts as work."""

from functools import partial

from ...backend import Argument, Array
from ...case import Expression, Material, Problem
from ...case.sampling import points_in
from ...schema.parameters import REFERENCE
from ..action import Action
from ..blocks.block import Sweep
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..motion import motion
from ..point_state import Shown
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .added_stress import AddedStress
from .formula import Formula


class ActiveStress(AddedStress):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._formulas = {index: Formula(model.backend, value) for index, value in self._values().items()}

    @staticmethod
    def is_in(material: Material) -> bool:
        return material.active_stress is not None

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        actions = []
        for index, material in enumerate(problem.materials):
            if stress := material.active_stress:
                key = f"material[{index}].active_stress"
                points = partial(points_in, problem.mesh, material.regions, problem.quadrature)
                actions.append(Action(key, [stress], problem.span, is_motion=False, find_points=points))
        return Traits(actions=tuple(actions))

    def take_parameters(self) -> bool:
        return all(self._formulas[index].take(value) for index, value in self._values().items())

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        if self.acts_on(sweep.block):
            momentum = sweep.integrand(sweep.block.velocity)
            self._launch_at(sweep, "active_flux", inputs, momentum=momentum)

    def add_moduli(self, sweep: TangentSweep, stress_tangent: Array) -> None:
        self._launch_at(sweep, "active_moduli", sweep.inputs, stress_tangent=stress_tangent)

    def add_coefficients(self, sweep: TangentSweep) -> None:
        if self.acts_on(sweep.block) and sweep.block.material.penalty.is_on_bulk_law:
            gradient = sweep.coupling["gradient"]
            self._launch_at(
                sweep, "active_coupling", sweep.inputs, first_slot=sweep.first_slot, gradient=gradient
            )

    def add_to_frame(self, sweep: Sweep, shown: Shown, stress: Array) -> None:
        self._launch(sweep, "add_active_stress", shown.time, stress=stress)

    def measure_step(self, integrals: Integrals) -> None:
        for sweep in integrals.sweeps:
            if self.acts_on(block := sweep.block):
                self._launch_at(
                    sweep,
                    "active_power",
                    integrals.inputs,
                    pressure_change=sweep.scalar(integrals.inputs.change[1]),
                    batches=block.count,
                    totals=integrals.table(block.count, ("supply", "supply_spread")),
                )

    def _values(self) -> dict[int, dict[str, Expression]]:
        """By material."""
        stresses = [material.active_stress for material in self.model.problem.materials]
        return {index: {"value": stress} for index, stress in enumerate(stresses) if stress}

    def _launch_at(self, sweep: Sweep, kernel: str, inputs: Inputs, **arguments: Argument) -> None:
        """A kernel that is evaluated at an iterate."""
        material = sweep.block.material
        self._launch(
            sweep,
            kernel,
            inputs.time,
            penalty_factor=material.penalty.per_active_stress,
            compliance=material.compliance,
            **motion(sweep, inputs),
            pressure=sweep.scalar(inputs.pressure),
            **arguments,
        )

    def _launch(self, sweep: Sweep, kernel: str, time: float, **arguments: Argument) -> None:
        model, block = self.model, sweep.block
        formula = self._formulas[model.material_of(block)]
        is_uniform = self._values()[model.material_of(block)]["value"].variables.isdisjoint(REFERENCE)
        directions = block.material.directions
        sweep.launch(
            block.program(
                "fem/terms/active_stress.cu",
                SCHEME=model.kernel_scheme,
                DIRECTIONS=directions,
                VALUE_BODY=formula.code["VALUE_BODY"],
            ),
            kernel,
            constants=formula.constants,
            time=time,
            reference=None if is_uniform else sweep.vector(model.positions),
            directions=block.directions,
            **arguments,
        )
