"""The tangent of an obstacle that a rigid part carries, by finite differences, with the part's rows too."""

from dataclasses import replace

import numpy as np
import pytest
from small_cases import block

from gpuelasto.backend import Ranks, run_plan
from gpuelasto.case import prepare
from gpuelasto.fem.iterate import Iterate, IteratePlan
from gpuelasto.fem.model import Model
from gpuelasto.fem.parts.rotations import NO_TURN
from gpuelasto.fem.point_state import Step
from gpuelasto.fem.system import System
from gpuelasto.fem.tangent import AssembledTangent
from gpuelasto.stepping.schemes import Weights

pytestmark = pytest.mark.heavy

SHAPES = {
    "sphere": {"sphere": {"centre": [0.5, -0.8, 0.4], "radius": 1}},
    "profile": {"profile": {"points": [[-0.5, -1.8], [1.5, -1.8], [1.5, 0.2], [-0.5, 0.2]], "fillet": 1}},
}


@pytest.mark.parametrize("scheme", ["static", "energy-momentum", "generalized-alpha"])
@pytest.mark.parametrize("friction", [5, 0.001], ids=["sticking", "slipping"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_tangent(cpu, shape, friction, scheme):
    """The part has no inertia, so its rows are those of the contact alone."""
    contact = SHAPES[shape] | {"rigid": "tool", "where": "Y == 0", "stiffness": 200, "friction": friction}
    case = block(rigid=[{"name": "tool", "at": [0.3, -0.5, 0.6]}], contact=[contact], scheme={"name": scheme})
    model = Model(prepare(case), cpu, Ranks())
    system = System(model)
    layout = model.layout
    random = np.random.default_rng(3)

    def noise(of_nodes, of_part):
        sizes = (layout.velocity.size, layout.pressure.size, 6)
        nodes, pressures, part = (random.normal(size=size) for size in sizes)
        return model.vectors.upload(layout.joined(of_nodes * nodes, pressures, of_part * part))

    def residual(step):
        out = layout.zeros()
        system.residual(out, replace(iterate, unknown=iterate.unknown + step * direction))
        return out

    base = noise(0.005, 0)
    direction = noise(1, 1)
    iterate = Iterate(Weights.of(case.scheme).factors(0.2), 0.3, base, layout.zeros(), noise(0.02, 0.3))
    start = {"displacement": base} | {each.name: np.zeros(each.start.size) for each in system.states}
    turn = np.array([1.1, -0.05, 0.08, 0.06])
    start[system.parts.states[0].name][3:7] = turn / np.linalg.norm(turn) - NO_TURN
    system.begin_step(Step(0.2, 0.2, start, base, iterate.factors.du_dx))
    near, far = (residual(step) - residual(-step) for step in (1e-6, 2e-6))
    difference = (8 * near - far) / 12e-6

    # While the iterate stands still, the predicted forces converge to the true ones.
    assert np.abs(layout.parts(residual(0))[:6]).min() > 1e-4
    prediction = system.terms[-1].prediction
    inputs = model.inputs()
    update = IteratePlan(inputs, prediction.update(inputs) + prediction.keep())
    run_plan(prediction.restart(False) + prediction.keep())
    for _ in range(20):
        update(iterate)
    tangent = AssembledTangent(system, np.float64)
    tangent.assemble(iterate)
    product = layout.zeros()
    run_plan(tangent.product(product, direction))
    for rows in (lambda vector: layout.split(vector)[0], layout.parts):
        assert np.abs(rows(product - difference)).max() < 1e-8 * np.abs(rows(difference)).max()
