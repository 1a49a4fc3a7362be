"""Accuracy against exact solutions, and the order of convergence in space and in time."""

import numpy as np
import pytest
from small_cases import orders
from verification_runs import (
    SCHEMES,
    inflation_errors,
    oscillation_errors,
    stretching_errors,
    torsion_errors,
)

# The default penalty stiffens a coarse mesh a little, and leaves the order of convergence as it is.
NO_PENALTY = {"name": "static", "volume_penalty": 0}


@pytest.mark.heavy
@pytest.mark.parametrize("degree", [1, 2])
def test_a_thick_tube_converges_at_the_order_of_its_spaces(degree):
    errors = np.array([inflation_errors(2, subdivisions, degree) for subdivisions in (4, 8)])
    _, displacement, pressure = orders(errors)[0]
    assert inflation_errors(2, 4, degree, NO_PENALTY)[0] < 1e-5
    assert displacement == pytest.approx(degree + 2, abs=0.2)
    assert pressure == pytest.approx(degree + 1, abs=0.2)


def test_a_thick_sphere_with_collapsed_poles():
    coarse, fine = (np.array(inflation_errors(3, subdivisions)) for subdivisions in (2, 3))
    assert max(coarse[:2]) < 1e-3
    assert (fine < coarse / 2).all()


@pytest.mark.heavy
def test_the_torque_and_axial_force_of_a_twisted_cylinder():
    coarse, fine = (np.array(torsion_errors(subdivisions)) for subdivisions in (1, 2))
    assert max(torsion_errors(1, NO_PENALTY)) < 1e-4
    assert (fine < coarse / 2).all()


@pytest.mark.heavy
def test_the_large_radial_oscillation_of_a_tube():
    (coarse, _, _), (fine, imbalance, swing) = oscillation_errors(1, 25), oscillation_errors(2, 100)
    assert swing > 0.7
    assert fine < 1e-3 and fine < coarse / 10
    assert imbalance < 1e-13


@pytest.mark.heavy
@pytest.mark.parametrize("driven_by", ["load", "constraint"])
@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_displacement_and_velocity_are_of_second_order_in_time(scheme, driven_by):
    errors = [stretching_errors(scheme, steps, driven_by) for steps in (16, 32)]
    assert orders(errors)[0] == pytest.approx([2, 2], abs=0.15)
