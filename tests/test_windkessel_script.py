"""scripts/windkessel.py: the valves open and shut in turn, and no blood is lost."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parent.parent / "scripts" / "windkessel.py"


@pytest.mark.heavy
def test_a_beat_has_its_four_phases_and_keeps_the_blood(tmp_path):
    script = runpy.run_path(str(SCRIPT))
    loop = script["beat"](1, backend="cpu", threads=1)
    pressure, artery, volume = map(np.array, (loop.pressures, loop.arterial_pressures, loop.volumes))
    valve = (pressure > artery).astype(int) - (pressure < script["VENOUS_PRESSURE"])
    assert valve[np.flatnonzero(np.diff(valve, prepend=9))].tolist() == [-1, 0, 1, 0, -1]
    is_shut = (valve[1:] == 0) & (valve[:-1] == 0)
    assert np.abs(np.diff(volume)[is_shut]).max() <= script["TOLERANCE"]

    ejected = script["STEP"] * np.maximum(pressure - artery, 0).sum() / script["AORTIC_RESISTANCE"]
    assert np.ptp(volume) == pytest.approx(ejected, abs=(valve == 1).sum() * script["TOLERANCE"])
    assert loop.tries <= 3 * len(volume)
    script["draw"](loop, tmp_path / "loop.png")
    assert (tmp_path / "loop.png").stat().st_size > 10_000
