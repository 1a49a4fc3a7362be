"""Newton's method for a step's velocity and pressure."""

from dataclasses import replace

from ..backend import Array
from ..backend.heartbeat import beat
from ..equations.residual import Residual
from ..fem.iterate import Iterate
from .failures import LinearSolverStalled
from .globalisation import Globalisation
from .linear_solver import LinearSolver
from .policy import Policy
from .progress import Attempt

_STALL = 0.5  # of the residual: a linear solve that leaves more has given no correction


class Newton:
    """`policy` says how well to solve and when to linearise, and `globalisation` how far to step."""

    def __init__(self, residual: Residual, linear: LinearSolver, globalisation: Globalisation) -> None:
        self._residual = residual
        self._linear = linear
        self.globalisation = globalisation
        self.policy = Policy(residual)
        self._correction = residual.model.layout.zeros()

    @property
    def is_factorised(self) -> bool:
        return self._linear.strategy.factorise

    def solve(self, iterate: Iterate, attempt: Attempt) -> None:
        """Corrects the iterate's `unknown` until it is the solution, or raises NotConverged."""
        policy, globalisation = self.policy, self.globalisation
        beat()
        progress = policy.begin(attempt, self._residual.evaluate(iterate, attempt.offset))
        globalisation.begin(iterate, progress, self._assemble, self._respond_to)
        policy.note_start()
        while not self._is_solution(iterate):
            progress.require_hope()
            if is_fresh := policy.wants_tangent:
                self._assemble(iterate)
                policy.note_tangent()
            reduction = self._find_correction(policy.forcing_term, is_fresh)
            iterate = replace(iterate, earlier=globalisation.origin)
            step = globalisation.step(iterate, self._correction)
            policy.note_step(step, reduction, is_fresh)

    def linearise(self, iterate: Iterate) -> None:
        """Assembles the tangent that a small disturbance meets, at the iterate last evaluated."""
        beat()
        self.globalisation.merit.update(iterate)
        self.globalisation.merit.stick()
        self._linear.linearise(self.globalisation.regularised(iterate))

    def _is_solution(self, iterate: Iterate) -> bool:
        """A term whose region depends on the solution first moves it, which may leave a new residual."""
        progress = self.policy.progress
        while any(term.settle(iterate, progress.distance) for term in self._residual.system.terms):
            self.policy.note_new_force(self._residual.evaluate(iterate, progress.attempt.offset))
            self.globalisation.merit.update(iterate, share=0.0)
            if not progress.has_converged:
                break
        return progress.has_converged

    def _assemble(self, iterate: Iterate) -> None:
        self._linear.linearise(self.globalisation.regularised(iterate), self.policy.is_tangent_suspect)
        self.globalisation.note_tangent(iterate, self._linear.tangent_times)

    def _find_correction(self, tolerance: float, is_fresh: bool) -> float:
        """Returns the share of the right-hand side that the linear solve left."""
        beat()
        progress = self.policy.progress
        force, norm = self._residual.unbalanced, progress.norm
        if is_fresh and (predicted := self.globalisation.merit.predicted_residual()):
            force, norm = predicted
            tolerance = self.policy.tightened(tolerance, norm)
        # A diverging iterate will be thrown away, and says nothing against the preconditioner.
        solved = self._linear.solve(self._correction, force, tolerance, norm, not progress.has_risen)
        if not solved.reduction < _STALL:
            raise LinearSolverStalled(f"its linear solver stalled at {solved.reduction:.1e} of the residual")
        self.globalisation.filter(self._correction, force)
        self.policy.iterations += 1
        return solved.reduction

    def _respond_to(self, jump: Array) -> Array:
        """The correction for the residual that this motion of the constraints would leave, to first order."""
        self.policy.note_jump(self._residual.add(self._linear.tangent_times(jump)))
        self._find_correction(self.policy.forcing_term_for_jump, is_fresh=True)
        return self._correction
