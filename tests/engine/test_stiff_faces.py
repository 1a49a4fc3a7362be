"""Supports, contact and inclined constraints keep the matrix-free product, and multigrid keeps its pace."""

from pathlib import Path

import numpy as np
import pytest
from small_cases import CLAMP, STATIC, block, imbalance

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.stepping import Stepper

BRICK = {"files": [Path(ge.__file__).parent / "running" / "trial_brick.inp"]}
PULL = [{"where": "Z == 1", "traction": ["0.01*t", 0, "0.1*t"]}]
PRESS = {"where": "Z == 1", "displacement": [0, 0, "-0.02*t"]}
PLANE = PRESS | {"plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}}
BODIES = {
    "soft springs": {"support": [{"where": "Z == 0", "stiffness": 3}], "load": PULL},
    "stiff springs": {"support": [{"where": "Z == 0", "stiffness": 1e7}], "load": PULL},
    "normal springs": {
        "constraint": [CLAMP],
        "support": [{"where": "X == 0", "stiffness": 1e6, "direction": "normal"}],
        "load": PULL,
    },
    "a rough plane": {"constraint": [CLAMP], "contact": [PLANE | {"friction": 0.3}]},
    "a ball": {
        "constraint": [CLAMP],
        "contact": [PRESS | {"sphere": {"centre": [0.3, 0.25, 1.5], "radius": 0.5}}],
    },
    "a held point": {"constraint": [CLAMP, {"at": [0.31, 0.22, 0.97], "ux": 0}], "load": PULL},
    "inclined rollers": {
        "geometry": {"tube": {"inner_radius": 1, "outer_radius": 2, "length": 1, "angle": 40}},
        "constraint": [{"faces": [{"patch": 0, "side": side} for side in ("v0", "v1", "w0")], "un": 0}],
        "load": PULL,
    },
}
ON_CELLS = ["stiff springs", "a rough plane", "a held point"]


def solved(backend, linear, step=0.5, steps=2, **tables):
    defaults = {"geometry": {"box": [[0, 0, 0], [0.6, 0.5, 1]]}, "mesh": {"subdivisions": 3}, "probe": []}
    case = block(**(defaults | tables), time={"step": step, "end": 2 * step}, solver={"linear": linear})
    stepper = Stepper(prepare(case), backend)
    rows = [stepper.start(), *(stepper.advance() for _ in range(steps))]
    return stepper, {key: np.array([row[key] for row in rows]) for key in rows[0]}


def assert_is_quick_and_matrix_free(stepper, history):
    """A body that is simply clamped takes 9 to 19 iterations a solve, and one that multigrid misjudges 80."""
    assert stepper.analysis.linear.strategy.matrix_free and not stepper.analysis.linear.changes
    assert history["linear_iterations"].sum() < 25 * history["newton_iterations"].sum()


@pytest.mark.parametrize(
    "tables",
    [*BODIES.values(), *(BODIES[name] | {"geometry": BRICK} for name in ON_CELLS)],
    ids=[*BODIES, *(f"{name} on cells" for name in ON_CELLS)],
)
def test_statics_agrees_with_a_factorisation(cpu, tables):
    stepper, history = solved(cpu, "amg", scheme=STATIC, **tables)
    assert_is_quick_and_matrix_free(stepper, history)
    exact = solved(cpu, "direct", scheme=STATIC, **tables)[1]
    assert history["potential"][-1] == pytest.approx(exact["potential"][-1], rel=1e-7)


@pytest.mark.parametrize("name", ["stiff springs", "a rough plane", "inclined rollers"])
def test_dynamics_keeps_the_balance_by_default(cpu, name):
    stepper, history = solved(cpu, "auto", step=0.05, **BODIES[name])
    assert_is_quick_and_matrix_free(stepper, history)
    assert imbalance(history) < 1e-10


def test_a_surface_too_stiff_for_single_precision_is_factorised(cpu):
    tables = {"constraint": [CLAMP], "contact": [PLANE | {"stiffness": 5e10}]}
    stepper, history = solved(cpu, "auto", step=0.05, **tables)
    (said,) = stepper.analysis.linear.changes
    assert "to factorisation" in said and "too stiff for single precision" in said
    assert history["substeps"].max() == 1


@pytest.mark.parametrize("is_discarded", [False, True])
def test_a_restored_step_in_contact_repeats_bit_for_bit(cpu, is_discarded):
    stepper, _ = solved(cpu, "amg", step=0.05, steps=1, **BODIES["a rough plane"])
    saved = stepper.snapshot()
    stepper.advance()
    first = stepper.snapshot()["values"]
    builds = stepper.analysis.linear.builds
    if is_discarded:
        stepper.analysis.linear.discard_preconditioner()
    stepper.restore(saved)
    assert stepper.analysis.linear.builds == builds + is_discarded
    stepper.advance()
    assert np.array_equal(stepper.snapshot()["values"], first)
