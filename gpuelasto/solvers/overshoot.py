"""Keeps Newton's method from leaping up an exponential energy.

From below, the tangent of such a material is far too soft, and a whole correction may overflow. From above,
each iteration lowers the exponent by only 1. So no trial may raise the stress at any point by a large factor.
"""

from dataclasses import replace

from ..fem.iterate import Iterate
from ..fem.stress_rise import StressRise
from ..fem.system import System
from .line_search import Line, Safeguard, Step

_MOST_RISE = 8.0  # of a point's stress plus its material's shear modulus
_MOST_HALVINGS = 40  # they cost no residual, and the tangent may be many decades too soft


class Overshoot(Safeguard):
    """It does nothing unless a material `is_steep`."""

    def __init__(self, system: System) -> None:
        model = system.model
        self._system = system
        self.is_possible = any(material.is_steep for material in model.materials)
        self._rise = StressRise(model)

    def is_in(self, iterate: Iterate) -> bool:
        """Against its `earlier`, or if it has none, against its base displacement."""
        if not self.is_possible:
            return False
        self._system.place_bonds(iterate)
        return self._rise(iterate) > _MOST_RISE

    def step(self, line: Line, norm: float) -> Step | None:
        if line.norm_at(1.0) < norm or not self.is_in(line.iterate):
            return None
        share = self.shorten(line)
        return Step(line.norm_at(share), share, is_cut_short=True)

    def shorten(self, line: Line) -> float:
        """Takes the longest of 1, 1/2, 1/4, … of the correction that does not overshoot, and returns it."""
        for halving in range(_MOST_HALVINGS):
            line.move_to(0.5**halving)
            if not self.is_in(replace(line.iterate, earlier=line.origin)):
                break
        return 0.5**halving
