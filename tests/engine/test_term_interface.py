"""What the engine promises any term: columns that are known beforehand, and global unknowns."""

import numpy as np
from small_cases import CLAMP, block, history

from gpuelasto.case import prepare
from gpuelasto.fem.terms import traits_of
from gpuelasto.fem.terms.cavity import CavityPressures

CAVITIES = [
    {"name": "left", "where": "X == 0", "volume_ratio": "1 + 0.1*t + t*t", "closure": [-0.1, 0, 0]},
    {"name": "right", "where": "X == 1", "volume_ratio": "1 + t*t", "closure": [1.1, 0, 0]},
]


def test_the_traits_name_the_historys_columns_in_their_order():
    case = block(
        constraint=[CLAMP],
        load=[*CAVITIES, {"name": "front", "where": "Y == 0", "pressure": 0.01, "closure": [0, -1, 0]}],
        support=[{"name": "back", "where": "Y == 1", "stiffness": 1}],
        contact=[{"name": "lid", "where": "Z == 1", "plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}}],
        time={"step": 0.1, "end": 0.1},
        probe=[],
    )
    traits = traits_of(prepare(case))
    columns = list(history(case))
    expected = [*traits.state_columns, *traits.step_columns, "force_time", *traits.travel_columns]
    assert columns[columns.index("seconds") + 1 :] == [*expected, *traits.last_columns]


def test_global_unknowns_may_be_shared_out_among_terms(monkeypatch):
    scheme = {"name": "generalized-alpha"}  # which also needs their first accelerations
    case = block(constraint=[CLAMP], load=CAVITIES, scheme=scheme, time={"step": 0.1, "end": 0.2})
    together = history(case)
    one_each = classmethod(lambda cls, model: [cls(model, [each]) for each in model.problem.cavities])
    monkeypatch.setattr(CavityPressures, "of", one_each)
    apart = history(case)
    for column in ("left_pressure", "right_pressure", "left_volume", "right_volume", "tip_ux"):
        assert np.abs(together[column]).max() > 1e-5
        np.testing.assert_allclose(apart[column], together[column], rtol=1e-9)
