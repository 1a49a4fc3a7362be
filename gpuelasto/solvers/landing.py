"""A line search for a correction whose length means nothing, since the tangent hardly resists it.

A loose body falls until something stops it. A body that slips wherever it is touched, as a seal's bulb
between two feet that slide apart, sways until one point turns back and sticks. The tangent foresees
neither. So the search goes downhill along the correction, until the force along it is spent.
"""

import math

import numpy as np

from ..fem.model import Model
from ..linalg.vectors import InnerProducts
from .failures import NotConverged, NotHeld
from .line_search import Line, Safeguard, Step
from .merit import Merit

_LANDED = (-30.0, 0.5)  # the force along the way, over that at its start
_MOST_TRIALS = 70  # enough to double up to the longest fall, and then to bisect down to a stiff penalty
_ACTIVE_SET_FOUND = (
    0.1  # of the first merit. Until then, large corrections are still finding the active points.
)
_LEAP = 3.0  # times the last move
_EARLY_LEAP = 10.0  # the same before then. A body that breaks loose keeps its merit until it lands.
_MOST_IDLE_LANDINGS = 2  # after which the residual has not fallen to this share:
_PROGRESS = 0.5
_LONGEST_LEAP = 4.0  # times the correction


def lumped_mass(model: Model) -> InnerProducts:
    """The products of a lumped mass matrix whose density is the shear modulus, as in an iterate's damping."""
    mesh, scales = model.mesh, model.scales
    by_element = scales.shear_modulus[scales.element_material] * scales.volume
    lumped = mesh.sum_at_nodes(mesh.velocity, by_element)
    lumped = np.repeat(lumped[model.subdomain.velocity.nodes] * by_element.sum() / lumped.sum(), 3)
    masses = model.layout.joined(lumped, 0.0, scales.faint_part_masses())
    weights = model.vectors.upload(masses[: model.layout.whole.size] * model.layout.whole.owned)
    return InnerProducts(model.vectors, model.ranks, weights)


def land(line: Line, first: float, longest: float) -> Step:
    """From the line's origin, whose residual must be the last.

    The shares of the correction that are tried grow from `first`. Raises NotHeld if they pass the `longest`.
    """
    at_start = line.force()
    downhill = math.copysign(1, at_start)
    clear, beyond = 0.0, math.inf
    share = first
    for _ in range(_MOST_TRIALS):
        norm = line.norm_at(downhill * share)
        left = line.force() / (at_start or math.nan)
        if _LANDED[0] < left < _LANDED[1]:
            # It counts as a whole correction, so that a slip which has turned back sticks.
            return Step(norm, share=1.0, is_cut_short=True)
        clear, beyond = (share, beyond) if left > 0 else (clear, share)
        share = min(2 * share, (clear + beyond) / 2)
        if share > longest:
            raise NotHeld("nothing stopped the body")
    raise NotConverged("the body found no place to land")


class Leaps(Safeguard):
    """Lands the body on the way of a refused correction that is far longer than the move before it."""

    def __init__(self, mass: InnerProducts, merit: Merit) -> None:
        self._mass = mass
        self._merit = merit

    def begin(self) -> None:
        self._last_move = 0.0
        self._merits_at_landings: list[float] = []

    def step(self, line: Line, norm: float) -> Step | None:
        first, last = self._merit.progress.merits[0], self._merit.progress.merits[-1]
        # A landing drops all else that the correction would have mended, so landings can go in circles.
        idle_landings = sum(_PROGRESS * each < last for each in self._merits_at_landings)
        if idle_landings >= _MOST_IDLE_LANDINGS:
            return None
        length = self._mass.norm(line.correction)
        leap = _LEAP if last < _ACTIVE_SET_FOUND * first else _EARLY_LEAP
        if not length > leap * self._last_move > 0:
            return None
        self._merits_at_landings.append(last)
        line.norm_at(0.0)
        try:
            return land(line, self._last_move / length, _LONGEST_LEAP)
        except NotConverged:
            return None

    def note_step(self, line: Line, step: Step) -> None:
        if not step.is_cut_short:
            self._last_move = step.share * self._mass.norm(line.correction)
