"""The force and the moment on a rigid part: its own, and those of body forces on its mass."""

import numpy as np

from ...case import Problem
from ...case.problem import BoundRigid
from .rotations import IDENTITY

_NEAR = 1e-3  # of the body's size: the arm over which a body force's gradient is taken


class PartLoads:
    def __init__(self, problem: Problem, part: BoundRigid) -> None:
        self._part = part
        acts = problem.stage.index in part.stages
        self._own = [(k, load) for k, load in enumerate(part.loads) if acts and not load.is_zero]
        has_mass = acts and (part.mass > 0 or part.inertia.any())
        self._fields = [each.force for each in problem.body_forces if has_mass and each.is_everywhere]
        self.follow = any(each.variables - {"t"} for field in self._fields for each in field)
        self._arm = _NEAR * problem.mesh.size
        self._second_moment = np.trace(part.inertia) / 2 * IDENTITY - part.inertia  # ∫ ρ arm ⊗ arm
        section = problem.mesh.section
        self._is_ring = bool(section and section.is_axisymmetric)

    def at(self, time: float, shift: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """The moment is about its centre. It is exact for a body force that is linear in the position."""
        loads = np.zeros(6)
        for k, load in self._own:
            loads[k] = load.evaluate(t=time)
        if not self._fields:
            return loads
        arms = self._arm * np.vstack([np.zeros(3), IDENTITY, -IDENTITY])
        places = np.hstack([self._part.at + arms, self._part.at + shift + arms @ rotation.T])
        where = dict(zip("XYZxyz", places.T, strict=True))
        values = np.sum(
            [[each.evaluate(t=time, **where) for each in field] for field in self._fields], axis=0
        )
        gradient = (values[:, 1:4] - values[:, 4:]) / (2 * self._arm)
        loads[:3] += self._part.mass * values[:, 0]
        if self._is_ring:
            # The third component goes round the axis, and grows with the radius if it is linear.
            loads[4] -= self._part.inertia[1, 1] * gradient[2, 0]
        else:
            loads[3:] += np.cross((rotation @ self._second_moment).T, gradient.T).sum(axis=0)
        return loads
