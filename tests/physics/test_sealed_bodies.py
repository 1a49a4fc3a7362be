"""A body whose whole boundary is held in the normal direction."""

import numpy as np
import pytest
from small_cases import ROLLERS, RUBBER, STATIC, block, history, imbalance, mismatch, twisting, vector
from verification_runs import OGDEN

import gpuelasto as ge
from gpuelasto.equations.residual import Residual

GRAVITY = [{"body_force": [0, 0, -3]}]
WALLS = [{"name": "wall", "where": True, "displacement": [0, 0, 0]}]


def pistons(*motions):
    return ROLLERS + [{"where": f"{a} == 1", f"u{a.lower()}": u} for a, u in zip("XYZ", motions, strict=True)]


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
@pytest.mark.parametrize("constraint", [WALLS, pistons(0, 0, 0)], ids=["bonded", "sliding"])
def test_the_pressure_is_hydrostatic_with_zero_mean(scheme, constraint, caplog):
    rows = history(block(constraint=constraint, load=GRAVITY, scheme={"name": scheme}))
    assert mismatch(rows["tip_p"][1:], -1.5) < 1e-11
    assert np.abs(vector(rows, "tip_u")).max() < 1e-13
    assert rows["newton_iterations"][2:].max() <= 1
    assert "Its mean is set to 0" in caplog.text


def test_the_pressure_is_hydrostatic_in_a_curved_body():
    """Only as nearly as Gauss points integrate rational functions."""
    case = block(
        geometry={"sphere": {"inner_radius": 1, "outer_radius": 2, "octant": True}},
        mesh={"degree": 2, "subdivisions": [1, 4, 4]},
        material=[OGDEN],
        constraint=WALLS,
        load=GRAVITY,
        time={"step": 0.1, "end": 0.2},
    )
    rows, centroid = history(case), 3 / 8 * 15 / 7
    assert mismatch(rows["tip_p"][1:], -3 * (1 - centroid)) < 1e-6
    assert mismatch(rows["wall_fz"][1:], 3 * 7 * np.pi / 6) < 1e-6


@pytest.mark.parametrize("scheme", ["energy-momentum", "energy-momentum-volume", "generalized-alpha"])
def test_a_motion_that_keeps_the_volume_is_followed(scheme):
    constraint = pistons("exp(t^2) - 1", 0, "exp(-t^2) - 1")
    rows = history(block(constraint=constraint, scheme={"name": scheme}))
    assert mismatch(rows["volume"], 1) < 1e-13
    assert mismatch(rows["potential"], np.cosh(2 * rows["time"] ** 2) - 1) < 1e-3
    assert scheme == "generalized-alpha" or imbalance(rows) < 1e-12


def test_a_twist_that_the_mesh_cannot_hold_exactly_is_followed():
    turned = ["X*cos(t*Z) - Y*sin(t*Z) - X", "X*sin(t*Z) + Y*cos(t*Z) - Y", 0]
    rows = history(block(constraint=[{"where": True, "displacement": turned}], scheme=STATIC))
    assert mismatch(rows["potential"], rows["time"] ** 2 / 3) < 1e-3


@pytest.mark.parametrize(
    "constraint",
    [pistons(0, 0, "-1e-6*t"), [{"where": True, "displacement": ["100*t", 0, "-0.01*t*Z"]}]],
    ids=["slightly", "while travelling"],
)
def test_a_motion_that_changes_the_volume_is_refused(constraint):
    with pytest.raises(ge.InputError, match="changes the volume"):
        history(block(constraint=constraint))


def test_a_stirred_body_recovers_from_an_inverted_iterate(monkeypatch):
    norms, evaluate = [], Residual.evaluate
    monkeypatch.setattr(Residual, "evaluate", lambda *given: norms.append(evaluate(*given)) or norms[-1])
    rows = history(block(constraint=WALLS, initial=twisting(3.0), time={"step": 0.1, "end": 0.1}))
    assert np.isnan(norms).any() and imbalance(rows) < 1e-12


def test_a_compressible_body_may_be_squeezed():
    material = [RUBBER | {"bulk_modulus": 50}]
    rows = history(block(material=material, constraint=pistons(0, 0, "-0.1*t"), scheme=STATIC))
    assert mismatch(rows["tip_p"], 50 * 0.1 * rows["time"]) < 1e-12


def test_walls_that_tilt_let_the_body_out_along_them():
    """Only ux is held on the tilted wall, so the body can slide along Z and keep its volume."""
    constraint = pistons("0.4*t*(Z - 0.5)", 0, 0)
    rows = history(block(constraint=constraint, scheme=STATIC, time={"step": 0.5, "end": 1}))
    assert mismatch(rows["volume"], 1) < 1e-12
