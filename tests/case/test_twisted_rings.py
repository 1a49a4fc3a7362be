"""What does not turn with a twisted ring gets a warning."""

import pytest
from section_cases import BASE, cylinder, ring, slab

from gpuelasto.case import prepare

SIDE = {"where": "X == 2"}
SPRINGS = {"stiffness": 1, "direction": "normal"}


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"constraint": [BASE, SIDE | {"un": 0}]}, "constraint[1].un"),
        ({"constraint": [BASE, SIDE | {"ux": "0.1*t"}]}, "constraint[1].ux"),
        ({"support": [SIDE | SPRINGS]}, "support[0].direction"),
        ({"load": [{"body_force": ["x", 0, 0]}]}, "load[0]"),
        ({"load": [SIDE | {"pressure": "x"}]}, "load[0]"),
    ],
)
def test_what_only_seems_radial_gets_a_warning_with_twist_alone(tables, key):
    (warning,) = prepare(ring(twist=True, **tables)).warnings
    assert warning.startswith(f"{key}: ")
    assert not prepare(ring(**tables)).warnings
    assert not prepare(slab(corners=((1, 0), (2, 1)), twist=True, **tables)).warnings


@pytest.mark.parametrize(
    "tables",
    [
        {"constraint": [{"where": "Y == 0", "un": 0}], "support": [{"where": "Y == 1"} | SPRINGS]},
        {"constraint": [{"where": "X == 1", "un": 0}, {"where": "X == 1", "uz": 0}]},
        {"constraint": [BASE, {"where": "X == 0", "ux": 0}]},
        {"load": [{"body_force": ["x", 0, "z"]}, {"where": "X == 1", "pressure": "y"}]},
    ],
)
def test_what_no_turn_changes_gets_none(tables):
    assert not prepare(cylinder(twist=True, **tables)).warnings
