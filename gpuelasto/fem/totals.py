"""The integrals over the body that describe one state."""

from typing import NamedTuple


class Totals(NamedTuple):
    kinetic: float
    potential: float
    Lx: float
    Ly: float
    Lz: float
    Jx: float
    Jy: float
    Jz: float
    volume: float
    J_min: float
    J_max: float
