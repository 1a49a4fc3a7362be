"""A material as the point kernels take it."""

from dataclasses import dataclass

from ..backend import Array, Backend
from ..materials import Material
from ..materials.volume_penalty import VolumePenalty

_NO_PENALTY = VolumePenalty()


@dataclass(frozen=True)
class DeviceMaterial:
    """A material's numbers, and the constants that compile its formula into a kernel."""

    density: float
    compliance: float
    directions: int
    is_steep: bool
    penalty: VolumePenalty
    constants: Array
    flags: dict[str, int | bool | str]

    @property
    def is_compressible(self) -> bool:
        return self.compliance > 0

    @classmethod
    def upload(
        cls, backend: Backend, material: Material, penalty: VolumePenalty = _NO_PENALTY
    ) -> "DeviceMaterial":
        energy, modulus = material.device_energy(), material.shear_modulus
        compliance = 1 / material.bulk_modulus if material.bulk_modulus else 0.0
        flags: dict[str, int | bool | str] = {
            "BY_INVARIANTS": energy.family == "invariants",
            "BY_STRETCHES": energy.family in ("ogden", "stretches"),
            "OGDEN_TERMS": len(energy.constants) // 2 if energy.family == "ogden" else 0,
            "ENERGY_BODY": energy.body,
            "ENERGY_CANCELS": energy.cancels,
            "USES_I2": energy.uses_i2,
            "VOLUME_PENALTY": penalty.form,
            "DIRECTIONS": 0,
        }
        numbers = [material.density, modulus, compliance, material.mean_shear_modulus]
        numbers += [penalty.at_rest, penalty.growth, penalty.barrier, 1 / penalty.bound, *energy.constants]
        if fibres := energy.fibres:
            numbers += fibres.constants.tolist()
            flags |= {
                "DIRECTIONS": len(material.directions),
                "ISOTROPIC_CONSTANTS": len(energy.constants),
                "FIBRE_BODY": fibres.body,
                "MEASURES": fibres.measures,
                "COUPLINGS": f"{fibres.couplings}LL",
                "WHOLE_STRETCH": fibres.whole_stretch,
            }
        return cls(
            material.density,
            compliance,
            len(material.directions),
            energy.is_steep,
            penalty,
            backend.upload(numbers),
            flags,
        )
