"""Ranks agree on how far to stiffen a contact, and on where the mesh is too coarse for it."""

import json
from pathlib import Path

import pytest
from launcher import needs_mpiexec
from small_cases import FAULTS
from test_ranks import run_on

import gpuelasto as ge

pytestmark = needs_mpiexec


@pytest.mark.parametrize(
    "backend", ["cpu", pytest.param("cuda", marks=[pytest.mark.heavy, pytest.mark.xdist_group("gpu")])]
)
def test_ranks_stiffen_a_contact_as_one_does(tmp_path, backend):
    alone = ge.run(FAULTS / "soft-piston.toml", backend="cpu", threads=1).history
    run_on(2, "soft-piston", tmp_path, "--steps", "1", backend=backend, cases=FAULTS)
    resumed = ge.run(FAULTS / "soft-piston.toml", tmp_path, backend="cpu", threads=1, resume=True).history
    for column in ("piston_fz", "piston_gap", "work"):
        assert resumed[column] == pytest.approx(alone[column], rel=1e-7), column


def test_ranks_warn_of_a_thin_rod(tmp_path):
    run_on(2, "thin-rod", tmp_path, "--steps", "4", cases=FAULTS)
    notes = json.loads((tmp_path / "run.json").read_text())["notes"]
    assert sum("reaches the cylinder 'rod'" in note for note in notes) == 1


@pytest.mark.heavy
@pytest.mark.parametrize("backend", ["cpu", pytest.param("cuda", marks=pytest.mark.xdist_group("gpu"))])
def test_ranks_fit_and_turn_a_carried_profile_as_one_does(tmp_path, backend):
    case = Path(__file__).with_name("carried-tool.toml")
    alone = ge.run(case, backend="cpu", threads=1).history
    run_on(2, case.stem, tmp_path, "--steps", "2", backend=backend, cases=case.parent)
    resumed = ge.run(case, tmp_path, backend="cpu", threads=1, resume=True).history
    for column in ("sole_fy", "sole_area", "tool_fx", "tool_rz", "work"):
        assert resumed[column] == pytest.approx(alone[column], rel=1e-7), column
