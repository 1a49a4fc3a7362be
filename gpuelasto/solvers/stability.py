"""Whether an equilibrium is stable, and if it is not, which way the body leaves it.

The test is the sign of the eigenvalues θ of K v = θ W v, on the motions that keep the constraints and the
volumes. K is the tangent, and W bounds the stiffness that the stress can take away. So θ is about the share
by which the stress may still grow, whatever the densities and the moduli. A part without stress has no say.
"""

from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..equations.residual import Residual
from ..fem.iterate import Factors, Iterate
from ..fem.stress_metric import Form, StressMetric
from ..linalg.arnoldi import Arnoldi, RitzPairs
from .linear_solver import LinearSolver
from .newton import Newton
from .rolling import Rolling

_SCREENING_TOLERANCE = 1e-3  # a mode with a smaller share in the random force goes unseen in this step
_SOLVE_TOLERANCE, _LOOSEST_SOLVE = 1e-7, 1e-4
_MOST_STEPS = 60
_STEPS_A_LOOK = 20  # Many wrinkles come at nearly one load, and a rough shape of one will do.
_LOWEST = -1.5  # θ is above −1, but for the roughness of the stress in W
_UNSEEN_SHARE = 1e-5  # of the force. A search shows stability once any unstable mode would have less.
_MODE_ERROR, _ROUGH_MODE_ERROR = 1e-4, 0.1
_NEUTRAL = 2e-3  # of a mode's elastic stiffness: a buckled round bar can turn its plane at no cost
_ROUND_OFF = 1e-7  # in θ, of a free rigid motion
_IMPERFECTION = 1e-6  # the least share of a mode in a step's motion that decides the side


class Verdict(Enum):
    STABLE = auto()
    UNSTABLE = auto()
    BALANCED = auto()  # A body that has only just landed rests on one node, and would roll off to no purpose.
    UNDECIDED = (
        auto()
    )  # The state failed the first test, and the search neither found a mode nor ruled it out.


class Mode(NamedTuple):
    shape: Array
    eigenvalue: float  # θ
    is_favoured: bool = False  # The shape points the way that the body goes, which was not just picked.


class _Search(NamedTuple):
    unstable: Mode | None  # the most unstable
    has_negative: bool  # a mode of negative θ, even if a neutral one
    is_complete: bool


