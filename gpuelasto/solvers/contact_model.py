"""Contact as Newton's method sees it: linearised about forces that it keeps beside the iterate.

A stiff penalty turns a small overshoot into a huge force, about which friction and a curved obstacle would be
linearised uselessly. See `contact_linearise` in contact.cu. Convergence is judged by the true residual alone.

The model assumes that the body gives way under a point about as a free block would. A thin pad between
platens does not: its pressure must rise far above the first model's, and where it slips, friction and
pressure feed each other exponentially. Such a body is first solved with friction's limit one correction
behind, which is Tresca's law.
"""

from collections.abc import Sequence

from ..backend import Array, run_plan
from ..backend.plans import launches_of
from ..fem.iterate import Iterate, IteratePlan
from ..fem.nodal_forces import NodalForces
from ..fem.terms.prediction import Prediction
from .residual import Residual

_CONFINED = 0.005  # of the least true residual, left by a correction that the mild norm speaks against
_SETTLED = 0.01  # of the largest mild norm, below which friction follows the pressure again
_NEARLY_SETTLED = 0.1  # the same, below which it does so as soon as the norm rises


class ContactModel:
    def __init__(self, residual: Residual, terms: Sequence[Prediction]) -> None:
        model, inputs = residual.model, residual.model.inputs()
        self._residual = residual
        self._restarts = {
            is_repeat: [step for term in terms for step in term.restart(is_repeat)]
            for is_repeat in (False, True)
        }
        self._mild, self._stiff, self.rhs = (model.layout.zeros() for _ in range(3))
        self._keep = [step for term in terms for step in term.keep()]
        self._stick = [step for term in terms for step in term.stick()]
        plan = [step for term in terms for step in term.update(inputs)]
        self._updates = launches_of(plan)
        for out, is_stiff in ((self._mild, False), (self._stiff, True)):
            forces = NodalForces(model, inputs)
            for term in terms:
                term.add_force(forces, is_stiff)
            plan += forces.plan(out) + residual.projector.free_part(out, out)
        self._update = IteratePlan(inputs, plan)
        self._rough = terms
        self._is_lagging = False
        self._mild_norm = self._kept_mild_norm = self._largest_mild_norm = 0.0

    @classmethod
    def of(cls, residual: Residual) -> "ContactModel | None":
        terms = [term.prediction for term in residual.system.terms if term.prediction]
        return cls(residual, terms) if terms else None

    def restart(self, is_repeat: bool) -> None:
        """From the forces of the last step, or of the last solution of this one."""
        run_plan(self._restarts[is_repeat] + self._keep)
        self._largest_mild_norm = 0.0
        self._lag(False)

    def try_model(self, iterate: Iterate, share: float) -> float:
        """Makes the model at the iterate, which is that share of a correction from the last one kept.

        Returns the mild norm: that of the residual with the model's forces, which has no overshoot in it.
        """
        for launch in self._updates:
            launch.set(left=1 - share)
        self._update(iterate)
        self._mild_norm = self._with(self._mild)
        return self._mild_norm

    def excuses_rise(self, norm: float, earlier_norms: Sequence[float], may_lag: bool) -> bool:
        """Whether a correction is sound although it raised the mild norm. These are the true residual's."""
        if self._is_lagging:
            # Near the solution a rise is no longer the pressure finding its level, but points that cycle.
            if self._kept_mild_norm < _NEARLY_SETTLED * self._largest_mild_norm:
                self._lag(False)
            return self._is_lagging
        is_confined = norm < _CONFINED * min(earlier_norms)
        if is_confined and may_lag:
            self._lag(True)
        return is_confined

    def keep(self) -> None:
        run_plan(self._keep)
        self._kept_mild_norm = self._mild_norm
        self._largest_mild_norm = max(self._largest_mild_norm, self._mild_norm)
        if self._is_lagging and self._mild_norm < _SETTLED * self._largest_mild_norm:
            self._lag(False)

    def stick(self) -> None:
        """For the tangent that judges stability: no point of the last model slips."""
        run_plan(self._stick)

    def find_rhs(self) -> float:
        """The residual with the linearised forces, and its norm. The tangent must be that of this model."""
        return self._with(self._stiff)

    def _lag(self, is_lagging: bool) -> None:
        self._is_lagging = is_lagging
        for term in self._rough:
            term.lag(is_lagging)

    def _with(self, excess: Array) -> float:
        residual = self._residual
        excess = residual.global_unknowns.at_fixed_volumes(excess) if residual.global_unknowns else excess
        residual.model.vectors.combine(self.rhs, 1.0, residual.unbalanced, -1.0, excess)()
        return residual.norms.residual.norm(self.rhs)
