"""Ranks search a surface of facets as one process does, on either back end."""

import pytest
from facet_shapes import ball, write_stl
from launcher import needs_mpiexec
from small_cases import CLAMP, STATIC, block, history
from test_ranks import run_on

pytestmark = [needs_mpiexec, pytest.mark.heavy]


@pytest.mark.parametrize("backend", ["cpu", pytest.param("cuda", marks=pytest.mark.xdist_group("gpu"))])
def test_two_ranks_begin_a_run_that_one_resumes(tmp_path, backend):
    egg = write_stl(tmp_path / "egg.stl", ball(16) * [1.3, 1, 0.8] + [0.45, 0.52, 1.8])
    case = block(
        contact=[{"name": "egg", "solid": {"file": egg}, "displacement": [0, 0, "-0.2*t"], "friction": 0.2}],
        constraint=[CLAMP],
        scheme=STATIC,
        time={"step": 0.25, "end": 0.5},
    )
    (tmp_path / "egg.toml").write_text(case.to_toml(), "utf-8")
    alone = history(case)
    run_on(2, "egg", tmp_path / "out", "--steps", "1", backend=backend, cases=tmp_path)
    resumed = history(case, output=tmp_path / "out", resume=True)
    assert alone["egg_fz"][1] < 0
    for column in ("egg_fz", "egg_fx", "egg_gap", "work"):
        assert resumed[column] == pytest.approx(alone[column], rel=1e-6, abs=1e-12), column
