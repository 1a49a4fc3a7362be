"""Whether an equilibrium is stable, and if it is not, which way the body leaves it.

The test is the sign of the eigenvalues θ of K v = θ W v, on the motions that keep the constraints and the
volumes. K is the tangent, and W bounds the stiffness that the stress can take away. So θ is about the share
by which the stress may still grow, whatever the densities and the moduli. A part without stress has no say.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..fem.iterate import Factors, Iterate
from ..fem.stress_metric import Form, StressMetric
from ..linalg.arnoldi import Arnoldi, RitzPairs
from .linear_solver import LinearSolver
from .residual import Residual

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


class Undecided(Exception):
    """The state failed the first test, and the search neither found a mode nor ruled one out."""


class Mode(NamedTuple):
    shape: Array
    eigenvalue: float  # θ
    is_favoured: bool = (
        False  # The shape points the way that the body goes, and that way was not just picked.
    )


class Stability:
    """Of the `solution`, at which the linear solver must have its tangent."""

    def __init__(
        self, residual: Residual, linear: LinearSolver, is_harmless: Callable[[Iterate, Array], bool]
    ) -> None:
        """`is_harmless` tells the shapes that are no instability, whatever their eigenvalue."""
        model = self._model = residual.model
        self._residual = residual
        self._norms = residual.norms
        self._linear = linear
        self._is_harmless = is_harmless
        self._metric = StressMetric(model, residual.projector)
        self._force, self._response = model.layout.zeros(), model.layout.zeros()

        # Soft and stiff parts get noise of the same energy.
        stiffness = model.layout.whole.local_part(model.scales.diagonal(Factors(1.0, 0.0, 0.0, 1.0)))
        noise = np.sin(1.0 + model.layout.whole.numbering.global_index.astype(float) ** 2)
        self._noise = model.vectors.upload(noise / np.sqrt(np.where(stiffness > 0, stiffness, 1)))

    def passes_first_test(self, solution: Iterate) -> bool:
        """It costs one solve, and fails some stable states."""
        self._set_random_force(solution)
        return self._linear.is_surely_definite(self._response, self._force, _SCREENING_TOLERANCE)

    def unstable_mode(self, solution: Iterate, is_known_to_exist: bool) -> Mode | None:
        """The most unstable one. Raises Undecided."""
        self._set_random_force(solution)
        modes, is_complete = self._search(solution, self._force, 0.0)
        mode = next((each for each in modes if self._is_unstable(solution, each)), None)
        if mode is None and (not is_complete or is_known_to_exist and not modes):
            raise Undecided
        return mode

    def with_side(self, solution: Iterate, mode: Mode, came_from: Array) -> Mode:
        """`came_from` points from this equilibrium to the last stable one, on whose side the body stays."""
        dot, layout = self._norms.plain.dot, self._model.layout
        self._weigh(solution, self._force, came_from)
        found = self._excited_mode(solution, _IMPERFECTION)
        if found and dot(found.shape, self._force) > _IMPERFECTION * dot(came_from, self._force) ** 0.5:
            return found._replace(is_favoured=True)
        # Among equal modes, as of a square column, one along an axis leads straight to an equilibrium.
        for axis in np.eye(3):
            push = self._model.vectors.upload(layout.joined(np.tile(axis, layout.velocity.size // 3), 0.0))
            self._metric.apply(self._force, Form(of_value=1), solution, push)
            found = self._excited_mode(solution, 1e-3)
            if found and found.eigenvalue < 0.99 * mode.eigenvalue:
                return found
        return mode

    def square(self, form: Form, iterate: Iterate, motion: Array, other: Array | None = None) -> float:
        """The form's value on that motion, or between it and the `other`."""
        self._metric.apply(self._response, form, iterate, motion)
        return self._norms.plain.dot(motion if other is None else other, self._response)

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

    def _is_unstable(self, solution: Iterate, mode: Mode) -> bool:
        elastic = self.square(Form(of_strain=solution.factors.du_dx), solution, mode.shape)
        is_negative = self.stiffness(mode.shape) < -_NEUTRAL * elastic - _ROUND_OFF
        return is_negative and not self._is_harmless(solution, mode.shape)

    def _excited_mode(self, solution: Iterate, least_share: float) -> Mode | None:
        modes, _ = self._search(solution, self._force, least_share)
        return next((each for each in modes if self._is_unstable(solution, each)), None)

    def _search(self, solution: Iterate, force: Array, least_share: float) -> tuple[list[Mode], bool]:
        """The modes of negative θ that have that share in the response to the force, and whether that is all.

        The most unstable comes first. Each has vᵀ W v = 1, and points with the force.
        """
        weigh = partial(self._weigh, solution)
        arnoldi = Arnoldi(self._model.vectors, self._norms.plain, self._solve, weigh, _MOST_STEPS)
        modes: list[Mode] = []
        is_complete = False
        for pairs in arnoldi.iterate(force):
            is_negative = _negative(pairs, least_share)
            is_complete = _rules_out_others(pairs) or arnoldi.is_exhausted
            is_settled = is_complete and (pairs.errors[is_negative] < _MODE_ERROR).all()
            if is_settled or arnoldi.is_exhausted or len(pairs.values) % _STEPS_A_LOOK == 0:
                modes = self._modes(arnoldi, pairs, is_negative & (pairs.errors < _ROUGH_MODE_ERROR))
                if is_settled or any(self._is_unstable(solution, each) for each in modes):
                    return modes, is_complete
        return modes, arnoldi.is_exhausted or is_complete and len(pairs.values) == _MOST_STEPS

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
            out, global_unknowns.at_fixed_volumes(force) if global_unknowns else force, _SOLVE_TOLERANCE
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
