"""How many Krylov iterations a linear solve takes, measured apart from Newton's method."""

import numpy as np

from ..backend import run_plan
from ..linalg.fgmres import Convergence
from ..stepping import Stepper


def solve_for_noise(stepper: Stepper, tolerance: float = 1e-8) -> Convergence:
    """With the tangent of the last step, and the right-hand side of a random solution."""
    model, linear = stepper.model, stepper.linear
    diagonal = stepper.norms.global_diagonal(stepper.equations.regime)
    noise = model.layout.whole.local_part(
        np.random.default_rng(0).normal(size=len(diagonal)) / np.sqrt(diagonal)
    )
    model.backend.write(linear.krylov.direction, noise * stepper.norms.free_on_host[: len(noise)])
    run_plan(linear.product)
    rhs = model.layout.zeros()
    model.vectors.copy(rhs, linear.krylov.image)()
    return linear.solve(model.layout.zeros(), rhs, tolerance)
