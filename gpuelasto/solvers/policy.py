"""How inexact Newton's method may be: its forcing terms, and its reuse of the tangent.

A linear solve is only as accurate as the next iterate can use, and a tangent is kept while it contracts well.
`scripts/ablate.py` measures what each rule gains.
"""

import math

from ..equations.residual import Residual
from .failures import Inadmissible
from .line_search import Step
from .progress import Attempt, Progress

# Forcing terms, which are the relative tolerances of the linear solves.
_FIRST, _LOOSEST = 5e-3, 0.02  # solving to 1e-4 throughout takes a sixth longer on the column
_TIGHTEST_WANTED, _TIGHTEST = 1e-5, 1e-6  # one correction gains no more than these
_FOLLOWING = 1e-4  # of the solve that spreads the constraints' motion over the body
_WHILE_STUCK = 1e-4  # where a unilateral term's active points do not settle
_SETTLING_CORRECTIONS = 8  # in which they usually have
_STUCK = 0.5  # of the least merit so far: a later correction that leaves more has not settled them
_EXACT = 1e-10  # with solver.linear = "direct"
_SEALED = 1e-4  # a sealed body's equations agree only to the quadrature's accuracy
_ACCURATE = 0.1  # a solve that gets this far with a new tangent shows what a correction can gain
_HIDING_BULK_VISCOSITY = 20.0  # over the rest of A. Tighter solves cost a tenth more at volume_penalty = 10.
_BULK_POWER, _TIGHTEST_FOR_BULK = 1.5, 1e-7  # how that tightens them; fitted to the propeller's γ up to 1e8

# Reuse of the tangent.
_SLOW_CONTRACTION = 0.02  # a kept tangent that contracts less costs more iterations than an assembly
_SLOW_AFTER_FOLLOWING = 0.2  # the same for the tangent that followed the constraints' motion
_SLOW_WHILE_TURNING = 1e-3  # the same where a rigid part turns freely, and so turns its bonds' forces
_NEAR = 1e-3  # of the first residual, or of the body's forces: the tangent is then the solution's own


