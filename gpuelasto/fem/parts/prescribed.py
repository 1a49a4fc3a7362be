"""The motions of a rigid part that are given.

If all three turns are given, they are its rotation vector. Where some are free, those given are its turns
about the fixed axes, summed over the steps. That does no work while they are constant, and unlike a rotation
vector it does not become singular after a whole turn. For a turn about one axis the two are the same.
"""

import math

import numpy as np

from ...case import Expression, Problem
from ...case.problem import BoundRigid
from ...case.rigid import MOTIONS
from ...errors import SolveError
from ...expressions.derivative import differentiate
from ..action import SHARES
from ..constraints.one_sided import limit_at_start
from .pose import Pose
from .rotations import cayley_of, composed, inverse_of, quaternion_of, spin_of_vector

_USUAL_TURN = math.pi / 4  # the most that is planned for a part of a step
_LARGEST_TURN = 3.0  # Cayley's map ends at half a turn.


class PrescribedMotion:
    def __init__(self, problem: Problem, part: BoundRigid) -> None:
        self._problem = problem
        self._part = part
        self.is_held = part.held_in(problem.stage.index)
        # The others that are held stay where they are.
        acts = problem.stage.index in part.stages
        self._given = {k: motion for k, motion in enumerate(part.motions) if motion and acts}
        self.gives_rotation = all(k in self._given for k in (3, 4, 5))

    def coordinates(self, pose: Pose) -> np.ndarray:
        """The pose in the six numbers that are prescribed."""
        return np.append(pose.shift, pose.rotation_vector if self.gives_rotation else pose.turned)

    def wanted(self, pose: Pose, time: float) -> np.ndarray:
        """Those at that time. What is not given is as in the pose."""
        wanted = self.coordinates(pose)
        for k, motion in self._given.items():
            wanted[k] = motion.evaluate(t=time)
            if not math.isfinite(wanted[k]):
                raise SolveError(f"{self._part.key}.{MOTIONS[k]} is NaN or infinite at t = {time:g}.")
        return wanted

    def increment(self, start: Pose, end: float) -> np.ndarray:
        """The translation and the Cayley vector that lead from that pose to what is wanted at that time."""
        wanted = self.wanted(start, end)
        change = wanted - self.coordinates(start)
        if (angle := np.linalg.norm(change[3:])) > _LARGEST_TURN:
            raise SolveError(
                f"{self._part.key}: its rotation jumps by {angle:.3g} radians just before t = {end:g}. "
                "Let it grow with t, from where the part is."
            )
        if self.gives_rotation:
            turn = composed(quaternion_of(wanted[3:]), inverse_of(start.quaternion))
        else:
            turn = quaternion_of(change[3:])
        return np.append(change[:3], cayley_of(turn))

    def pieces(self, start: float, length: float) -> int:
        """How many equal ones that time must be cut into, so that none has a large turn."""
        turns = [motion for k, motion in self._given.items() if k >= 3 and "t" in motion.variables]
        if not turns:
            return 1
        path = np.nan_to_num(
            [motion.evaluate(t=start + length * SHARES) for motion in turns], posinf=0, neginf=0
        )
        moves = np.linalg.norm(np.diff(path), axis=0)
        speeds = moves / np.diff(SHARES)
        # A jump lies between two samples only, and no piece would be short enough for it.
        return max(1, math.ceil(np.minimum(speeds[1:], speeds[:-1]).max() / _USUAL_TURN - 1e-6))

    def starting_rates(self, pose: Pose, derivative: int) -> np.ndarray:
        """The velocities (1) or accelerations (2) as the stage starts, with 0 for the free motions."""
        rates = np.zeros(6)
        for k, motion in self._given.items():
            rates[k] = self._starting_rate(MOTIONS[k], motion, derivative)
        if self.gives_rotation:
            rates[3:] = spin_of_vector(pose.rotation_vector) @ rates[3:]
        return rates

    def _starting_rate(self, name: str, motion: Expression, derivative: int) -> float:
        span = self._problem.span
        for _ in range(derivative):
            motion = differentiate(motion, "t")
        noise = 1e-12 / span.step**derivative
        rate = float(
            limit_at_start(lambda since: motion.evaluate(t=[span.start + since]), span.step, noise)[0]
        )
        if not math.isfinite(rate):
            raise self._problem.case.error(
                f"{self._part.key}.{name}",
                f"has no finite velocity or acceleration at t = {span.start:g}. Start it smoothly.",
            )
        return rate
