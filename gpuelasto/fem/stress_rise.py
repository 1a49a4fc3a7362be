"""By how much an iterate has raised the stress of the materials whose energy is steep."""

from .integrals import Integrals
from .iterate import Iterate
from .model import Model
from .terms.elasticity import motion


class StressRise:
    def __init__(self, model: Model) -> None:
        self._integrals = integrals = Integrals(model)
        for sweep in integrals.sweeps:
            if (block := sweep.block).material.is_steep:
                sweep.launch(
                    block.material_program("fem/terms/elasticity_energy.cu"),
                    "stress_rise",
                    constants=block.material.constants,
                    directions=block.directions,
                    reach=2.0 if model.kernel_scheme.startswith("ENERGY_MOMENTUM") else 1.0,
                    **motion(sweep, integrals.inputs),
                    has_earlier=integrals.inputs.has_earlier,
                    earlier=sweep.gradient(integrals.inputs.earlier),
                    batches=block.count,
                    totals=integrals.table(block.count, (), least=["-rise"]),
                )

    def __call__(self, iterate: Iterate) -> float:
        """The largest factor at any point, of the stress plus the material's shear modulus."""
        return -self._integrals(iterate)["-rise"]