class Policy:
    """Only `begin` and the methods named `note_…` change it."""

    progress: Progress  # of the last solve

    def __init__(self, residual: Residual) -> None:
        self._residual = residual
        self._settings = residual.model.problem.solver
        self._is_exact = self._settings.linear == "direct"
        parts = residual.system.parts
        self._slow = _SLOW_WHILE_TURNING if parts and parts.is_free[:, 3:].any() else _SLOW_CONTRACTION
        self.iterations = 0  # of all solves
        # If the size of the body's forces is given, each solve ends with a tangent from near its solution.
        self.size_of_forces: float | None = None
        self.has_near_tangent = False

    @property
    def residual_norms(self) -> list[float]:
        return self.progress.norms

    @property
    def wants_tangent(self) -> bool:
        return self._is_tangent_poor or self._is_exact or (self._is_near() and not self.has_near_tangent)

    @property
    def forcing_term(self) -> float:
        """No tighter than the end needs, but tight enough to get there in the iterations that are left."""
        if self._is_exact:
            return self._attainable(_EXACT)
        remaining = self.progress.target / self.progress.norm
        iterations_left = self._settings.max_iterations - self.progress.corrections
        tolerance = max(min(self._wanted, remaining ** (1 / max(1, iterations_left - 2))), _TIGHTEST)
        tolerance = min(tolerance, self._loosest_safe())
        could_end = remaining > 0.4 * tolerance
        return self._attainable(min(remaining / 2, _LOOSEST) if could_end else tolerance)

    @property
    def forcing_term_for_jump(self) -> float:
        return self._attainable(min(_FOLLOWING, self._loosest_safe()))

    def tightened(self, tolerance: float, norm: float) -> float:
        """For a right-hand side of that norm, which may be mostly what a penalty makes of an overshoot."""
        progress = self.progress
        wanted = max(tolerance * min(progress.merits[-1], progress.norm), progress.target / 2) / (norm or 1)
        return self._attainable(min(tolerance, max(wanted, _TIGHTEST)))

    def begin(self, attempt: Attempt, norm: float) -> Progress:
        self.progress = Progress(self._residual, attempt, norm)
        if not math.isfinite(norm):
            raise Inadmissible("its first guess was not admissible")
        # A bold attempt has failed, or a new tangent has contracted poorly near the solution.
        self.is_tangent_suspect = attempt.cautious
        self.has_near_tangent = False
        self._is_tangent_poor = True
        self._wanted = _FIRST
        return self.progress

    def note_jump(self, norm: float) -> None:
        self.progress.note_jump(norm)
        self.has_near_tangent = self._is_near()

    def note_start(self) -> None:
        """The iterate meets the constraints, and the corrections begin."""
        progress = self.progress
        progress.set_target()
        if progress.attempt.jump is not None:
            contraction = progress.norm / (progress.reference or 1)
            self._is_tangent_poor = self._amplified(contraction) > _SLOW_AFTER_FOLLOWING
        self._note_merits()

    def note_new_force(self, norm: float) -> None:
        self.progress.note_new_force(norm)
        self._distrust_tangent()

    def note_tangent(self) -> None:
        self.has_near_tangent = self._is_near()

    def note_step(self, step: Step, reduction: float, is_fresh: bool) -> None:
        """`reduction` is that of the linear solve, whose tangent was new if it `is_fresh`."""
        progress = self.progress
        if step.is_cut_short:
            progress.note_correction(step.norm, is_accurate=False, starts_anew=True)
            self._distrust_tangent()
            return
        # What the linear solve's own error does not explain is due to the tangent.
        contraction = step.norm / progress.norm
        mismatch = math.sqrt(max(contraction**2 - reduction**2, (0.2 * contraction) ** 2))
        self._is_tangent_poor = self._amplified(mismatch) > self._slow
        is_slow = self._amplified(mismatch) > _SLOW_CONTRACTION
        was_near = progress.norm < _NEAR * progress.reference and not progress.is_noise
        self.is_tangent_suspect = is_slow and is_fresh and was_near and not progress.merits
        expected = mismatch**2 if self._is_tangent_poor else mismatch
        self._wanted = min(_LOOSEST, max(expected / 2, _TIGHTEST_WANTED))
        progress.note_correction(step.norm, is_accurate=is_fresh and reduction < _ACCURATE, starts_anew=False)
        self._note_merits()

    def _note_merits(self) -> None:
        """The true residual falls fast when a penalty's overshoot goes, whatever the tangent is worth."""
        progress, merits = self.progress, self.progress.merits
        if len(merits) < 2 or progress.is_noise:
            return
        if merits[-1] > _SLOW_CONTRACTION * merits[-2] or progress.norm > 2 * merits[-1]:
            self._distrust_tangent()
        # A loose solve's error can flip points that are on the verge of slipping, again and again.
        if progress.corrections >= _SETTLING_CORRECTIONS and merits[-1] > _STUCK * min(merits[:-1]):
            self._wanted = _WHILE_STUCK

    def _distrust_tangent(self) -> None:
        self._is_tangent_poor = True
        self._wanted = _LOOSEST

    def _is_near(self) -> bool:
        forces, progress = self.size_of_forces, self.progress
        return forces is not None and progress.norm <= _NEAR * max(forces, progress.reference)

    def _amplified(self, contraction: float) -> float:
        """A large bulk viscosity dominates the residual, and hides the error in the body's soft modes."""
        bulkiness = self._residual.norms.bulkiness
        return contraction * (1 + bulkiness) if bulkiness > _HIDING_BULK_VISCOSITY else contraction

    def _loosest_safe(self) -> float:
        """What is left in those modes is a large wrong motion, from which the method may not come back."""
        return max(_LOOSEST / self._amplified(1.0) ** _BULK_POWER, _TIGHTEST_FOR_BULK)

    def _attainable(self, tolerance: float) -> float:
        return max(tolerance, _SEALED) if self._residual.sealed else tolerance
