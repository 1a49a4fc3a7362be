"""The tangent with rigid parts against differences of the residual, in the midst of a large motion."""

import numpy as np
import pytest
from rigid_cases import LOADS, TUMBLING, WEIGHT, capped

from gpuelasto.case import prepare
from gpuelasto.stepping import Stepper


@pytest.mark.parametrize("scheme", ["static", "energy-momentum", "generalized-alpha"])
def test_the_product_is_the_residuals_derivative(cpu, scheme):
    case = capped(
        WEIGHT | LOADS,
        scheme={"name": scheme},
        initial={} if scheme == "static" else TUMBLING,
        load=[{"body_force": ["0.01*x", "0.01*y", -0.02]}],
        solver={"linear": "direct"},
    )
    stepper = Stepper(prepare(case), cpu)
    stepper.start()
    stepper.advance()
    analysis, layout = stepper.analysis, stepper.model.layout
    residual = analysis.residual
    iterate = analysis.solver.begin(analysis.state, 0.1, 0.1)
    is_free = residual.projector.is_free
    unknown, direction = is_free * np.random.default_rng(0).normal(size=(2, is_free.size))
    unknown *= layout.joined(0.05, 1.0, 0.5)

    def at(step):
        iterate.unknown[:] = unknown + step * direction
        residual.evaluate(iterate)
        return residual.unbalanced.copy()

    difference = (8 * (at(1e-4) - at(-1e-4)) - (at(2e-4) - at(-2e-4))) / 12e-4
    at(0.0)
    analysis.linear.use_double_precision()
    analysis.linear.linearise(iterate)
    product = is_free * analysis.linear.tangent_times(direction)
    for piece in (
        layout.parts,
        lambda vector: layout.split(vector)[0],
        lambda vector: layout.split(vector)[1],
    ):
        assert np.abs(piece(product - difference)).max() < 1e-8 * np.abs(piece(difference)).max()
