"""The residual as Newton's method needs it: among the motions that the constraints leave free."""

from ..backend import Array, Footprint, Later, run_plan
from ..fem.iterate import Iterate
from ..fem.system import System
from .global_unknowns import GlobalUnknowns
from .norms import Norms
from .sealed import SealedParts
from .timing import Phases


class Residual:
    """Of the iterate last evaluated. `whole` includes the reactions, and `unbalanced` does not.

    In both, the forces on bonded nodes have been moved onto their rigid parts.
    """

    def __init__(self, system: System, phases: Phases) -> None:
        self.system = system
        self.model = system.model
        self.phases = phases
        projector = self.projector = system.projector
        openings = system.openings
        self.norms = Norms(self.model, projector)
        self.sealed = SealedParts(self.model, openings, projector) if len(openings.sealed_parts) else None
        self.global_unknowns = GlobalUnknowns.of(system, self.norms)
        self.whole, self.unbalanced = self.model.layout.zeros(), self.model.layout.zeros()
        self._drop_reactions = projector.free_part(self.unbalanced, self.whole)
        parts = system.parts
        self._gather = parts.gathered_residual(self.whole) if parts else []
        self._gather_added = parts.gathered(self.whole) if parts else []
        self.size_of_terms: Later[float]  # as `Norms` has it. It comes to the host with the residual's norm.

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return Footprint.of_vectors(2, unknowns) + Norms.footprint(unknowns)

    def evaluate(self, iterate: Iterate, offset: Array | None = None) -> float:
        """Returns the norm, which is NaN at an inadmissible iterate."""
        with self.phases("residuals"):
            self.norms.set_factors(iterate.factors)
            if self.sealed:
                self.sealed.remove_mean_pressure(iterate.unknown)
            if self.global_unknowns:
                self.global_unknowns.clear()
            self.system.residual(self.whole, iterate, places_bonds=True)
            if offset is not None:
                self.model.vectors.combine(self.whole, 1.0, self.whole, 1.0, offset)()
            if self.global_unknowns:
                self.global_unknowns.balance(self.whole, iterate)
            run_plan(self._gather)
            self.size_of_terms = self.norms.request_size_of_terms(iterate)
            return self.add(None)

    def add(self, force: Array | None) -> float:
        if force is not None:
            self.model.vectors.combine(self.whole, 1.0, self.whole, 1.0, force)()
            run_plan(self._gather_added)
        if self.sealed:
            self.sealed.remove_volume_change(self.whole)
        run_plan(self._drop_reactions)
        if self.model.problem.solver.absolute_tolerance:
            self._plain_norm = self.norms.plain.request_norm(self.unbalanced)
        return self.norms.residual.norm(self.unbalanced)

    def is_within(self, absolute_tolerance: float) -> bool:
        return bool(absolute_tolerance) and self._plain_norm() <= absolute_tolerance
