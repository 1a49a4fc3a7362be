"""Frames, probes and peaks on ranks, of which one has no fibres and no part in some peaks."""

from pathlib import Path

import pytest
from launcher import needs_mpiexec
from test_ranks import run_on

import gpuelasto as ge

pytestmark = [needs_mpiexec, pytest.mark.heavy]

FIELDS = ["principal_stretch", "principal_stress", "green_strain", "energy_density", "fibre_stress"]


def test_two_ranks_find_what_one_does(tmp_path):
    case = ge.load_case(Path(__file__).with_name("muscle.toml")).updated(
        {
            "time.end": 0.1,
            "output.fields": FIELDS,
            "probe": [
                {"name": "top", "at": [0.2, 0.9, 1.9], "fields": FIELDS[:-1]},
                {"name": "foot", "at": [0.9, 0.9, 0.8], "fields": FIELDS},
            ],
            "peak": [
                {"name": "energy", "field": "energy_density"},
                {"name": "pull", "field": "fibre_stress"},
                {"name": "shear", "field": "green_strain_xz", "patches": [1]},
            ],
        }
    )
    (tmp_path / "watched.toml").write_text(case.to_toml())
    alone = ge.run(case, backend="cpu", threads=1)
    shared = run_on(2, "watched", tmp_path / "out", cases=tmp_path)
    for column, values in alone.history.items():
        if column.startswith(("top_", "foot_", "energy_m", "pull_", "shear_")):
            assert values[-1] and shared[column] == pytest.approx(values, rel=1e-8, abs=1e-11), column
    frame = ge.open_result(tmp_path / "out").frame(-1)
    for name in FIELDS:
        assert frame[name] == pytest.approx(alone.frame(-1)[name], abs=1e-9), name
