"""An obstacle that the mesh cannot feel gets its warning when the body reaches it, and not otherwise."""

import cell_meshes
import pytest
from contact_cases import from_cells
from small_cases import CLAMP, FAULTS, STATIC, block, run

import gpuelasto as ge
from gpuelasto.case import prepare


def ball(x, y, z, radius=0.02):
    return {"sphere": {"centre": [x, y, z], "radius": radius}}


def rod(x, z, radius=0.02):
    return {"cylinder": {"point": [x, 0, z], "axis": [0, 1, 0], "radius": radius}}


def warnings(case, **options):
    return [note for note in run(case, **options).info["notes"] if "slip through" in note]


def carried(obstacle, **tables):
    """A cube of little weight, which is lifted by 3 in each step after the first."""
    grip = {"where": "Z == 0", "displacement": [0, 0, "3*max(t - 1, 0)"]}
    tables |= {"load": [{"body_force": [0, 0, -0.005]}], "time": {"step": 1, "end": 3}}
    return block(contact=[obstacle], constraint=[grip], scheme=STATIC, **tables)


def test_a_beam_that_sags_onto_a_thin_rod():
    (warning,) = warnings(ge.load_case(FAULTS / "thin-rod.toml", ["output.every=0", "time.end=0.5"]))
    assert "Between t = 0.3 and 0.4 the body reaches the cylinder 'rod'" in warning


@pytest.mark.parametrize("kind", ["spline", "tetrahedra"])
@pytest.mark.parametrize("obstacle", [ball(0.41, 0.3, 2), rod(0.41, 2)])
def test_an_obstacle_that_is_passed_within_one_step(tmp_path, kind, obstacle):
    body = {} if kind == "spline" else from_cells(cell_meshes.box(kind, (2, 2, 2)), tmp_path)
    (warning,) = warnings(carried(obstacle, **body))
    assert "Between t = 1 and 2 " in warning


@pytest.mark.parametrize("obstacle", [ball(1.025, 0.3, 2), rod(-0.025, 2), ball(0.41, 0.3, 7.025)])
def test_a_near_miss_gets_no_warning(obstacle):
    assert not warnings(carried(obstacle))


def test_a_body_that_has_left_is_not_met():
    assert not warnings(carried(ball(0.41, 0.3, -1) | {"displacement": [0, 0, "0.5*t"]}))


def test_a_resumed_run_does_not_warn_again(tmp_path):
    case = carried(ball(0.41, 0.3, 2) | {"displacement": [0, 0, "9*max(t - 2, 0)"]})
    first = warnings(case, output=tmp_path, steps=2)
    assert len(first) == 1 and warnings(case, output=tmp_path, resume=True) == first


def test_a_meeting_that_is_certain_is_told_beforehand_and_once():
    def pressed(radius, height):
        obstacle = ball(0.41, 0.3, height + radius, radius) | {"displacement": [0, 0, "-t"]}
        return block(contact=[obstacle], constraint=[CLAMP], scheme=STATIC)

    assert "slip through" in prepare(pressed(0.02, 1.3)).warnings[0]
    assert not prepare(pressed(0.02, 1.51)).warnings and not prepare(pressed(0.8, 1.3)).warnings
    assert len(warnings(pressed(0.02, 1.3))) == 1
