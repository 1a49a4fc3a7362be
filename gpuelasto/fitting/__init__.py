"""The constants of an isotropic material, from the curves of its tests."""

from .data import Layout
from .fit import Fit, fit, fit_quietly

__all__ = ["Fit", "Layout", "fit", "fit_quietly"]
