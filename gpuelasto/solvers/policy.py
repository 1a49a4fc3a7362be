"""The choices of Newton's method: when to stop, how well to solve each linear system, and when to assemble.

Linear solves are only as accurate as the next iterate can use, and a tangent is kept while it contracts well.
"""

import math
from dataclasses import dataclass

from ..backend import Array
from ..fem.iterate import Iterate
from ..linalg.fgmres import Convergence
from . import thresholds as limit
from .failures import LinearSolverStalled, NotConverged, OutOfIterations
from .residual import Residual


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


class Policy:
    """Stops when |R| ≤ max(relative_tolerance · |R₀|, round-off) in the norm of `Norms`, or when the plain
    Euclidean norm is at most absolute_tolerance, or when R is noise that a correction no longer halves.
    """

    def __init__(self, residual: Residual) -> None:
        self._residual, self._norms, self._settings = residual, residual.norms, residual.model.problem.solver
        self._is_exact = self._settings.linear == "direct"
        self._has_contact = bool(residual.model.problem.contacts)
        self._is_static = residual.model.problem.scheme.is_static
        self.iterations = 0  # of all solves
        self.residual_norms: list[float] = []  # of the last
        self.near: float | None = None  # if set, an iterate with a smaller residual gets a new tangent
        self.has_near_tangent = False

    @property
    def norm(self) -> float:
        return self.residual_norms[-1]

    @property
    def is_tame(self) -> bool:
        """A wild iterate, which will be thrown away, says nothing against the preconditioner."""
        return self.norm <= self._reference

    @property
    def has_found_contact(self) -> bool:
        """Until then, large corrections are still finding the points that touch."""
        return self.mild_norms[-1] < limit.CONTACT_FOUND * self.mild_norms[0]

    def begin(self, attempt: Attempt, norm: float) -> None:
        self._attempt, self.residual_norms, self._reference = attempt, [norm], norm
        # A slender body's first correction raises the residual manyfold, so progress counts from there.
        self._least = math.inf if self._is_static and not attempt.cautious else norm
        self._since_least, self._corrections = 0, 0
        # A bold attempt has failed, or a new tangent has contracted poorly near the solution.
        self.is_tangent_suspect = attempt.cautious
        self._is_tangent_poor, self._has_stagnated, self.has_near_tangent = True, False, False
        self.mild_norms, self._target, self._is_noise = list[float](), 0.0, False
        self._wanted = limit.FIRST

    def note_jump(self, norm: float) -> float:
        """Takes the residual that the constraints' motion would leave, and gives the forcing term for it."""
        self.residual_norms, self._reference = [norm], norm
        self.has_near_tangent = self.near is not None and norm <= self.near
        return self._solvable(min(limit.FOLLOWING, self._safe_tolerance()))

    def note_followed(self, norm: float) -> None:
        self.residual_norms.append(norm)
        if not math.isfinite(norm):
            raise NotConverged("the constraints' motion was too large to follow")
        self._reference, self._least = max(self.residual_norms), norm
        self._is_tangent_poor = self._amplified(norm / (self._reference or 1)) > limit.SLOW_AFTER_FOLLOWING

    def has_converged(self, iterate: Iterate) -> bool:
        """Raises NotConverged where there is no hope left."""
        if self._has_stagnated:
            return True
        terms, settings = self._residual.size_of_terms(), self._settings
        relative = max(self._attempt.tolerance, settings.relative_tolerance)
        self._target = max(relative * min(self._reference, limit.POOR_GUESS * terms), limit.ROUND_OFF * terms)
        noise = max(limit.NOISE, *(term.round_off for term in self._residual.system.terms))
        self._is_noise = self.norm <= noise * terms + limit.NOISE_OF_UNIT_STRAIN * self._norms.unit_strain
        if self.norm <= self._target or self._residual.is_within(settings.absolute_tolerance):
            return True
        self._require_progress()
        return False

    def note_mild(self, norm: float) -> None:
        """With contact, the norm that `ContactModel` gives."""
        if norm < min(self.mild_norms, default=0) and not self._is_noise:
            self._since_least = 0
        self.mild_norms.append(norm)

    def allows_mild(self, norm: float, true_norm: float, share: float) -> bool:
        """Damping breaks the cycles of points that touch, stick and let go in turn."""
        is_bold = not self._attempt.cautious
        if is_bold and _is_clear(norm, true_norm) and _is_clear(self.mild_norms[-1], self.norm):
            return True
        lately = max(self.mild_norms[-limit.CONTACT_MEMORY if is_bold else -1 :])
        is_early = is_bold and self._corrections < limit.CONTACT_MEMORY
        bound = lately * (limit.EARLY_RISE if is_early else 1 - limit.CONTACT_DECREASE * share)
        return norm < bound or share <= limit.LEAST_CONTACT_SHARE or self._is_noise

    def past_penalty(self, tolerance: float, norm: float) -> float:
        """For a right-hand side of that norm, which may be mostly what the penalty makes of an overshoot."""
        wanted = max(tolerance * min(self.mild_norms[-1], self.norm), self._target / 2) / (norm or 1)
        return self._solvable(min(tolerance, max(wanted, limit.TIGHTEST)))

    def wants_tangent(self) -> bool:
        # With contact the true residual falls fast when an overshoot goes, whatever the tangent is worth.
        mild = [] if self._is_noise else self.mild_norms
        if len(mild) > 1 and (mild[-1] > limit.SLOW_CONTRACTION * mild[-2] or self.norm > 2 * mild[-1]):
            self._is_tangent_poor, self._wanted = True, limit.LOOSEST
        is_near = self.near is not None and self.norm <= max(self.near, limit.NEAR * self._reference)
        self._is_fresh = self._is_tangent_poor or self._is_exact or (is_near and not self.has_near_tangent)
        if self._is_fresh:
            self.has_near_tangent = is_near
        return self._is_fresh

    def forcing_term(self) -> float:
        """No tighter than the end needs, but tight enough to get there in the iterations that are left."""
        if self._is_exact:
            return self._solvable(limit.EXACT)
        remaining, left = self._target / self.norm, self._settings.max_iterations - self._corrections
        tolerance = max(min(self._wanted, remaining ** (1 / max(1, left - 2))), limit.TIGHTEST)
        tolerance = min(tolerance, self._safe_tolerance())
        could_end = remaining > 0.4 * tolerance
        return self._solvable(min(remaining / 2, limit.LOOSEST) if could_end else tolerance)

    def accept(self, solved: Convergence) -> float:
        """Counts the correction, and returns how far its linear solve got."""
        if not solved.reduction < limit.STALL:
            raise LinearSolverStalled(f"its linear solver stalled at {solved.reduction:.1e} of the residual")
        self.iterations += 1
        return solved.reduction

    def allows(self, norm: float, share: float) -> bool:
        """Whether that share of a correction may be taken."""
        if self._attempt.cautious and not (self._is_noise or self._has_contact):
            return norm < self.norm * (1 - limit.SUFFICIENT_DECREASE * share)
        return math.isfinite(norm)

    def note_correction(self, norm: float, reduction: float) -> None:
        contraction = norm / self.norm
        self.residual_norms.append(norm)
        is_trusted = reduction < limit.ACCURATE and self._is_fresh
        if self._is_noise and is_trusted and contraction > limit.STAGNATION:
            self._has_stagnated = True
            return
        # What the linear solve's own error does not explain is due to the tangent.
        mismatch = math.sqrt(max(contraction**2 - reduction**2, (0.2 * contraction) ** 2))
        self._is_tangent_poor = self._amplified(mismatch) > limit.SLOW_CONTRACTION
        was_near = self.residual_norms[-2] < limit.NEAR * self._reference and not self._is_noise
        self.is_tangent_suspect = (
            self._is_tangent_poor and self._is_fresh and was_near and not self._has_contact
        )
        expected = mismatch**2 if self._is_tangent_poor else mismatch
        self._wanted = min(limit.LOOSEST, max(expected / 2, limit.TIGHTEST_WANTED))
        self._corrections += 1
        self._since_least = 0 if norm < self._least else self._since_least + 1
        self._least = min(self._least, norm)

    def note_shortened(self, norm: float) -> None:
        """Part of a correction was taken, up to a far stiffer state. Progress counts from there."""
        if not math.isfinite(norm):
            raise NotConverged("its line search found no better state")
        self.residual_norms.append(norm)
        self._corrections, self._least, self._since_least = self._corrections + 1, norm, 0
        self._is_tangent_poor, self._wanted = True, limit.LOOSEST

    def _require_progress(self) -> None:
        attempt, lately = self._attempt, limit.CRAWL_ITERATIONS
        patience = limit.PATIENCE_IF_SPLIT if attempt.can_split else limit.PATIENCE
        if self._since_least > patience + self._has_contact * limit.PATIENCE_FOR_CONTACT:
            raise NotConverged("its residual kept growing")
        if attempt.can_split and self._is_static and self._is_astray():
            raise NotConverged("its residual kept growing")
        is_watched = (
            attempt.can_split and attempt.cautious and self._corrections > lately and not self._has_contact
        )
        if is_watched and self.norm > limit.CRAWL * self.residual_norms[-1 - lately]:
            raise NotConverged("its residual hardly fell")
        if self._corrections == self._settings.max_iterations:
            raise OutOfIterations(
                f"its residual was still {self.norm / self._reference:.1e} of the first "
                f"after {self._corrections} iterations"
            )

    def _is_astray(self) -> bool:
        """Whether contact has kept the last few iterates far worse than the first."""
        mild = self.mild_norms
        if len(mild) <= limit.CONTACT_MEMORY or self._is_noise or _is_clear(mild[-1], self.norm):
            return False
        # A confined body's first correction rightly raises the norm many times.
        return min(mild[-limit.CONTACT_MEMORY :]) > limit.ASTRAY * max(mild[:2])

    def _amplified(self, contraction: float) -> float:
        """A large bulk viscosity dominates the residual, and hides the error in the body's soft modes."""
        bulkiness = self._norms.bulkiness
        return contraction * (1 + bulkiness) if bulkiness > limit.HIDING_BULK_VISCOSITY else contraction

    def _safe_tolerance(self) -> float:
        """What is left in those modes is a large wrong motion, from which the method may not come back."""
        return max(limit.LOOSEST / self._amplified(1.0) ** limit.BULK_POWER, limit.TIGHTEST_FOR_BULK)

    def _solvable(self, tolerance: float) -> float:
        return max(tolerance, limit.SEALED) if self._residual.sealed else tolerance


def _is_clear(mild_norm: float, true_norm: float) -> bool:
    """Whether contact has no part in a residual. A slender body may then raise it as it turns."""
    return math.isclose(mild_norm, true_norm, rel_tol=1e-9)
