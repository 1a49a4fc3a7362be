"""By how much the forces of a step fall short of those of rigid contact.

The penalty is a spring in series with the body, so a force is too small by about the spring's compliance over
the body's. The latter cannot be told beforehand: it depends on how the obstacles confine the body, on the
strain and on the rate. So it is estimated from the step's own energies and displacements.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....linalg.extent import Extents
from ...hooks import BodyState, StepResult
from ...integrals import Integrals
from ...iterate import AT_REST, Iterate
from ...totals import Totals
from .term import ContactPenalty

_ROUND_OFF = 1e-13  # of the coordinates: a smaller depth is no contact
_LARGEST_ERROR = 1e9  # that of a body which cannot give way at all

# A body that slides or swings may keep its energy while its forces change, and in dynamics they also rattle.
# So a step counts as changing the energy by at least these shares of it, or of the forces times their ways.
_LEAST_CHANGE_IN_STATICS = 1e-3
_LEAST_CHANGE_IN_DYNAMICS = 0.5
_LEAST_CHANGE_BY_WAY = 0.1


class Yielding(NamedTuple):
    """By contact, how its springs give way to the forces of a step."""

    force: np.ndarray  # the integral of the pressure
    direction: np.ndarray  # along which most of it acts
    energy: np.ndarray  # of the springs of pressure and of friction
    depth: np.ndarray  # by which the springs are pressed in: a mean, weighted by the pressure
    recess: np.ndarray  # the same mean of the depth that no spring feels

    @classmethod
    def of(cls, totals: np.ndarray) -> "Yielding":
        """From the totals of `contact_yield` in contact.cu, a row for each contact."""
        pressed, sheared, recessed = totals[:, :3].T
        forces, directions = np.linalg.eigh(totals[:, 3:].reshape(-1, 3, 3))
        force = forces.sum(axis=1)
        per_force = np.divide(1, force, out=np.zeros(len(force)), where=force > 0)
        return cls(
            force, directions[:, :, -1], pressed + sheared, 2 * pressed * per_force, recessed * per_force
        )


class Start(NamedTuple):
    """Of a step. The arrays are by contact."""

    time: float
    totals: Totals
    forces: np.ndarray
    energies: np.ndarray  # of the springs


class Estimate(NamedTuple):
    """By contact. The errors are relative, and add up as the springs are in series."""

    forces: np.ndarray
    energies: np.ndarray
    errors: np.ndarray  # which fall as the stiffness rises
    lasting_errors: np.ndarray  # of the recesses, which do not


class ContactError:
    def __init__(self, terms: Sequence[ContactPenalty], reached: BodyState, is_static: bool) -> None:
        """`reached` holds the end of each step that is judged."""
        model = terms[0].model
        self._terms = terms
        self._reached = reached
        self._ranks = model.ranks
        self._least_change = _LEAST_CHANGE_IN_STATICS if is_static else _LEAST_CHANGE_IN_DYNAMICS
        self._round_off = _ROUND_OFF * float(np.abs(model.mesh.positions).max())
        self._extents = Extents(model.layout.velocity, reached.displacement, len(terms))
        self._integrals = Integrals(model)
        for term in terms:
            term.measure_yielding(self._integrals)

    def estimate(self, start: Start, end: float, outcome: StepResult) -> Estimate:
        """Of the step that has just been taken. Every rank must call it."""
        reached = self._reached
        integrals = self._integrals(
            Iterate(AT_REST, end, reached.displacement, reached.values, reached.values)
        )
        totals = np.array([term.yielding(integrals) for term in self._terms])
        # Ranks on unlike processors must not come to different stiffnesses.
        springs = self._ranks.broadcast(Yielding.of(totals))
        is_touching = springs.depth > self._round_off
        errors = np.zeros(len(self._terms))
        if is_touching.any():
            errors = np.maximum(self._by_energy(springs, start, end, outcome), self._by_travel(springs))
            errors = self._ranks.broadcast(is_touching * errors)
        return Estimate(springs.force, springs.energy, errors, errors * _ratio(springs.recess, springs.depth))

    def _by_energy(self, springs: Yielding, start: Start, end: float, outcome: StepResult) -> np.ndarray:
        """To first order, rigid contact would store the springs' energy in the body as well.

        A force is the energy's derivative, so its error is the springs' part of what the step added. Their
        part of the whole energy is the same for a linear body, and is not lost in short steps.
        """
        stored = outcome.totals.potential - np.sum(springs.energy)
        stored_before = start.totals.potential - start.energies.sum()
        not_stored = outcome.totals.kinetic + abs(outcome.dissipation)
        whole = max(stored, 0.0) + not_stored
        ways = [term.way(start.time, end) for term in self._terms]
        change = max(
            abs(stored - stored_before) + not_stored,
            self._least_change * whole,
            _LEAST_CHANGE_BY_WAY * float(np.dot(springs.force, ways)),
        )
        added = springs.energy * (1 - _ratio(start.forces, springs.force) ** 2)
        return np.maximum(_ratio(springs.energy, whole), _ratio(added, change))

    def _by_travel(self, springs: Yielding) -> np.ndarray:
        """The depth, over how far the body is deformed in that direction.

        This sees a soft contact beside a large energy that is not its doing, such as that of flight or shear.
        """
        return _ratio(springs.depth, self._extents.along(springs.direction))


def _ratio(part: np.ndarray | float, whole: np.ndarray | float) -> np.ndarray:
    least = np.maximum(np.abs(part) / _LARGEST_ERROR, np.finfo(float).tiny)
    return part / np.maximum(whole, least)
