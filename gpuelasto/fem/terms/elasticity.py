"""The material: its algorithmic stress, and the pressure that keeps its volume."""

from collections.abc import Sequence

from ...backend import Argument, Array, Program
from ...case import Problem
from ..blocks.block import Sweep
from ..integrals import Integrals
from ..iterate import Inputs
from ..motion import motion
from ..point_state import Shown
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .added_stress import AddedStress
from .term import Term

STRESS_TANGENT_ITEMS = 39  # as in stress_tangent.cuh


class Elasticity(Term):
    added: Sequence[AddedStress] = ()  # whose tangents go by way of the material's

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        materials = problem.case.material
        # The default volume penalty of a compressible material depends on the pressure's change.
        is_default = isinstance(problem.scheme.volume_penalty, str)
        reads_base = is_default and any(material.bulk_modulus for material in materials)
        return Traits(
            tangent_reads=("base",) if reads_base else (),
            has_point_data=any(material.fibre for material in materials),
        )

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        block = sweep.block
        sweep.launch(
            self._stress_program(sweep, "fem/terms/elasticity_flux.cu"),
            "point_flux",
            **self._stress_arguments(sweep, inputs),
            pressure_rate=inputs.pressure_rate,
            momentum=sweep.integrand(block.velocity),
            mass=sweep.integrand(block.pressure),
        )

    def add_coefficients(self, sweep: TangentSweep) -> None:
        block, inputs = sweep.block, sweep.inputs
        stress_tangent = block.scratch("stress_tangent", STRESS_TANGENT_ITEMS)
        is_conventional = self.model.problem.solver.elasticity_tensor == "conventional"
        of_material = self._stress_program(sweep, "fem/terms/elasticity_moduli.cu", is_conventional)
        arguments = self._stress_arguments(sweep, inputs)
        sweep.launch(of_material, "point_moduli", **arguments, stress_tangent=stress_tangent)
        for term in self.added:
            if term.acts_on(block):
                term.add_moduli(sweep, stress_tangent)
        program = sweep.program("fem/terms/elasticity_tangent.cu")
        sweep.launch(
            program,
            "point_tangent",
            **motion(sweep, inputs),
            pressure=sweep.scalar(inputs.pressure),
            stress_tangent=stress_tangent,
            workspace=block.scratch("workspace", 9),
            coefficients=sweep.coefficients,
        )
        self._add_pressure_blocks(sweep, program)
        if block.material.penalty.is_on_bulk_law:
            sweep.launch(
                of_material, "penalty_coupling", **arguments, first_slot=sweep.first_slot, **sweep.coupling
            )

    def measure_state(self, integrals: Integrals) -> None:
        for sweep in integrals.sweeps:
            block, inputs = sweep.block, integrals.inputs
            sweep.launch(
                block.material_program("fem/terms/elasticity_energy.cu"),
                "stored_energy",
                constants=block.material.constants,
                directions=block.directions,
                displacement=sweep.gradient(inputs.base_displacement),
                pressure=sweep.scalar(inputs.pressure) if block.material.is_compressible else None,
                batches=block.count,
                totals=integrals.table(block.count, ("potential", "volume"), least=("J", "-J")),
            )

    def add_energy_density(self, sweep: Sweep, shown: Shown, density: Array, items: int) -> None:
        """As the first term, it sets what the others add to."""
        block = sweep.block
        sweep.launch(
            block.material_program("fem/terms/energy_density.cu"),
            "set_energy_density",
            constants=block.material.constants,
            directions=block.directions,
            displacement=sweep.gradient(shown.displacement),
            pressure=sweep.scalar(shown.pressure) if block.material.is_compressible else None,
            items=items,
            density=density,
        )

    def _add_pressure_blocks(self, sweep: TangentSweep, program: Program) -> None:
        material, inputs, coupling = sweep.block.material, sweep.inputs, sweep.coupling
        sweep.launch(
            program,
            "point_coupling",
            **motion(sweep, inputs),
            gradient=coupling["gradient"],
            divergence=coupling["divergence"],
        )
        if material.is_compressible:
            sweep.launch(
                program,
                "point_compliance",
                compliance=material.compliance,
                pressure_rate=inputs.pressure_rate,
                coefficients=coupling["compliance"],
            )

    def _stress_program(self, sweep: Sweep, file: str, is_conventional: bool = False) -> Program:
        enhancement = self.model.problem.scheme.algorithmic_stress.upper()
        return sweep.block.material_program(
            file, is_conventional, SCHEME=self.model.kernel_scheme, ENHANCEMENT=enhancement
        )

    def _stress_arguments(self, sweep: Sweep, inputs: Inputs) -> dict[str, Argument]:
        material = sweep.block.material
        return {
            "constants": material.constants,
            "directions": sweep.block.directions,
            "tolerance": self.model.problem.scheme.enhancement_tolerance,
            **motion(sweep, inputs),
            "pressure": sweep.scalar(inputs.pressure),
            "pressure_change": sweep.scalar(inputs.change[1]) if material.is_compressible else None,
        }
