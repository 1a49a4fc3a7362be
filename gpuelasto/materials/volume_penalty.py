"""How stiff a material's volume penalty is. See volume_penalty.cuh, and docs/volume.md for the reasons."""

import math
from dataclasses import dataclass

import numpy as np

from .base import Material
from .squeezing import squeezed

# At rest, over the shear modulus. More stiffens a coarse mesh, and small stresses need no more.
_PER_SHEAR_MODULUS = 1.0
# A Prony branch's stress is not in the stored energy, so its share must do at any strain.
_PER_BRANCH_MODULUS = 3.0
# The least and the most, over the stored energy. With 10, an edge that folds onto a platen buckles falsely.
_GROWTH = (30.0, 200.0)
_BARRIER = 30.0  # shear moduli
_PER_STRESS = 2.0  # The elements were found to need up to 1.7 times the stress, where that is in fibres.
_LARGEST_STRESS = 1e3  # shear moduli, up to which the growth follows a steep material
_SHARE_OF_BULK_MODULUS = 0.9  # The pressure's equation is weighted by what is left.
_SHORTEST_PART = 1 / 256  # of a step. A Prony branch that relaxes faster than this is never felt.
_NOTABLE_CHANGE = 1e-3  # of the bulk modulus


@dataclass(frozen=True)
class VolumePenalty:
    """Its modulus is `at_rest` + `growth` G + `barrier` (J − 1)²/J, levelling off at the `bound`."""

    form: str = "NO_PENALTY"  # as the kernels name it
    at_rest: float = 0.0
    growth: float = 0.0
    barrier: float = 0.0
    bound: float = math.inf
    per_active_stress: float = 0.0
    shown: float = 0.0  # The reported pressure includes this times −ln J / J.

    @classmethod
    def of(
        cls, material: Material, setting: float | str, step: float, may_be_swollen: bool
    ) -> "VolumePenalty":
        """`setting` is `scheme.volume_penalty`. A body `may_be_swollen` if it keeps a J that it was given."""
        if not isinstance(setting, str):
            modulus = setting * material.shear_modulus
            return cls("ON_LOG_J", modulus, shown=modulus) if modulus else cls()
        of_branches = sum(each.mu for each in material.prony or () if each.tau > _SHORTEST_PART * step)
        at_rest = _PER_SHEAR_MODULUS * material.mean_shear_modulus + _PER_BRANCH_MODULUS * of_branches
        growth = _growth(material, at_rest)
        barrier = _BARRIER * (material.mean_shear_modulus + of_branches)
        if material.bulk_modulus:
            bound = _SHARE_OF_BULK_MODULUS * material.bulk_modulus
            return cls("ON_BULK_LAW", at_rest, growth, barrier, bound, _PER_STRESS)
        # While the mean of J is 1, the penalty's stress is a ripple that would only blur the pressure.
        shown = at_rest if may_be_swollen else 0.0
        return cls("ON_VOLUME", at_rest, growth, barrier, math.inf, _PER_STRESS, shown)

    @property
    def is_on_bulk_law(self) -> bool:
        """It then depends on the pressure."""
        return self.form == "ON_BULK_LAW"

    @property
    def modulus_at_rest(self) -> float:
        return self.at_rest / math.hypot(1, self.at_rest / self.bound)


def stiffening_warning(material: Material, setting: float | str) -> str | None:
    """A number for the penalty adds to the bulk modulus of a compressible material."""
    given, mu = material.bulk_modulus, material.shear_modulus
    if isinstance(setting, str) or not given or setting * mu <= _NOTABLE_CHANGE * given:
        return None
    raised = given + setting * mu
    young_before, young_after = (9 * kappa * mu / (3 * kappa + mu) for kappa in (given, raised))
    return (
        f"scheme.volume_penalty = {setting:g} changes this material. It raises the bulk modulus from "
        f"{given:g} to {raised:g}, by {100 * (raised / given - 1):.3g}%, and Young's modulus by "
        f'{100 * (young_after / young_before - 1):.2g}%. The default, "auto", changes neither.'
    )


def _growth(material: Material, at_rest: float) -> float:
    """Such that the modulus keeps ahead of the stress while the material is squeezed."""
    energy, stress = squeezed(material.device_energy())
    is_in_range = (energy > 0) & (stress < _LARGEST_STRESS * material.mean_shear_modulus)
    needed = (_PER_STRESS * stress[is_in_range] - at_rest) / energy[is_in_range]
    return float(np.clip(needed.max(initial=0), *_GROWTH))
