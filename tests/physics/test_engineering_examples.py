"""The first steps of the tube, the mount and the ventricle, against what a handbook would say."""

import numpy as np
import pytest
from small_cases import history

import gpuelasto as ge

SHEAR_MODULUS = 0.4225


def first_steps(name):
    return history(ge.load_case(name).updated({"output.every": 0}), steps=2)


@pytest.mark.heavy
def test_the_tube_starts_to_swell_as_lame_says():
    rows, inner, outer = first_steps("inflating-tube"), 10, 12
    pressure = 0.062 * rows["time"][1]
    swelling = pressure / (2 * SHEAR_MODULUS) * inner * outer**2 / (outer**2 - inner**2)
    # Two steps give the linear part. Lamé's tube is endless, while this one has fittings.
    assert 2 * rows["middle_ux"][1] - rows["middle_ux"][2] / 2 == pytest.approx(swelling, rel=0.02)


@pytest.mark.heavy
def test_the_mount_has_the_stiffness_of_shear_and_bending_in_series():
    rows, radius, height = first_steps("rubber-mount"), 25, 25
    stiffness = SHEAR_MODULUS * np.pi * radius**2 / height / (1 + height**2 / (9 * radius**2))
    assert rows["plate_fx"][1] / rows["top_ux"][1] == pytest.approx(stiffness, rel=0.04)
    assert rows["work"][1] == pytest.approx(rows["potential"][1], rel=1e-3)


@pytest.mark.heavy
def test_the_ventricle_tenses_at_a_fixed_volume_and_keeps_its_energy_balance():
    rows = history(ge.load_case("ventricle").updated({"output.every": 0}), steps=21)
    at_rest = np.pi * 18**2 * (2 * 60 / 3 + 15 - 15**3 / (3 * 60**2))
    assert rows["blood_volume"][16:] == pytest.approx(2 * at_rest, rel=1e-5)
    # A heart fills at about 10 mmHg, and its valve opens at about 80.
    assert 0.8 < rows["blood_pressure"][16] < 2 and 8 < rows["blood_pressure"][21] < 13
    assert np.abs(rows["energy_error"]).max() < 1e-11 * rows["work"].max()
