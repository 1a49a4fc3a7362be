"""`un` and `at`, against the same problems stated along the axes, and against exact solutions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from small_cases import ROLLERS, STATIC, block, history, imbalance, mismatch, twisting, vector

import gpuelasto as ge

TURN = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix()
TUBE = {"tube": {"inner_radius": 1, "outer_radius": 2, "length": 1}}
ENDS = [{"where": "Z == 0", "uz": 0}, {"where": "Z == 1", "uz": 0}]
BORE = {"name": "bore", "faces": [{"patch": 0, "side": "u0"}]}


def turned_block(folder, **tables):
    corners = np.indices((2, 2, 2)).reshape(3, -1)[::-1].T @ TURN.T
    lines = [f"GLOBAL_{axis} = [ 0 0 1 1 ]\nDEGREE_{axis} = 1" for axis in "STU"]
    lines += ["NUM_CP = 8", *("{!r} {!r} {!r} 1".format(*corner) for corner in corners.tolist())]
    (folder / "block.txt").write_text("\n".join(["TYPE = NURBS", *lines]))
    held = {"X": ("u0", 0), "Y": ("v0", 0), "Z": ("w0", 0), "top": ("w1", "-0.3*t")}
    return block(
        geometry={"files": [str(folder / "block.txt")]},
        constraint=[
            {"name": name, "faces": [{"patch": 0, "side": side}], "un": un}
            for name, (side, un) in held.items()
        ],
        load=[{"faces": [{"patch": 0, "side": "u1"}], "pressure": "t"}],
        probe=[{"name": "tip", "at": corners[-1].tolist()}],
        **tables,
    )


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["auto", "amg"])
@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
def test_a_turned_block_on_rollers_gives_the_turned_answer(tmp_path, scheme, linear):
    tables = {"scheme": {"name": scheme}, "solver": {"linear": linear}, "time": {"step": 0.1, "end": 0.3}}
    plain = history(
        block(
            constraint=[*ROLLERS, {"name": "top", "where": "Z == 1", "uz": "-0.3*t"}],
            load=[{"where": "X == 1", "pressure": "t"}],
            **tables,
        )
    )
    turned = history(turned_block(tmp_path, **tables))
    for prefix in ("tip_u", "top_f", "top_m", "X_f", "X_m"):
        assert mismatch(vector(turned, prefix), vector(plain, prefix) @ TURN.T) < 1e-8, prefix
    for column in ("hamiltonian", "work", "tip_p"):
        assert mismatch(turned[column], plain[column]) < 1e-8, column
    assert scheme != "energy-momentum" or imbalance(turned) < 1e-12


def test_a_mandrel_widens_a_tube_as_its_volume_demands():
    pin = {"name": "pin", "at": [2, 0, 0.5], "uy": 0}
    case = block(
        geometry=TUBE,
        mesh={"subdivisions": [3, 2, 1]},
        constraint=[*ENDS, BORE | {"un": "-0.4*t"}, pin],
        probe=[{"name": "tip", "at": [0, 2, 1]}],
        scheme=STATIC,
        time={"step": 0.25, "end": 0.5},
    )
    rows = history(case)
    assert vector(rows, "tip_u")[-1] == pytest.approx([0, (1.2**2 + 3) ** 0.5 - 2, 0], abs=2e-5)
    assert np.abs(vector(rows, "pin_f")).max() < 1e-9
    with pytest.raises(ge.InputError, match="free to turn about Z"):
        history(case.updated({"constraint": [*ENDS, BORE | {"un": "-0.4*t"}]}))


@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_a_body_swings_about_a_point_that_is_no_node(linear):
    pivot = [0.3, 0.6, 0.8]
    rows = history(
        block(
            constraint=[{"name": "pin", "at": pivot, "displacement": [0, 0, 0]}],
            load=[{"body_force": [0, 0, -0.2]}],
            probe=[{"name": "tip", "at": pivot}],
            solver={"linear": linear},
        )
    )
    force = vector(rows, "pin_f")[1:]
    assert np.abs(vector(rows, "tip_u")).max() < 1e-14 and imbalance(rows) < 1e-11
    assert mismatch(force + [0, 0, -0.2], np.diff(vector(rows, "L"), axis=0) / 0.1) < 1e-10
    assert mismatch(vector(rows, "pin_m")[1:], np.cross(pivot, force)) < 1e-10


def test_points_stop_the_rigid_motion_of_a_squeezed_block():
    points = [{"name": "pin", "at": [0.3, 0.4, 0], "ux": 0, "uy": 0}, {"at": [0.9, 0.4, 0.7], "uy": 0}]
    plates = [{"where": "Z == 0", "uz": 0}, {"where": "Z == 1", "uz": "-0.4*t"}]
    rows = history(block(constraint=plates + points, scheme=STATIC))
    spread = 0.8**-0.5 - 1
    assert vector(rows, "tip_u")[-1] == pytest.approx([0.7 * spread, 0.6 * spread, -0.2], abs=1e-10)
    assert np.abs(vector(rows, "pin_f")).max() < 1e-10


def test_a_moving_point_does_work():
    held = [{"at": [0.2, 0.3, 0.4], "ux": "0.3*t^2"}]
    rows = history(
        block(constraint=held, initial=twisting(0.0), probe=[{"name": "tip", "at": held[0]["at"]}])
    )
    assert mismatch(rows["tip_ux"], 0.3 * rows["time"] ** 2) < 1e-13
    assert rows["work"][-1] > 0 and imbalance(rows) < 1e-12


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ([{"where": "Z == 0", "uz": 0}, {"at": [0.3, 0.3, 0], "uz": "t"}], "already hold this point"),
        ([{"at": [0.3, 0.3, 0.2], "ux": 0}, {"at": [0.3, 0.3, 0.2], "ux": "t"}], "already hold this point"),
        ([{"where": "Z == 0", "un": 0.1}], "its un differs from the initial"),
        ([{"at": [0.3, 0.3, 0], "uy": 0.1}], "its uy differs from the initial"),
    ],
)
def test_contradictions_are_refused(constraint, message):
    with pytest.raises(ge.InputError, match=message):
        history(block(constraint=constraint))
