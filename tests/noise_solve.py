"""How many Krylov iterations a linear solve takes, measured apart from Newton's method."""

import numpy as np

from gpuelasto.backend import run_plan
from gpuelasto.linalg.fgmres import Convergence
from gpuelasto.stepping import Stepper


def solve_for_noise(stepper: Stepper, tolerance: float = 1e-6) -> Convergence:
    """With the tangent of the last step, and the right-hand side of a random solution.

    Newton's method asks for six digits at most, and a tangent in single precision has few more.
    """
    model, linear = stepper.model, stepper.analysis.linear
    diagonal = model.scales.diagonal(stepper.analysis.solver.integrator.iterate.factors)
    noise = model.layout.whole.local_part(
        np.random.default_rng(0).normal(size=len(diagonal)) / np.sqrt(diagonal)
    )
    solution, rhs = model.vectors.upload(noise), model.layout.zeros()
    run_plan(stepper.analysis.residual.projector.free_part(solution, solution))
    model.vectors.copy(rhs, linear.tangent_times(solution))()
    return linear.solve(solution, rhs, tolerance)
