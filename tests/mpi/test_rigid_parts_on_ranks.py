"""Rigid parts give on ranks, and on the GPU, what they give in one process on the CPU."""

import pytest
from launcher import needs_mpiexec
from rigid_cases import COLUMNS, twisted_and_let_go
from small_cases import history
from test_ranks import run_on

import gpuelasto as ge


def assert_same(rows, expected):
    for column in COLUMNS:
        assert rows[column] == pytest.approx(expected[column], rel=1e-7, abs=1e-10), column


@needs_mpiexec
@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["direct", "amg"])
def test_ranks_share_a_part_and_one_process_resumes_their_run(tmp_path, linear):
    case = twisted_and_let_go(solver={"linear": linear})
    (tmp_path / "weight.toml").write_text(case.to_toml())
    run_on(2, "weight", tmp_path / "out", "--steps", "5", backend="cpu", cases=tmp_path)
    assert_same(history(case, output=tmp_path / "out", resume=True), history(case))


@pytest.mark.heavy
@pytest.mark.xdist_group("gpu")
def test_the_gpu_gives_the_cpus_history(gpu_device):
    case = twisted_and_let_go()
    assert_same(ge.run(case, backend="cuda", threads=1).history, history(case))
