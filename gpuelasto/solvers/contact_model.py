"""Contact as Newton's method sees it: linearised about forces that it keeps beside the iterate.

A stiff penalty turns a small overshoot into a huge force, about which friction and a curved obstacle would be
linearised uselessly. See `contact_linearise` in contact.cu. Convergence is judged by the true residual alone.
"""

from collections.abc import Sequence

from ..backend import Array, run_plan
from ..backend.plans import launches_of
from ..fem.iterate import Iterate, IteratePlan
from ..fem.nodal_forces import NodalForces
from ..fem.terms.contact import Contact
from .residual import Residual


class ContactModel:
    def __init__(self, residual: Residual, terms: Sequence[Contact]) -> None:
        model, inputs = residual.model, residual.model.inputs()
        self._residual, self._restart = residual, [step for term in terms for step in term.restart_model()]
        self._mild, self._stiff, self.rhs = (model.layout.zeros() for _ in range(3))
        self._keep = [step for term in terms for step in term.keep_model()]
        self._stick = [step for term in terms for step in term.stick_model()]
        plan = [step for term in terms for step in term.update_model(inputs)]
        self._updates = launches_of(plan)
        for out, is_stiff in ((self._mild, False), (self._stiff, True)):
            forces = NodalForces(model, inputs)
            for term in terms:
                term.add_model_force(forces, is_stiff)
            plan += forces.plan(out) + residual.projector.free_part(out, out)
        self._update = IteratePlan(inputs, plan)

    @classmethod
    def of(cls, residual: Residual) -> "ContactModel | None":
        terms = [term for term in residual.form.terms if isinstance(term, Contact)]
        return cls(residual, terms) if terms else None

    def restart(self) -> None:
        """From the forces of the last step."""
        run_plan(self._restart + self._keep)

    def try_model(self, iterate: Iterate, share: float) -> float:
        """Makes the model at the iterate, which is that share of a correction from the last one kept.

        Returns the mild norm: that of the residual with the model's forces, which has no overshoot in it.
        """
        for launch in self._updates:
            launch.set(left=1 - share)
        self._update(iterate)
        return self._with(self._mild)

    def keep(self) -> None:
        run_plan(self._keep)

    def stick(self) -> None:
        """For the tangent that judges stability: no point of the last model slips."""
        run_plan(self._stick)

    def find_rhs(self) -> float:
        """The residual with the linearised forces, and its norm. The tangent must be that of this model."""
        return self._with(self._stiff)

    def _with(self, excess: Array) -> float:
        residual = self._residual
        excess = residual.cavities.at_fixed_volumes(excess) if residual.cavities else excess
        residual.model.vectors.combine(self.rhs, 1.0, residual.unbalanced, -1.0, excess)()
        return residual.norms.residual.norm(self.rhs)
