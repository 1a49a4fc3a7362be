"""The convergence test of Newton's method: when a solve has ended, and when it is hopeless."""

import math
from dataclasses import dataclass

from ..backend import Array
from ..equations.residual import Residual
from .failures import NotConverged, OutOfIterations

# These four are shares of the size of the terms that cancel in a residual.
_ROUND_OFF = 1e-15  # the free column's energy error stops falling here
_NOISE = 1e-10  # the most that the discrete gradient's quotient makes of round-off
_NOISE_OF_UNIT_STRAIN = 1e-14  # the same for a body at rest, whose terms are all 0
_POOR_GUESS = 0.1  # a larger first residual must not loosen the relative tolerance
_STAGNATION = 0.5  # contraction above which an accurate correction within the noise ends the solve

_PATIENCE, _PATIENCE_IF_SPLIT = 5, 3  # iterations with no new least residual; a turning blade needs three
_PATIENCE_FOR_ACTIVE_SET = 7  # more, as the residual says little until it is known which points act and stick
_CRAWL, _CRAWL_ITERATIONS = 0.5, 4  # a cautious solve that contracts less is dearer than two half steps
_ASTRAY, _ASTRAY_ITERATIONS = (
    3.0,
    3,
)  # a solve that stays so far above its first merit is dearer than a new one


@dataclass(frozen=True, eq=False)
class Attempt:
    """A `cautious` one accepts only corrections that reduce the residual. Otherwise they may raise it for a
    while, as they do when a slender body turns.
    """

    jump: Array | None = None  # what the constraints still ask of the guess
    cautious: bool = False
    can_split: bool = False  # the caller can take a shorter step, so giving up is cheap
    is_repeat: bool = False  # the guess is a solution of the same step, with slightly other constants
    offset: Array | None = None  # adds to the residual
    tolerance: float = 0.0  # loosens the relative one


class Progress:
    """The record of one solve.

    It has converged when |R| ≤ max(relative_tolerance · |R₀|, round-off) in the norm of `Norms`, or when the
    plain Euclidean norm is at most absolute_tolerance, or when R is noise that a correction no longer halves.
    """

    def __init__(self, residual: Residual, attempt: Attempt, norm: float) -> None:
        self._residual = residual
        self._settings = residual.model.problem.solver
        self._is_static = residual.model.problem.scheme.is_static
        self.attempt = attempt
        self.norms = [norm]
        self.merits: list[float] = []  # of the iterates, if the merit function is not the residual's norm
        self.reference = norm  # |R₀|
        self.target = 0.0
        self.is_noise = False
        self.corrections = 0
        # A slender body's first correction raises the residual manyfold, so progress counts from there.
        self._least = math.inf if self._is_static and not attempt.cautious else norm
        self._since_least = 0
        self._has_stagnated = False

    @property
    def norm(self) -> float:
        return self.norms[-1]

    @property
    def has_risen(self) -> bool:
        return not self.norm <= self.reference

    @property
    def has_converged(self) -> bool:
        is_within = self._residual.is_within(self._settings.absolute_tolerance)
        return self._has_stagnated or self.norm <= self.target or is_within

    @property
    def distance(self) -> float:
        """The share of the first merit that is left, and 0 once it has converged."""
        merits = self.merits or self.norms
        return 0.0 if self.has_converged else max(merits[-1] / (merits[0] or 1), _ROUND_OFF)

    def require_hope(self) -> None:
        """Raises NotConverged where a new attempt or a shorter step would be cheaper than going on."""
        patience = _PATIENCE_IF_SPLIT if self.attempt.can_split else _PATIENCE
        if self.merits:
            patience += _PATIENCE_FOR_ACTIVE_SET
        if self._since_least > patience or self.attempt.can_split and self._is_astray():
            raise NotConverged("its residual kept growing")
        if self.attempt.can_split and self._is_crawling():
            raise NotConverged("its residual hardly fell")
        if self.corrections == self._settings.max_iterations:
            raise OutOfIterations(
                f"its residual was still {self.norm / self.reference:.1e} of the first "
                f"after {self.corrections} iterations"
            )

    def note_jump(self, norm: float) -> None:
        """The solve counts from the residual that the constraints' motion would leave."""
        self.norms = [norm]
        self.reference = norm

    def note_followed(self, norm: float) -> None:
        """The body has followed the constraints."""
        self.norms.append(norm)
        self.reference = max(self.norms)
        self._least = norm

    def note_new_force(self, norm: float) -> None:
        """A term has changed its force. If that undid a solution, the count of corrections begins anew."""
        if self.has_converged:
            self.corrections = 0
            self.merits = []
        self.norms.append(norm)
        self.reference = max(self.reference, norm)
        self._least = math.inf
        self._has_stagnated = False
        self.set_target()

    def note_merit(self, merit: float) -> None:
        if merit < min(self.merits, default=0) and not self.is_noise:
            self._since_least = 0
        self.merits.append(merit)

    def note_correction(self, norm: float, is_accurate: bool, starts_anew: bool) -> None:
        """Progress `starts_anew` from a state that is far stiffer than the tangent foresaw."""
        self._has_stagnated = self.is_noise and is_accurate and norm / self.norm > _STAGNATION
        self.norms.append(norm)
        self.corrections += 1
        self._since_least += 1
        if starts_anew or norm < self._least:
            self._least = norm
            self._since_least = 0
        self.set_target()

    def set_target(self) -> None:
        """From the size of the terms in the residual last evaluated."""
        residual = self._residual
        terms = residual.size_of_terms()
        relative = max(self.attempt.tolerance, self._settings.relative_tolerance)
        self.target = max(relative * min(self.reference, _POOR_GUESS * terms), _ROUND_OFF * terms)
        noise = max(_NOISE, *(term.round_off for term in residual.system.terms))
        self.is_noise = self.norm <= noise * terms + _NOISE_OF_UNIT_STRAIN * residual.norms.unit_strain

    def _is_crawling(self) -> bool:
        is_watched = self.attempt.cautious and self.corrections > _CRAWL_ITERATIONS and not self.merits
        return is_watched and self.norm > _CRAWL * self.norms[-1 - _CRAWL_ITERATIONS]

    def _is_astray(self) -> bool:
        """Whether unilateral terms have kept a static body's last few iterates far worse than the first."""
        merits = self.merits
        if not self._is_static or len(merits) <= _ASTRAY_ITERATIONS or self.is_noise:
            return False
        # A confined body's first correction rightly raises the merit many times.
        is_worse = min(merits[-_ASTRAY_ITERATIONS:]) > _ASTRAY * max(merits[:2])
        return is_worse and not is_inactive(merits[-1], self.norm)


def is_inactive(merit: float, norm: float) -> bool:
    """Whether no unilateral term has a part in a residual. A slender body may then raise it as it turns."""
    return math.isclose(merit, norm, rel_tol=1e-9)
