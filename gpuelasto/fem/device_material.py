"""A material as the point kernels take it."""

from ..backend import Backend, LiveNumber
from ..materials import Material
from ..materials.volume_penalty import VolumePenalty

_NO_PENALTY = VolumePenalty()


class DeviceMaterial:
    """A material's numbers, and the `flags` that compile its formula into a kernel."""

    def __init__(self, backend: Backend, material: Material, penalty: VolumePenalty = _NO_PENALTY) -> None:
        self._backend = backend
        self.density = LiveNumber()
        self.compliance = LiveNumber()
        self.viscosity = LiveNumber()
        self.mean_shear_modulus = LiveNumber()
        self.shown_penalty = LiveNumber()
        self.constants = backend.zeros(0)
        self.flags: dict[str, int | bool | str] = {}
        self.take(material, penalty)

    def take(self, material: Material, penalty: VolumePenalty) -> bool:
        """Returns whether the launches that were bound to its earlier constants serve these too."""
        energy = material.device_energy()
        modulus = material.shear_modulus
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
        has_same_form = flags == self.flags and len(numbers) == self.constants.size
        has_same_form &= bool(material.viscosity) == bool(float(self.viscosity))
        if not has_same_form:
            self.constants = self._backend.zeros(len(numbers))
        self._backend.write(self.constants, numbers)
        self.flags = flags
        self.penalty = penalty
        self.directions = len(material.directions)
        self.is_steep = energy.is_steep
        self.is_compressible = compliance > 0
        self.density.set(material.density)
        self.compliance.set(compliance)
        self.viscosity.set(material.viscosity)
        self.mean_shear_modulus.set(material.mean_shear_modulus)
        self.shown_penalty.set(penalty.shown)
        return has_same_form
