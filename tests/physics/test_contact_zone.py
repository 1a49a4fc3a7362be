"""A named contact's area and peak pressure, on solids."""

import cell_meshes
import numpy as np
import pytest
from contact_cases import from_cells, indented, plane, squeezed
from small_cases import STATIC, block, history, run


@pytest.mark.parametrize(
    "kind", ["splines", *(pytest.param(kind, marks=pytest.mark.heavy) for kind in ("tetrahedra", "wedges"))]
)
def test_a_block_between_smooth_plates_has_its_whole_face_and_one_pressure(tmp_path, kind):
    tables = {} if kind == "splines" else from_cells(cell_meshes.box(kind, (1, 1, 1)), tmp_path)
    rows = history(squeezed(**tables))
    height = 1.002 - 0.402 * rows["time"][1:] - rows["lid_gap"][1:] - rows["floor_gap"][1:]
    assert rows["lid_area"] == pytest.approx([0, *(1 / height)], rel=1e-6)
    assert rows["lid_peak"] == pytest.approx([0, *(1 / height - height**2)], rel=1e-6)
    assert list(rows)[-4:] == ["floor_area", "floor_peak", "lid_area", "lid_peak"]


def test_they_are_zero_while_the_contact_rests_or_does_not_act():
    lid = plane("tip", 1, -1, displacement=[0, 0, "-0.1*press(t)"], stages=["wait", "press"])
    stages = [
        {"name": name, "time": {"step": 1, "end": k + 1}} for k, name in enumerate(["wait", "press", "free"])
    ]
    base = {"where": "Z == 0", "displacement": [0, 0, 0]}
    rows = history(block(contact=[lid], constraint=[base], scheme=STATIC, time=None, stage=stages))
    assert (rows["tip_area"] > 0).tolist() == [False, False, True, False] and rows["tip_area"][3] == 0
    assert rows["tip_peak"][[0, 1, 3]] == pytest.approx(0, abs=1e-9) and rows["tip_uz"][2] < -0.09
    assert list(rows)[-3:] == ["stage", "tip_area", "tip_peak"]


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["tetrahedra", "splines"])
def test_hertzs_area_and_the_frames_peak(tmp_path, kind):
    result = run(indented(kind, 3, tmp_path))
    rows = result.history
    area = np.pi * np.cbrt(3 * 4 * rows["ball_fz"][-1] / 16) ** 2
    # The rim is found to within half the spacing of the points, of which five lie along the radius.
    assert 4 * rows["ball_area"][-1] == pytest.approx(area, rel=1 / 5)
    assert rows["ball_peak"][-1] == pytest.approx(result.frame(-1)["contact_pressure"].max(), rel=1e-6)
