"""One rigid part within a step, on the host: its motion, its inertia and its loads, with their derivatives.

    q   its six unknowns, a velocity and a spin, which enter a step as the body's x does
    Δ   (du_dx · q + lag) / α_f: the step's translation, and the Cayley vector of its turn
    C   the matrix of that turn, and C_f = I + α_f (C − I) the same where the step's equations are taken

A bonded node moves by Δ_t + (C − I) · arm = Δ_t + Δ_r × (its arm at mid-step). The part's equations are the
nodes' forces tested with that motion, so the mid-point schemes keep the energy and both momenta.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...case import Problem
from ...case.problem import BoundRigid
from ..iterate import Iterate
from ..model import POSE_ITEMS
from .loads import PartLoads
from .pose import STORED_ITEMS, Pose
from .prescribed import PrescribedMotion
from .rotations import IDENTITY, cayley_change, hat, spin_of_cayley, to_middle

_IMAGINARY_STEP = 1e-40
_DIFFERENCE = 1e-5  # of a radian, or of the body's size
_AXES = np.array([hat(axis) for axis in IDENTITY])


class Trial(NamedTuple):
    """What the part's equations depend on."""

    iterate: Iterate
    unknowns: np.ndarray
    base: np.ndarray


class Part:
    def __init__(self, problem: Problem, name: str, faint_masses: np.ndarray) -> None:
        """`faint_masses` are what an iterate's `damping` multiplies."""
        self.name = name
        self._faint_masses = faint_masses
        self._alpha_f = problem.scheme.alpha_f
        self._is_static = problem.scheme.is_static
        self._size = problem.mesh.size
        self.take_parameters(problem)
        self.begin_step(Pose.from_stored(np.zeros(STORED_ITEMS)), np.zeros(6))

    def take_parameters(self, problem: Problem) -> None:
        self.bound: BoundRigid = problem.part_named(self.name)
        self.acts = problem.stage.index in self.bound.stages
        self.prescribed = PrescribedMotion(problem, self.bound)
        self.loads = PartLoads(problem, self.bound)

    def begin_step(self, start: Pose, lag: np.ndarray) -> None:
        self.start = self.end = start
        self._lag = lag
        self._inertia = self._inertia_in(start)
        # While the unknowns are accelerations: the spin, which accelerates the bonded nodes as well.
        self.spin = np.zeros(3)

    def increment(self, unknowns: np.ndarray, du_dx: float) -> np.ndarray:
        """Δ"""
        return (du_dx * unknowns + self._lag) / self._alpha_f

    def unknowns_for(self, increment: np.ndarray, du_dx: float) -> np.ndarray:
        return (self._alpha_f * increment - self._lag) / du_dx

    def field(self, trial: Trial) -> np.ndarray:
        """The coefficients of x at the bonded nodes, but for their own lag."""
        rates, increment = self._rates(trial), self._increment(trial)
        gradient = to_middle(increment[3:]) @ hat(rates[3:]) + hat(self.spin) @ hat(self.spin)
        return np.append(rates[:3], gradient)

    def virtual_motions(self, trial: Trial) -> np.ndarray:
        """(6, coefficient): the fields that its equations are tested with."""
        turn = self._turn_to_equations(trial)
        motions = np.zeros((6, 12), turn.dtype)
        motions[:3, :3] = IDENTITY
        motions[3:, 3:] = (_AXES @ turn).reshape(3, 9)
        return motions

    def resistance(self, trial: Trial) -> np.ndarray:
        """Of its inertia. At mid-step the moment is exactly the angular momentum's change over the step."""
        factors = trial.iterate.factors
        change = trial.unknowns - trial.base
        damping = trial.iterate.damping * self._faint_masses * change
        if self._is_static:
            return damping
        spin = trial.unknowns[3:]
        gyroscopic = factors.dv_dx * hat(spin) @ self._inertia @ spin
        moment = self._turn_to_equations(trial) @ (factors.da_dx * self._inertia @ change[3:] + gyroscopic)
        return damping + np.append(factors.da_dx * self.bound.mass * change[:3], moment)

    def applied(self, trial: Trial) -> np.ndarray:
        shift = self.start.shift + self._alpha_f * self._increment(trial)[:3]
        rotation = self._turn_to_equations(trial) @ self.start.rotation
        return self.loads.at(trial.iterate.time, shift, rotation)

    def derivatives(self, trial: Trial, resultants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In its unknowns: of the `field`, and of its equations while the bonds' forces stay as they are."""

        def both(trial: Trial) -> np.ndarray:
            equations = self.virtual_motions(trial) @ resultants + self.resistance(trial)
            return np.append(self.field(trial), equations)

        of_field, of_equations = np.vsplit(_complex_step(both, trial), [12])
        if self.loads.follow and (du_dx := trial.iterate.factors.du_dx):
            steps = _DIFFERENCE / du_dx * np.repeat([self._size, 1.0], 3)
            of_equations -= _central_differences(self.applied, trial, steps)
        return of_field, of_equations

    def pose_items(self, increment: np.ndarray, du_dx: float) -> np.ndarray:
        """As `Model.part_poses` has them."""
        centre, rotation = self.bound.at + self.start.shift, self.start.rotation
        per_unknown = du_dx / self._alpha_f
        items = np.concatenate(
            [
                centre,
                rotation,
                centre + increment[:3],
                rotation + cayley_change(increment[3:]) @ rotation,
                increment,
                per_unknown * spin_of_cayley(increment[3:]),
                [per_unknown],
                centre + self._alpha_f * increment[:3],
            ],
            axis=None,
        )
        return np.pad(items, (0, POSE_ITEMS - len(items)))

    def momenta(self, pose: Pose, velocities: np.ndarray) -> np.ndarray:
        """Its kinetic energy, its momentum, and its angular momentum about the origin."""
        linear = self.bound.mass * velocities[:3]
        own = self._inertia_in(pose) @ velocities[3:]
        kinetic = (linear @ velocities[:3] + own @ velocities[3:]) / 2
        return np.concatenate([[kinetic], linear, own + hat(self.bound.at + pose.shift) @ linear])

    def _inertia_in(self, pose: Pose) -> np.ndarray:
        return pose.rotation @ self.bound.inertia @ pose.rotation.T

    def _increment(self, trial: Trial) -> np.ndarray:
        return self.increment(trial.unknowns, trial.iterate.factors.du_dx)

    def _rates(self, trial: Trial) -> np.ndarray:
        """α_f Δ / du_dx, which also has a value in an instant."""
        return trial.unknowns + self._lag / (trial.iterate.factors.du_dx or np.inf)

    def _turn_to_equations(self, trial: Trial) -> np.ndarray:
        """C_f"""
        return IDENTITY + self._alpha_f * cayley_change(self._increment(trial)[3:])


def _complex_step(function: Callable[[Trial], np.ndarray], trial: Trial) -> np.ndarray:
    """The derivative of a rational function, exact to round-off."""
    moved = (trial._replace(unknowns=trial.unknowns + 1j * _IMAGINARY_STEP * unit) for unit in np.eye(6))
    return np.column_stack([function(each).imag for each in moved]) / _IMAGINARY_STEP


def _central_differences(
    function: Callable[[Trial], np.ndarray], trial: Trial, steps: np.ndarray
) -> np.ndarray:
    def at(move: np.ndarray) -> np.ndarray:
        return function(trial._replace(unknowns=trial.unknowns + move))

    return np.column_stack([at(move) - at(-move) for move in np.diag(steps)]) / (2 * steps)