class Stability:
    """Of the `solution` that Newton's method has just found."""

    def __init__(
        self, residual: Residual, newton: Newton, linear: LinearSolver, metric: StressMetric
    ) -> None:
        model = self._model = residual.model
        self._residual = residual
        self._norms = residual.norms
        self._newton = newton
        self._linear = linear
        self._metric = metric
        self._floating = newton.globalisation.floating
        self._rolling = Rolling(residual, self._floating)
        self._force, self._response = model.layout.zeros(), model.layout.zeros()

        # Soft and stiff parts get noise of the same energy.
        stiffness = model.layout.whole.local_part(model.scales.diagonal(Factors(1.0, 0.0, 0.0, 1.0)))
        noise = np.sin(1.0 + model.layout.whole.numbering.global_index.astype(float) ** 2)
        self._noise = model.vectors.upload(noise / np.sqrt(np.where(stiffness > 0, stiffness, 1)))

    def expect(self, potential: float, step: float) -> None:
        """Has Newton's method leave a tangent that is fit to judge its solution."""
        self._newton.policy.size_of_forces = (max(potential, 0) / step) ** 0.5

    def examine(self, solution: Iterate, may_balance: bool = True) -> tuple[Verdict, Mode | None]:
        """An unstable solution comes with its most unstable mode, and leaves its tangent in place."""
        if self._is_plainly_stable(solution):
            return Verdict.STABLE, None
        if self._linear.strategy.iterates_in_single:
            self._linear.use_double_precision()
            self._newton.linearise(solution)
        is_counted = self._linear.has_counted_negative_mode()
        self._set_random_force(solution)
        mode, has_negative, is_complete = self._search(solution, 0.0)
        if not mode:
            is_sure = is_complete and (has_negative or not is_counted)
            return Verdict.STABLE if is_sure else Verdict.UNDECIDED, None
        if may_balance and self._floating and self._floating.is_rigid(mode.shape):
            return Verdict.BALANCED, None
        return Verdict.UNSTABLE, mode

    def with_side(self, solution: Iterate, mode: Mode) -> Mode:
        """The body stays on the side of the last stable equilibrium, from which the step came."""
        dot, layout = self._norms.plain.dot, self._model.layout
        came_from = layout.zeros()
        self._model.vectors.combine(came_from, -1.0, solution.unknown)()
        self._weigh(solution, self._force, came_from)
        found = self._search(solution, _IMPERFECTION).unstable
        if found and dot(found.shape, self._force) > _IMPERFECTION * dot(came_from, self._force) ** 0.5:
            return found._replace(is_favoured=True)
        # Among equal modes, as of a square column, one along an axis leads straight to an equilibrium.
        for axis in np.eye(3)[: 2 if self._model.mesh.section else 3]:
            push = self._model.vectors.upload(layout.joined(np.tile(axis, layout.velocity.size // 3), 0.0))
            self._metric.apply(self._force, Form(of_value=1), solution, push)
            found = self._search(solution, 1e-3).unstable
            if found and found.eigenvalue < 0.99 * mode.eigenvalue:
                return found
        return mode

    def stiffness(self, motion: Array) -> float:
        """vᵀ K v, by the tangent itself, which an inexact solve cannot mislead."""
        return self._norms.plain.dot(motion, self._linear.tangent_times(motion))

    def _weigh(self, solution: Iterate, out: Array, motion: Array) -> None:
        """W times the motion. Its second term keeps a shift of the whole body in sight."""
        du_dx = solution.factors.du_dx
        form = Form(of_gradient=du_dx, of_value=du_dx / self._model.mesh.size**2)
        self._metric.apply(out, form, solution, motion)

    def _set_random_force(self, solution: Iterate) -> None:
        """Noise excites every mode a little, and the body's response to it excites the soft ones well."""
        norm = self._norms.residual.request_norm
        self._metric.apply(self._force, Form(of_value=1), solution, self._noise)
        self._linear.precondition(self._response, self._force)
        self._metric.apply(self._response, Form(of_value=1), solution, self._response)
        sizes = [size() or 1.0 for size in (norm(self._force), norm(self._response))]
        self._model.vectors.combine(self._force, 1 / sizes[0], self._force, 1 / sizes[1], self._response)()

    def _is_plainly_stable(self, solution: Iterate) -> bool:
        """The search for a mode is dear, so a failed first test is not left to a stale preconditioner."""
        has_near_tangent = self._newton.policy.has_near_tangent
        if not has_near_tangent:
            self._newton.linearise(solution)
        if self._passes_first_test(solution):
            return True
        builds = self._linear.builds
        if has_near_tangent:
            self._newton.linearise(solution)
        self._linear.rebuild()
        return self._linear.builds > builds and self._passes_first_test(solution)

    def _passes_first_test(self, solution: Iterate) -> bool:
        """It costs one solve, and fails some stable states."""
        self._set_random_force(solution)
        return self._linear.is_surely_definite(self._response, self._force, _SCREENING_TOLERANCE)

    def _is_unstable(self, solution: Iterate, mode: Mode) -> bool:
        self._metric.apply(self._response, Form(of_strain=solution.factors.du_dx), solution, mode.shape)
        elastic = self._norms.plain.dot(mode.shape, self._response)
        is_negative = self.stiffness(mode.shape) < -_NEUTRAL * elastic - _ROUND_OFF
        return is_negative and not self._rolling.is_in(solution, mode.shape)

    def _search(self, solution: Iterate, least_share: float) -> _Search:
        """Among the modes that have that share in the response to `_force`.

        Each has vᵀ W v = 1, and points with the force.
        """
        weigh = partial(self._weigh, solution)
        arnoldi = Arnoldi(self._model.vectors, self._norms.plain, self._solve, weigh, _MOST_STEPS)
        modes: list[Mode] = []
        is_complete = False
        for pairs in arnoldi.iterate(self._force):
            is_negative = _negative(pairs, least_share)
            is_complete = _rules_out_others(pairs) or arnoldi.is_exhausted
            is_settled = is_complete and (pairs.errors[is_negative] < _MODE_ERROR).all()
            if is_settled or arnoldi.is_exhausted or len(pairs.values) % _STEPS_A_LOOK == 0:
                modes = self._modes(arnoldi, pairs, is_negative & (pairs.errors < _ROUGH_MODE_ERROR))
                unstable = next((each for each in modes if self._is_unstable(solution, each)), None)
                if is_settled or unstable:
                    return _Search(unstable, bool(modes), is_complete)
        is_complete = arnoldi.is_exhausted or is_complete and len(pairs.values) == _MOST_STEPS
        return _Search(None, bool(modes), is_complete)

    def _modes(self, arnoldi: Arnoldi, pairs: RitzPairs, is_chosen: np.ndarray) -> list[Mode]:
        modes = []
        for value, weights in zip(
            pairs.values[is_chosen].real, pairs.coordinates.T[is_chosen].real, strict=True
        ):
            modes.append(Mode(self._model.layout.zeros(), 1 / value))
            # The response of an unstable mode is against the force.
            arnoldi.combine(modes[-1].shape, -np.sign(weights[0]) * weights / np.linalg.norm(weights))
        return sorted(modes, key=lambda mode: mode.eigenvalue)

    def _solve(self, out: Array, force: Array) -> bool:
        global_unknowns, sealed = self._residual.global_unknowns, self._residual.sealed
        solved = self._linear.solve(
            out, global_unknowns.keeping_equations(force) if global_unknowns else force, _SOLVE_TOLERANCE
        )
        if sealed:
            sealed.remove_mean_pressure(out)
        return solved.reduction < _LOOSEST_SOLVE


def _negative(pairs: RitzPairs, least_share: float) -> np.ndarray:
    """A complex pair belongs to loads with no potential, and does not make the body drift."""
    values = pairs.values
    is_real = np.abs(values.imag) < 1e-3 * np.abs(values)
    return is_real & (values.real < 0) & (np.abs(pairs.coordinates[0]) > least_share)


def _rules_out_others(pairs: RitzPairs) -> bool:
    """Whether a further eigenvalue 1/θ < 0 would have shown itself by now."""
    sizes = np.abs(pairs.values)
    largest = sizes.max()
    # Where the modes crowd together, as in a thin shell, one that is ten times as stiff as they are must do.
    crowd = sizes[pairs.errors > _MODE_ERROR].max(initial=0)
    nearest = max(min(-1 / _LOWEST, 0.1 * largest), 0.1 * crowd)
    # The start is a response, in which the softest mode has gained this much on the others.
    return bool(pairs.share_unseen_below(-nearest) * largest / nearest < _UNSEEN_SHARE)
