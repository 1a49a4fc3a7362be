"""A stress in proportion to the rate of Green's strain. Its power counts as dissipation."""

from ...backend import Argument, Array, Program
from ...case import Material, Problem
from ..blocks.block import Sweep
from ..integrals import Integrals
from ..iterate import Inputs
from ..motion import motion
from ..point_state import Shown
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .added_stress import AddedStress


class Viscosity(AddedStress):
    @staticmethod
    def is_in(material: Material) -> bool:
        return material.viscosity > 0

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        return Traits(has_point_data=any(map(cls.is_in, problem.case.material)))

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        if self.acts_on(sweep.block):
            momentum = sweep.integrand(sweep.block.velocity)
            self._launch(sweep, "viscous_flux", inputs, dv_dx=inputs.dv_dx, momentum=momentum)

    def add_moduli(self, sweep: TangentSweep, stress_tangent: Array) -> None:
        inputs = sweep.inputs
        self._launch(sweep, "viscous_moduli", inputs, dv_dx=inputs.dv_dx, stress_tangent=stress_tangent)

    def add_coefficients(self, sweep: TangentSweep) -> None:
        if self.acts_on(sweep.block) and self.model.kernel_scheme == "COLLOCATION":
            inputs = sweep.inputs
            self._launch(
                sweep, "viscous_spin_tangent", inputs, dv_dx=inputs.dv_dx, coefficients=sweep.coefficients
            )

    def add_to_frame(self, sweep: Sweep, shown: Shown, stress: Array) -> None:
        sweep.launch(
            self._program(sweep),
            "add_viscous_stress",
            eta=sweep.block.material.viscosity,
            du_dx=shown.du_dx,
            base=sweep.gradient(shown.displacement),
            unknown=sweep.gradient(shown.rate),
            stress=stress,
        )

    def measure_step(self, integrals: Integrals) -> None:
        inputs, is_static = integrals.inputs, self.model.kernel_scheme == "STATIC"
        for sweep in integrals.sweeps:
            if self.acts_on(block := sweep.block):
                self._launch(
                    sweep,
                    "viscous_power",
                    inputs,
                    mean_rate=sweep.gradient(inputs.mean_rate) if is_static else None,
                    batches=block.count,
                    totals=integrals.table(block.count, ("power", "supply")),
                )

    def _launch(self, sweep: Sweep, kernel: str, inputs: Inputs, **arguments: Argument) -> None:
        eta = sweep.block.material.viscosity
        sweep.launch(self._program(sweep), kernel, eta=eta, **motion(sweep, inputs), **arguments)

    def _program(self, sweep: Sweep) -> Program:
        scheme = self.model.kernel_scheme
        pairs = sweep.pairs if isinstance(sweep, TangentSweep) and scheme == "COLLOCATION" else 0
        return sweep.block.program("fem/terms/viscosity.cu", SCHEME=scheme, PAIRS=pairs)
