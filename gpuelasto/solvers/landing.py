"""A line search for a correction whose length means nothing, since the tangent hardly resists it.

A loose body falls until it meets an obstacle. A body whose points of contact all slip, as a seal's bulb
between two feet that slide apart, sways until one of them turns back and sticks. The tangent foresees
neither. So the search goes downhill along the correction, until the force along it is spent.
"""

import math

import numpy as np

from ..backend import Array
from ..fem.iterate import Iterate
from ..fem.model import Model
from ..linalg.vectors import InnerProducts
from .failures import NotConverged, NotHeld
from .residual import Residual

_LANDED = (-30.0, 0.5)  # the force along the way, over that at its start
_MOST_TRIALS = 70
_LEAP = 3.0  # times the last move
_MOST_IDLE_LANDINGS = 2  # after which the residual has not fallen to this share:
_PROGRESS = 0.5
_LONGEST_LEAP = 4.0  # times the correction


def damping_products(model: Model) -> InnerProducts:
    """Those of an iterate's damping: of a lumped mass matrix whose density is the shear modulus."""
    mesh, scales = model.mesh, model.scales
    by_element = scales.shear_modulus[scales.element_material] * scales.volume
    lumped = mesh.sum_at_nodes(mesh.velocity, by_element)
    lumped = np.repeat(lumped[model.subdomain.velocity.nodes] * by_element.sum() / lumped.sum(), 3)
    weights = model.vectors.upload(model.layout.joined(lumped * model.layout.velocity.owned, 0.0))
    return InnerProducts(model.vectors, model.ranks, weights)


def force_along(residual: Residual, correction: Array) -> float:
    """Of the iterate last evaluated. It is positive where the correction leads downhill."""
    return residual.norms.plain.dot(correction, residual.unbalanced)


def land(
    residual: Residual, iterate: Iterate, earlier: Array, correction: Array, first: float, longest: float
) -> float:
    """Moves the iterate from `earlier`, whose residual must be the last, and returns the new residual's norm.

    The shares of the correction that are tried grow from `first`. Raises NotHeld if they pass the `longest`.
    """
    at_start = force_along(residual, correction)
    downhill = math.copysign(1, at_start)
    clear, beyond, share = 0.0, math.inf, first
    for _ in range(_MOST_TRIALS):
        residual.model.vectors.combine(iterate.unknown, 1.0, earlier, -downhill * share, correction)()
        norm = residual.evaluate(iterate)
        left = force_along(residual, correction) / (at_start or math.nan)
        if _LANDED[0] < left < _LANDED[1]:
            return norm
        clear, beyond = (share, beyond) if left > 0 else (clear, share)
        share = min(2 * share, (clear + beyond) / 2)
        if share > longest:
            raise NotHeld("no obstacle stopped the body")
    raise NotConverged("the body found no place to land")


class Leaps:
    """Corrections that are far longer than the move before them."""

    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self._lengths = damping_products(residual.model)
        self.forget()

    def forget(self) -> None:
        self._last_move = 0.0
        self._norms_at_landings: list[float] = []

    def note_move(self, correction: Array, share: float) -> None:
        self._last_move = share * self._lengths.norm(correction)

    def cut_short(self, iterate: Iterate, earlier: Array, correction: Array, norm: float) -> float | None:
        """As `land`, or None if the correction is no leap or leads nowhere. `norm` is the last residual's."""
        # A landing drops all else that the correction would have mended, so landings can go in circles.
        if sum(_PROGRESS * each < norm for each in self._norms_at_landings) >= _MOST_IDLE_LANDINGS:
            return None
        length = self._lengths.norm(correction)
        if not length > _LEAP * self._last_move > 0:
            return None
        self._norms_at_landings.append(norm)
        self._residual.model.vectors.copy(iterate.unknown, earlier)()
        self._residual.evaluate(iterate)
        try:
            return land(self._residual, iterate, earlier, correction, self._last_move / length, _LONGEST_LEAP)
        except NotConverged:
            return None
