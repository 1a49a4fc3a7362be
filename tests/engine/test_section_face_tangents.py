"""The tangents of the terms on a section's edges, by finite differences."""

import pytest
from section_shapes import quarter_annulus
from small_cases import RUBBER
from test_derivatives import settle_contact, tangent_error

pytestmark = [pytest.mark.heavy, pytest.mark.parametrize("kind", ["axisymmetric", "plane-strain"])]


def error_on(cpu, kind, before_assembly=None, **tables):
    geometry = {"rectangle": [[0.5, 0], [1.5, 1]], "section": kind, "twist": True}
    geometry |= {"thickness": 0.7} if kind == "plane-strain" else {}
    tables |= {"geometry": geometry, "mesh": {"subdivisions": [12, 2]}, "material": [RUBBER]}
    return tangent_error(cpu, 0.2, before_assembly, **tables)


def test_loads_and_supports(cpu, kind):
    loads = [{"where": "X == 0.5", "pressure": "2 + x*y"}, {"where": "Y == 1", "traction": ["y", "x^2", "x"]}]
    support = {"where": "X == 1.5", "stiffness": "30 + 9*Y", "damping": 4, "direction": "normal"}
    assert error_on(cpu, kind, load=loads, support=[support]) < 1e-8


@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_a_cavity_with_several_rims(cpu, tmp_path, kind, scheme):
    """Two stretches of the inside of a curved wall."""
    cavity = {"where": "X^2 + Y^2 < 1.01 and (Y <= 0.501 or X <= 0.501)", "volume_ratio": 1}
    shape = quarter_annulus(kind, tmp_path)
    assert tangent_error(cpu, 0.2, material=[RUBBER], load=[cavity], scheme={"name": scheme}, **shape) < 1e-8


@pytest.mark.parametrize(("regime", "friction"), [("sticking", 5), ("slipping", 0.001)])
def test_contact(cpu, kind, regime, friction):
    sphere = {"sphere": {"centre": [0, -2.8], "radius": 3.05}}
    rod = {"cylinder": {"point": [1, -0.93], "axis": [0, 0, 1], "radius": 1}}
    contact = {"where": "Y == 0", "stiffness": 200, "friction": friction, "displacement": [0, "0.02*t"]}
    contact |= sphere if kind == "axisymmetric" else rod
    assert error_on(cpu, kind, settle_contact(regime), contact=[contact]) < 1e-8
