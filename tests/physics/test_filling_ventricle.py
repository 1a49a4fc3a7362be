"""Holzapfel and Ogden's own constants, whose fibres are 300 times stiffer than the matrix, in statics."""

import numpy as np
import pytest
from small_cases import STATIC, history
from tissues import HEART

import gpuelasto as ge

ACROSS_THE_WALL = ["sin(rise)*X/r", "sin(rise)*Y/r", "-cos(rise)"]
WITHOUT_SHEET = {key: HEART[key] for key in ("model", "a", "b", "a_f", "b_f")}


@pytest.mark.heavy
@pytest.mark.parametrize("muscle", [HEART | {"sheet": ACROSS_THE_WALL}, WITHOUT_SHEET])
def test_the_usual_law_fills_a_ventricle(muscle):
    example = ge.load_case("ventricle")
    changes = {
        "material": [muscle | {"density": 1e-6, "fibre": example.material[0].fibre}],
        "load": [{"name": "blood", "faces": [{"patch": 0, "side": "u0"}], "pressure": "1.07*t"}],
        "scheme": STATIC,
        "time": {"step": 0.25, "end": 1},
        "output.every": 0,
    }
    rows = history(example.updated(changes))
    assert rows["time"][-1] == 1 and rows["newton_iterations"][1:].mean() < 20
    # Between stable states, the energy that a volume adds is that of a pressure between theirs.
    pressures = 1.07 * rows["time"]
    mean_pressures = np.diff(rows["potential"]) / np.diff(rows["blood_volume"])
    assert (pressures[:-1] < mean_pressures).all() and (mean_pressures < pressures[1:]).all()
