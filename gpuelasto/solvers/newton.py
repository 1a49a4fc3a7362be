"""Newton's method for a step's velocity and pressure. Its choices are in policy.py."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..backend import Array
from ..backend.heartbeat import beat
from ..fem.iterate import Iterate
from . import thresholds
from .contact_model import ContactModel
from .failures import Inadmissible, NotConverged
from .floating import Floating
from .landing import Leaps
from .linear_solver import LinearSolver
from .overshoot import Overshoot
from .policy import Attempt, Policy
from .residual import Residual


class Newton:
    def __init__(self, residual: Residual, linear: LinearSolver, loose: Sequence[int] = ()) -> None:
        """`loose` are the pieces of a static body that its constraints and supports do not hold."""
        self._residual, self._linear, self.policy = residual, linear, Policy(residual)
        self._vectors, layout = residual.model.vectors, residual.model.layout
        self._correction, self._earlier = layout.zeros(), layout.zeros()
        self.overshoot = Overshoot(residual.model)
        self._contact = ContactModel.of(residual)
        is_static = residual.model.problem.scheme.is_static
        self._leaps = Leaps(residual) if self._contact and is_static else None
        self.floating = Floating(residual, loose) if loose else None

    @property
    def is_factorised(self) -> bool:
        return self._linear.strategy.factorise

    def solve(self, iterate: Iterate, attempt: Attempt) -> None:
        """Corrects the iterate's `unknown` until it is the solution, or raises NotConverged."""
        beat()
        policy = self.policy
        policy.begin(attempt, self._residual.evaluate(iterate, attempt.offset))
        if not math.isfinite(policy.norm):
            raise Inadmissible("its first guess was not admissible")
        if self._contact:
            self._contact.restart(attempt.is_repeat)
        if self._leaps:
            self._leaps.forget()
        if attempt.jump is not None:
            self._follow_constraints(iterate, attempt)
        self._update_contact(iterate)
        while not policy.has_converged(iterate):
            beat()
            if is_fresh := policy.wants_tangent():
                self._assemble(iterate)
            reduction = self._find_correction(policy.forcing_term(), is_fresh)
            iterate = replace(iterate, earlier=self._earlier)
            self._search_line(iterate, attempt, reduction)

    def linearise(self, iterate: Iterate) -> None:
        """The tangent that a small disturbance meets, at the iterate last evaluated."""
        beat()
        self._update_contact(iterate)
        if self._contact:
            self._contact.stick()
        self._linear.linearise(self.steadied(iterate))

    def steadied(self, iterate: Iterate) -> Iterate:
        return self.floating.steadied(iterate) if self.floating else iterate

    def _assemble(self, iterate: Iterate) -> None:
        self._linear.linearise(self.steadied(iterate), self.policy.is_tangent_suspect)
        if self.floating:
            self.floating.find_free_motions(iterate, self._linear.tangent_times)

    def _update_contact(self, iterate: Iterate, share: float = 1.0) -> None:
        """After that share of a correction."""
        if self._contact:
            self.policy.note_mild(self._contact.try_model(iterate, share))
            self._contact.keep()

    def _contact_accepts(self, iterate: Iterate, attempt: Attempt, share: float, norm: float) -> bool:
        """That share of a correction, which left a true residual of that norm. If so, its model is kept."""
        contact, policy = self._contact, self.policy
        if not contact:
            return True
        mild_norm = contact.try_model(iterate, share)
        may_lag = not attempt.cautious and len(policy.residual_norms) <= 2
        is_allowed = policy.allows_mild(mild_norm, norm, share)
        if not (is_allowed or contact.excuses_rise(norm, policy.residual_norms, may_lag)):
            return False
        policy.note_mild(mild_norm)
        contact.keep()
        return True

    def _find_correction(self, tolerance: float, is_fresh: bool = True) -> float:
        beat()
        force, norm, policy = self._residual.unbalanced, self.policy.norm, self.policy
        if self._contact and is_fresh:
            force, norm = self._contact.rhs, self._contact.find_rhs()
            tolerance = policy.past_penalty(tolerance, norm)
        solved = self._linear.solve(self._correction, force, tolerance, norm, policy.is_tame)
        if self.floating:
            self.floating.drop_drift(self._correction, force)
        return policy.accept(solved)

    def _search_line(self, iterate: Iterate, attempt: Attempt, reduction: float) -> None:
        """Takes the longest of 1, 1/2, 1/4, … of the correction that the policy allows."""
        self._vectors.copy(self._earlier, iterate.unknown)()
        policy = self.policy
        if self.floating and self.floating.is_fall(iterate, self._correction):
            policy.note_shortened(self.floating.land(iterate, self._earlier, self._correction))
            self._update_contact(iterate)
            return
        for halving in range(thresholds.HALVINGS):
            share = 0.5**halving
            self._vectors.combine(iterate.unknown, 1.0, self._earlier, -share, self._correction)()
            norm = self._residual.evaluate(iterate, attempt.offset)
            if not halving and not norm < policy.norm and self.overshoot.is_in(iterate):
                share = self.overshoot.shorten(iterate, self._earlier, self._correction)
                policy.note_shortened(self._residual.evaluate(iterate, attempt.offset))
                self._update_contact(iterate, share)
                return
            if policy.allows(norm, share) and self._contact_accepts(iterate, attempt, share, norm):
                policy.note_correction(norm, reduction)
                if self._leaps:
                    self._leaps.note_move(self._correction, share)
                return
            if not halving and self._lands_from_leap(iterate):
                return
        raise NotConverged("its line search found no better state")

    def _lands_from_leap(self, iterate: Iterate) -> bool:
        """After a whole correction has been refused. If it was a leap, the body lands on its way instead."""
        if not (self._leaps and self.policy.has_found_contact):
            return False
        norm = self._leaps.cut_short(iterate, self._earlier, self._correction, self.policy.mild_norms[-1])
        if norm is None:
            return False
        self.policy.note_shortened(norm)
        # As after a whole correction, so that a slip which has turned back sticks.
        self._update_contact(iterate)
        return True

    def _follow_constraints(self, iterate: Iterate, attempt: Attempt) -> None:
        """Adds the jump, and the body's linear response to it: at once, unless that would overshoot."""
        vectors, jump = self._vectors, attempt.jump
        assert jump is not None
        for _ in range(thresholds.STAGES_OF_A_JUMP):
            self._update_contact(iterate)
            self._assemble(iterate)
            self._respond_to(jump)
            if self.floating and self.floating.is_fall(iterate, self._correction):
                vectors.combine(self._residual.whole, 0.0, jump)()  # the loads wait
                self._respond_to(jump)
            vectors.combine(self._correction, 1.0, self._correction, -1.0, jump)()
            vectors.copy(self._earlier, iterate.unknown)()
            share = self.overshoot.shorten(iterate, self._earlier, self._correction)
            self.policy.note_followed(self._residual.evaluate(iterate, attempt.offset))
            if share == 1:
                return
            jump, whole = self._residual.model.layout.zeros(), jump
            vectors.combine(jump, 1 - share, whole)()
        raise NotConverged("the constraints' motion was too large to follow")

    def _respond_to(self, jump: Array) -> None:
        self._find_correction(self.policy.note_jump(self._residual.add(self._linear.tangent_times(jump))))
