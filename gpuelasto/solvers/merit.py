"""The merit function of the line search, which accepts or refuses a step along a correction."""

from collections.abc import Sequence

from ..backend import Array, run_plan
from ..backend.plans import launches_of
from ..equations.residual import Residual
from ..fem.iterate import Iterate, IteratePlan
from ..fem.nodal_forces import NodalForces
from ..fem.terms.prediction import Prediction
from .progress import Progress, is_inactive

_SUFFICIENT_DECREASE = 1e-3  # of the residual, in a cautious attempt

# A block squeezed between rough planes took 9 to 10 iterations a step with any values near the next four.
_MEMORY, _DECREASE = 3, 0.2  # a step must beat the worst of so many merits by this share
_EARLY_RISE = 2.0  # that the first steps may make instead, while they find the active points
_LEAST_SHARE = 0.125  # of a correction, which is taken in any case, as it may have to cross a kink

_CONFINED = 0.005  # of the least true residual, left by a correction that the merit speaks against
_SETTLED = 0.01  # of the largest merit, below which the limit of slip follows the pressure again
_NEARLY_SETTLED = 0.1  # the same, below which it does so as soon as the merit rises


class Merit:
    """The residual's own norm, which serves while all terms are smooth."""

    def begin(self, progress: Progress) -> None:
        self.progress = progress

    def try_step(self, iterate: Iterate, share: float, norm: float) -> bool:
        """Whether it takes that share of a correction, which left a residual of that norm."""
        progress = self.progress
        is_bold = not progress.attempt.cautious
        return is_bold or progress.is_noise or norm < progress.norm * (1 - _SUFFICIENT_DECREASE * share)

    def update(self, iterate: Iterate, share: float = 1.0) -> None:
        """The iterate has moved by that share of a correction, unasked."""

    def predicted_residual(self) -> tuple[Array, float] | None:
        """What a new tangent is to be solved for in the residual's place, and its norm."""
        return None

    def stick(self) -> None:
        """For the tangent that judges stability: no point slips."""


class PredictedMerit(Merit):
    """The norm of the residual in which unilateral terms have the forces that the last solve predicted.

    A stiff penalty turns a small overshoot into a huge force, and this norm has none of that. The terms are
    linearised about those forces too. Convergence is judged by the true residual alone.

    The prediction assumes that the body gives way under a point about as a free block would. A thin pad
    between platens does not: its pressure must rise far above the first prediction, and where it slips, shear
    and pressure feed each other exponentially. Such a confined body is first solved with the limit of slip
    lagging one correction behind, which is Tresca's law.
    """

    def __init__(self, residual: Residual, terms: Sequence[Prediction]) -> None:
        model = residual.model
        inputs = model.inputs()
        self._residual = residual
        self._terms = terms
        self._restarts = {
            is_repeat: [step for term in terms for step in term.restart(is_repeat)]
            for is_repeat in (False, True)
        }
        self._keep = [step for term in terms for step in term.keep()]
        self._stick = [step for term in terms for step in term.stick()]
        # By how much the true forces exceed the predicted ones, and those of the linearised laws.
        self._over_predicted, self._over_linearised = model.layout.zeros(), model.layout.zeros()
        self._modified_residual = model.layout.zeros()
        plan = [step for term in terms for step in term.update(inputs)]
        self._updates = launches_of(plan)
        for out, is_stiff in ((self._over_predicted, False), (self._over_linearised, True)):
            forces = NodalForces(model, inputs)
            for term in terms:
                term.add_force(forces, is_stiff)
            plan += forces.plan(out) + residual.projector.free_force(out, out)
        self._predict = IteratePlan(inputs, plan)
        self._is_lagging = False

    def begin(self, progress: Progress) -> None:
        """From the forces of the last step, or of the last solution of this one."""
        super().begin(progress)
        run_plan(self._restarts[progress.attempt.is_repeat] + self._keep)
        self._lag(False)

    def try_step(self, iterate: Iterate, share: float, norm: float) -> bool:
        merit = self._evaluate(iterate, share)
        if not (self._is_low_enough(merit, norm, share) or self._excuses_rise(norm)):
            return False
        self._take(merit)
        return True

    def update(self, iterate: Iterate, share: float = 1.0) -> None:
        self._take(self._evaluate(iterate, share))

    def predicted_residual(self) -> tuple[Array, float]:
        return self._modified_residual, self._norm_without(self._over_linearised)

    def stick(self) -> None:
        run_plan(self._stick)

    def _is_low_enough(self, merit: float, norm: float, share: float) -> bool:
        """A non-monotone test. Shorter steps break the cycles of points that touch, stick and let go."""
        progress, merits = self.progress, self.progress.merits
        is_bold = not progress.attempt.cautious
        if is_bold and is_inactive(merit, norm) and is_inactive(merits[-1], progress.norm):
            return True
        lately = max(merits[-_MEMORY if is_bold else -1 :])
        is_early = is_bold and progress.corrections < _MEMORY
        bound = lately * (_EARLY_RISE if is_early else 1 - _DECREASE * share)
        return merit < bound or share <= _LEAST_SHARE or progress.is_noise

    def _excuses_rise(self, norm: float) -> bool:
        """Whether a step that raised the merit is that of a confined body. It starts and ends the lagging."""
        progress = self.progress
        if self._is_lagging:
            # Near the solution a rise is no longer the pressure finding its level, but points that cycle.
            if progress.merits[-1] < _NEARLY_SETTLED * max(progress.merits):
                self._lag(False)
            return self._is_lagging
        is_confined = norm < _CONFINED * min(progress.norms)
        if is_confined and not progress.attempt.cautious and len(progress.norms) <= 2:
            self._lag(True)
        return is_confined

    def _evaluate(self, iterate: Iterate, share: float) -> float:
        """Predicts the forces at the iterate, which is that share of a correction from the last one taken."""
        for launch in self._updates:
            launch.set(left=1 - share)
        self._predict(iterate)
        return self._norm_without(self._over_predicted)

    def _take(self, merit: float) -> None:
        run_plan(self._keep)
        self.progress.note_merit(merit)
        if self._is_lagging and merit < _SETTLED * max(self.progress.merits):
            self._lag(False)

    def _lag(self, is_lagging: bool) -> None:
        self._is_lagging = is_lagging
        for term in self._terms:
            term.lag(is_lagging)

    def _norm_without(self, excess: Array) -> float:
        residual = self._residual
        excess = residual.global_unknowns.keeping_equations(excess) if residual.global_unknowns else excess
        residual.model.vectors.combine(self._modified_residual, 1.0, residual.unbalanced, -1.0, excess)()
        return residual.norms.residual.norm(self._modified_residual)
