"""How stiff a material's volume penalty is. See volume_penalty.cuh, and docs/volume.md for the reasons."""

import math
from dataclasses import dataclass

import numpy as np

from .base import Material
from .squeezing import squeezed

_PER_SHEAR_MODULUS = 3.0  # With 1, a fine mesh of rubber buckles falsely. Much more stiffens a coarse one.
_PER_STRESS = 2.0  # The elements were found to need up to 1.7 times the stress, where that is in fibres.
_GROWTH = (10.0, 200.0)  # the least and the most, over the stored energy
_LARGEST_STRESS = 1e3  # shear moduli, up to which the growth follows a steep material
_SHARE_OF_BULK_MODULUS = 0.9  # The pressure's equation is weighted by what is left.
_SHORTEST_PART = 1 / 256  # of a step. A Prony branch that relaxes faster than this is never felt.


@dataclass(frozen=True)
class VolumePenalty:
    """Its modulus is `at_rest` plus `growth` times the stored energy, levelling off at the `bound`."""

    form: str = "NO_PENALTY"  # as the kernels name it
    at_rest: float = 0.0
    growth: float = 0.0
    bound: float = math.inf
    per_active_stress: float = 0.0
    shown: float = 0.0  # The reported pressure includes this times −ln J / J.

    @classmethod
    def of(cls, material: Material, setting: float | str, step: float, is_static: bool) -> "VolumePenalty":
        """`setting` is `scheme.volume_penalty`."""
        if not isinstance(setting, str):
            modulus = setting * material.shear_modulus
            return cls("ON_LOG_J", modulus, shown=modulus) if modulus else cls()
        branches = [branch.mu for branch in material.prony or () if branch.tau > _SHORTEST_PART * step]
        at_rest = _PER_SHEAR_MODULUS * (material.mean_shear_modulus + sum(branches))
        growth = _growth(material, at_rest)
        if material.bulk_modulus:
            bound = _SHARE_OF_BULK_MODULUS * material.bulk_modulus
            return cls("ON_BULK_LAW", at_rest, growth, bound, _PER_STRESS)
        # Statics holds the mean of J at 1, so the penalty's stress is a ripple that would blur the pressure.
        # Dynamics holds the J that the body starts with, whose stress the pressure unknown has to cancel.
        return cls("ON_VOLUME", at_rest, growth, math.inf, _PER_STRESS, shown=0.0 if is_static else at_rest)

    @property
    def is_on_bulk_law(self) -> bool:
        """It then depends on the pressure."""
        return self.form == "ON_BULK_LAW"

    @property
    def modulus_at_rest(self) -> float:
        return self.at_rest / math.hypot(1, self.at_rest / self.bound)


def _growth(material: Material, at_rest: float) -> float:
    """Such that the modulus keeps ahead of the stress while the material is squeezed."""
    energy, stress = squeezed(material.device_energy())
    is_in_range = (energy > 0) & (stress < _LARGEST_STRESS * material.mean_shear_modulus)
    needed = (_PER_STRESS * stress[is_in_range] - at_rest) / energy[is_in_range]
    return float(np.clip(needed.max(initial=0), *_GROWTH))
