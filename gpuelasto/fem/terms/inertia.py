"""The body's inertia. In statics it is the damping of a descent, and otherwise 0."""

from ...backend import Argument
from ..blocks.block import Sweep
from ..integrals import Integrals
from ..iterate import Inputs
from ..tangent_sweep import TangentSweep
from .term import Term

_FILE = "fem/terms/inertia.cu"


class Inertia(Term):
    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        block = sweep.block
        sweep.launch(
            block.program(_FILE),
            "inertia_flux",
            **self._resistance(sweep, inputs),
            change=sweep.vector(inputs.change[0]),
            momentum=sweep.integrand(block.velocity),
        )

    def add_coefficients(self, sweep: TangentSweep) -> None:
        sweep.launch(
            sweep.block.program(_FILE),
            "inertia_tangent",
            **self._resistance(sweep, sweep.inputs),
            items=sweep.items,
            coefficients=sweep.coefficients,
        )

    def measure_state(self, integrals: Integrals) -> None:
        for sweep in integrals.sweeps:
            block, inputs = sweep.block, integrals.inputs
            sweep.launch(
                block.program(_FILE),
                "momenta",
                density=block.material.density,
                reference=sweep.vector(inputs.reference),
                displacement=sweep.vector(inputs.base_displacement),
                velocity=sweep.vector(inputs.unknown),
                batches=block.count,
                totals=integrals.table(block.count, ("kinetic", "Lx", "Ly", "Lz", "Jx", "Jy", "Jz")),
            )

    def _resistance(self, sweep: Sweep, inputs: Inputs) -> dict[str, Argument]:
        return {
            "density": sweep.block.material.density,
            "da_dx": inputs.da_dx,
            "shear_modulus": sweep.block.material.mean_shear_modulus,
            "damping": inputs.damping,
        }
