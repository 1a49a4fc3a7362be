"""Raises the stiffness of contacts that were given none, until their forces are those of rigid contact.

A contact that is getting soft is stiffened for the next step, and a step that was too soft is taken again.
The stiffness never falls.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ....errors import SolveError
from ...hooks import BodyState, OutputStep, Result, Review, StepResult
from .force_error import ContactError, Estimate, Start
from .term import ContactPenalty

# Errors of a force.
_PROMISED = 0.01
_ALLOWED = 0.005  # the estimate is a mean over the step, and half the error at its end if the body stiffens
_NOTABLE = 0.002  # enough to stiffen the next step, which spares it a repeat
_AIMED_AT = 0.001
_AIMED_AT_IN_DYNAMICS = 0.0001  # a force rattles there, and a small delay changes it much

_MOST_GROWTH = 10.0  # of the error, from its mean over a step to its end
_MOST_REPEATS = 4  # of one step
_LARGEST_FACTOR = 2.0**20  # on the first stiffness. It serves a bulk modulus of ten million shear moduli.


class Stiffening(Review):
    def __init__(self, terms: Sequence[ContactPenalty], reached: BodyState, is_driven: bool) -> None:
        """`is_driven` says whether a constraint or an obstacle moves."""
        self._terms = terms
        self._is_driven = is_driven
        self._is_static = terms[0].model.problem.scheme.is_static
        self._aim = _AIMED_AT if self._is_static else _AIMED_AT_IN_DYNAMICS
        self._error = ContactError(terms, reached, self._is_static)
        self._largest_factors = np.full(len(self._terms), _LARGEST_FACTOR)
        self._last = Estimate(*np.zeros((len(Estimate._fields), len(self._terms))))
        self._has_warned = False

    def take_step(self, step: OutputStep, take: Callable[[bool], Result]) -> Result:
        start = Start(step.start, step.totals_before, self._last.forces, self._last.energies)

        def take_with(factors: np.ndarray, is_repeat: bool) -> Result:
            for term, factor in zip(self._terms, factors.tolist(), strict=True):
                term.stiffen(factor, step.start)
            return take(is_repeat)

        try:
            outcome, self._last = self._repeat_until_stiff(
                take_with, partial(self._error.estimate, start, step.end)
            )
        except BaseException:
            for term in self._terms:
                term.revert_springs()
            raise
        for term in self._terms:
            term.keep_springs()
        self._warn_if_soft(step.end, outcome)
        return outcome

    def save(self) -> dict[str, np.ndarray]:
        saved = {"has_soft_contact": np.array(int(self._has_warned))}
        for k, term in enumerate(self._terms):
            numbers = [term.factor, self._largest_factors[k], *(each[k] for each in self._last)]
            saved[f"stiffening.{term.name}"] = np.array(numbers)
            saved[f"springs.{term.name}"] = term.save_springs()
        return saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """A run of a release that never raised the stiffness has saved none, and keeps what it began with."""
        self._has_warned = bool(saved.get("has_soft_contact", False))
        for k, term in enumerate(self._terms):
            if f"stiffening.{term.name}" not in saved:
                self._largest_factors[k] = 1.0
                continue
            factor, self._largest_factors[k], *of_last_step = saved[f"stiffening.{term.name}"].tolist()
            term.restore_springs(factor, saved[f"springs.{term.name}"])
            for by_contact, value in zip(self._last, of_last_step, strict=True):
                by_contact[k] = value

    def take_over(self, earlier: Mapping[str, np.ndarray]) -> None:
        """From the run of `initial.state`, whose depths fit only the springs that it ended with."""
        for k, term in enumerate(self._terms):
            if f"stiffening.{term.name}" in earlier:
                factor, _, force, energy, *_ = earlier[f"stiffening.{term.name}"].tolist()
                self._last.forces[k] = force
                self._last.energies[k] = energy
                if factor > 1:
                    term.restore_springs(factor, earlier[f"springs.{term.name}"])

    def _repeat_until_stiff(
        self, take_with: Callable[[np.ndarray, bool], Result], estimate: Callable[[StepResult], Estimate]
    ) -> tuple[Result, Estimate]:
        last_factors = np.array([term.factor for term in self._terms])
        factors = self._raised(last_factors, self._last.errors, _NOTABLE)
        outcome = take_with(factors, False)
        found = estimate(outcome)
        understated = self._growth(self._last.errors * last_factors / factors, found.errors)
        for _ in range(_MOST_REPEATS):
            wanted = self._raised(factors, understated * found.errors, _ALLOWED)
            if (wanted == factors).all():
                break
            try:
                outcome = take_with(wanted, True)
            except SolveError:
                # An answer with a warning is better than none.
                outcome = take_with(factors, False)
                self._largest_factors = factors
                return outcome, estimate(outcome)
            factors = wanted
            softer = found
            found = estimate(outcome)
            understated = _understatement(softer, found) if self._is_static else 1.0
        return outcome, found

    def _raised(self, factors: np.ndarray, errors: np.ndarray, allowed: float) -> np.ndarray:
        """So that each contact that touches has an equal part of the error aimed at.

        The rises are powers of two, so that round-off does not decide them.
        """
        if errors.sum() <= allowed:
            return factors
        least = np.maximum(errors * np.count_nonzero(errors) / self._aim, 1.0)
        return np.minimum(factors * 2 ** np.ceil(np.log2(least)), self._largest_factors)

    def _growth(self, last_errors: np.ndarray, errors: np.ndarray) -> float:
        """A body that has stiffened since the last step is stiffer at this one's end than its mean shows."""
        if not (self._is_static and last_errors.any()):
            return 1.0
        return float(np.clip(errors.sum() / last_errors.sum(), 1, _MOST_GROWTH))

    def _warn_if_soft(self, time: float, outcome: StepResult) -> None:
        """Only of prescribed motions: where loads are given instead, they set the forces."""
        errors = self._last.errors + self._last.lasting_errors
        if errors.sum() <= _PROMISED or self._has_warned or not self._is_driven:
            return
        self._has_warned = True
        term = self._terms[int(errors.argmax())]
        if term.factor == _LARGEST_FACTOR:
            mend = "The body can hardly give way. Leave it room, or give it a bulk_modulus or a smaller one."
        else:
            enough = term.largest_stiffness * max(self._last.errors.sum() / self._aim, 1)
            mend = f"For less, run anew with {term.contact.key}.stiffness = {enough:.0e}."
        outcome.notes["soft contact"] = (
            f"At t = {time:g}, the body is so deep in {term.contact.described} that a force which comes "
            f"from a prescribed motion may be {errors.sum() / (1 + errors.sum()):.0%} too small. {mend}"
        )


def _understatement(soft: Estimate, stiff: Estimate) -> float:
    """How many times more a repeat changed the forces than the estimates foretold.

    That is large if the body stiffened late in the step, as a seal does when it fills its groove.
    """
    foretold = (soft.errors.sum() - stiff.errors.sum()) / (1 + stiff.errors.sum())
    change = np.abs(stiff.forces - soft.forces).sum() / soft.forces.sum()
    return max(float(change / foretold), 1.0) if foretold > 0 else 1.0
