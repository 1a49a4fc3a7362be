"""How a prescribed volume starts to change."""

import numpy as np

from ....case import Problem
from ....case.problem import Cavity
from ....expressions.derivative import differentiate
from ...constraints.one_sided import limit_at_start


def starting_rate(problem: Problem, cavity: Cavity, derivative: int) -> float:
    """The volume's first or second derivative in time, just after the start."""
    assert cavity.ratio
    span = problem.span
    rate = cavity.ratio
    for _ in range(derivative):
        rate = differentiate(rate, "t")
    noise = 1e-12 / span.step**derivative
    limit = float(limit_at_start(lambda since: rate.evaluate(t=[span.start + since]), span.step, noise)[0])
    if not np.isfinite(limit):
        raise problem.case.error(
            f"{cavity.key}.volume_ratio",
            f"has no finite rate or acceleration at t = {span.start:g}. Start it smoothly.",
        )
    return limit * cavity.volume
