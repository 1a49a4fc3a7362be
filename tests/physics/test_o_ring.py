"""The built-in O-ring: it seals, its thrust is the oil's, and without squeeze it leaks."""

import numpy as np
import pytest
from scipy.integrate import trapezoid
from small_cases import run, said

import gpuelasto as ge

pytestmark = pytest.mark.heavy


def o_ring(**changes):
    return ge.load_case("o-ring").updated({"output.every": 0, **changes})


@pytest.fixture(scope="module")
def sealed():
    return run(o_ring()).history


def test_the_metal_takes_the_oils_thrust_and_the_ring_presses_harder_than_the_oil(sealed):
    pressure = sealed["oil_pressure"][5:]
    thrust = -(sealed["piston_fy"] + sealed["bore_fy"])[5:]
    assert pressure[-1] == pytest.approx(5)
    assert thrust == pytest.approx(pressure * np.pi * (15.69**2 - 12.87**2), rel=0.01)
    assert (np.minimum(sealed["piston_peak"], sealed["bore_peak"])[5:] > pressure).all()


def test_no_step_takes_over_15_iterations(sealed):
    assert sealed["newton_iterations"].max() <= 15


def test_the_oils_work_is_its_pressure_times_its_volume(sealed):
    pressure, volume, work = (sealed[name][10:] for name in ("oil_pressure", "oil_volume", "work"))
    assert trapezoid(pressure, volume) == pytest.approx(work[-1] - work[0], rel=0.01)


def test_five_times_the_step_gives_the_same_end(sealed):
    coarse = run(o_ring(**{"stage[1].time.step": 0.25})).history
    for column in ("oil_wetted", "oil_volume", "piston_peak", "bore_peak"):
        assert coarse[column][-1] == pytest.approx(sealed[column][-1], rel=0.005), column


def test_a_ring_that_does_not_reach_the_bore_leaks_and_feels_the_oil_all_round():
    result = run(o_ring(**{"parameters.bore_radius": 16.5, "stage[1].time.step": 0.5}))
    rows = result.history
    (note,) = said(result, "leaks")
    assert "t = 1.5 " in note and not rows["bore_peak"].any()
    assert rows["piston_peak"][5:] - rows["piston_peak"][4] == pytest.approx([1.25, 5], rel=0.005)
    assert rows["potential"][5:] == pytest.approx(rows["potential"][4], rel=0.005)
