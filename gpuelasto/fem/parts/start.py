"""The velocities and accelerations that rigid parts start with."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...case import Expression, Problem
from ...case.problem import BoundRigid
from ...mesh.rigid_motions import rigid_motions_of
from ..rigid_motion import six_motions
from .parts import Parts


def saved_velocities(parts: Parts, snapshot: Mapping[str, np.ndarray]) -> np.ndarray:
    """(part, 6). One that is new, or no longer acts, is at rest."""
    pairs = zip(parts.each, parts.states, strict=True)
    return np.array([part.acts * snapshot.get(state.name, np.zeros(6))[-6:] for part, state in pairs])


def fitted_velocities(parts: Parts, problem: Problem, field: Sequence[Expression] | None) -> np.ndarray:
    """(part, 6): the rigid motions that are nearest to the field on the bonded surfaces."""
    velocities = np.zeros((len(parts.each), 6))
    for own, part in zip(velocities, parts.each, strict=True):
        if field and part.acts and len(part.bound.nodes):
            allowed = rigid_motions_of(problem.mesh.section)
            own[allowed] = _fit(problem, part.bound, field, allowed)
    return velocities


def starting_rates(parts: Parts, derivative: int) -> np.ndarray:
    """(part, 6): the prescribed velocities (1) or accelerations (2), with 0 for the free motions."""
    return np.array([part.prescribed.starting_rates(part.start, derivative) for part in parts.each])


def _fit(problem: Problem, part: BoundRigid, field: Sequence[Expression], allowed: list[int]) -> np.ndarray:
    points = problem.mesh.face_points(part.faces, (0.2, 0.7)).reshape(-1, 3)
    X, Y, Z = points.T
    values = np.column_stack([each.evaluate(X=X, Y=Y, Z=Z) for each in field])
    size = problem.mesh.size
    motions = six_motions((points - part.at) / size)[allowed].reshape(len(allowed), -1)
    return np.linalg.lstsq(motions.T, values.ravel())[0] / np.repeat([1.0, size], 3)[allowed]
