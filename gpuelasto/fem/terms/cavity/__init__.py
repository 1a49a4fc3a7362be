"""Cavities: the volume of those that have a name, and the pressure in those whose volume is given."""

from .pressures import CavityPressures
from .volume import CavityVolume

__all__ = ["CavityPressures", "CavityVolume"]
