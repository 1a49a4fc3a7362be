"""Says when, where and why a step failed, and what to try."""

import math

import numpy as np

from ..case import Problem
from ..errors import SolveError
from ..solvers.failures import Inadmissible, LinearSolverStalled, NotConverged, NotHeld, OutOfIterations
from .step_solver import StepSolver


def explain(
    failure: NotConverged, solver: StepSolver, step: int, part: tuple[float, float], J_min: float
) -> SolveError:
    """`J_min` is that of the last good state, and `part` the start and length of what failed."""
    model = solver.residual.model
    iterate = solver.integrator.iterate
    solver.residual.evaluate(iterate)
    vectors = (
        solver.residual.unbalanced,
        solver.residual.norms.residual.weights,
        solver.residual.system.applied_force(iterate),
    )
    residual, weights, loads = (model.backend.download(v)[: model.layout.velocity.size] for v in vectors)
    with np.errstate(all="ignore"):
        trouble = np.nan_to_num(residual**2 * weights, nan=math.inf)
    worst = np.flatnonzero(trouble == trouble.max())
    node = int(model.subdomain.velocity.nodes[worst[len(worst) // 2] // 3])
    found = model.ranks.all_gather((float(trouble.max()), node, bool(np.isfinite(loads).all())))
    largest, node, _ = max(found)
    place = model.mesh.describe_node(node)

    mends = _mends(model.problem, failure, part[0], J_min, solver.newton.is_factorised)
    if not all(loads_are_finite for *_, loads_are_finite in found):
        cause = f"A load is NaN or infinite near {place}."
        mends = ["a load whose expression is finite where the body goes"]
    elif isinstance(failure, NotHeld):
        advice = solver.residual.system.traits.advice_if_loose
        cause = " ".join(each.cause for each in advice)
        mends = list(dict.fromkeys(mend for each in advice for mend in each.mends))
    elif largest == math.inf or isinstance(failure, Inadmissible):
        cause = f"An element inverted, or left the range of its material, near {place}."
    else:
        cause = f"The residual is largest near {place}."
    return SolveError(
        f"Step {step} failed at t = {part[0]:.6g}, with a step of {part[1]:.3g}: "
        f"Newton's method stopped, as {failure}.\n{cause}\nTry {'; or '.join(mends)}."
    )


def _mends(
    problem: Problem, failure: NotConverged, time: float, J_min: float, is_factorised: bool
) -> list[str]:
    is_static = problem.scheme.is_static
    may_be_linear = isinstance(failure, LinearSolverStalled) and not is_factorised
    applies = {
        # No step is short enough for what is there in full from the start.
        "loads and constraints that grow from 0 with t": is_static and time == problem.span.start,
        "a shorter time.step": True,
        **{material.limit_advice: True for material in problem.case.material if material.limit_advice},
        "solver.max_splits above 0": problem.solver.max_splits == 0,
        "a larger solver.max_iterations": isinstance(failure, OutOfIterations),
        'solver.linear = "direct"': may_be_linear,
        'scheme.volume_penalty = "auto"': J_min < 0.7 and not isinstance(problem.scheme.volume_penalty, str),
        "a finer mesh there": True,
        "a dynamic scheme, if the body is unstable because it has passed its limit load": is_static,
        "gentler loads": not is_static,
    }
    return [mend for mend, is_apt in applies.items() if is_apt]
