"""The tangent of contact with a searched obstacle, by finite differences."""

import pytest
from small_cases import RUBBER
from test_derivatives import settle_contact, tangent_error

pytestmark = pytest.mark.heavy

TORUS = {"points": [[0.1, -1.93], [2.1, -1.93], [2.1, 0.07], [0.1, 0.07]], "fillet": 1}


@pytest.mark.parametrize("scheme", ["static", "energy-momentum", "generalized-alpha"])
@pytest.mark.parametrize(("regime", "friction"), [("sticking", 5), ("slipping", 0.001)])
def test_on_a_torus(cpu, regime, friction, scheme):
    contact = {"profile": TORUS, "where": "Y == 0", "stiffness": 200, "friction": friction}
    tables = {
        "geometry": {"rectangle": [[0.5, 0], [1.5, 1]], "section": "axisymmetric", "twist": True},
        "mesh": {"subdivisions": [12, 2]},
        "material": [RUBBER],
        "scheme": {"name": scheme},
        "contact": [contact | {"displacement": [0, "0.02*t"]}],
    }
    assert tangent_error(cpu, 0.2, settle_contact(regime), **tables) < 1e-8
