"""Where a constraint acts."""

import numpy as np

from ..case import Problem
from ..case.problem import BoundConstraint
from ..case.sampling import points_on


def points_of(problem: Problem, constraint: BoundConstraint) -> np.ndarray:
    """Some reference positions (point, 3) that it acts at."""
    mesh = problem.mesh
    if not constraint.point:
        return points_on(mesh, constraint.faces, problem.quadrature)
    nodes, shapes = mesh.basis_at(mesh.velocity, *constraint.point)
    return (shapes @ mesh.positions[nodes])[None]
