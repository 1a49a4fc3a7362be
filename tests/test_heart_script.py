"""scripts/heart.py, run as a reader of the manual would."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from real_files import SHARED

SCRIPT, DATA = Path(__file__).parents[1] / "scripts" / "heart.py", SHARED.parent / "benchmarks"


def percentages(folder, *arguments):
    command = [sys.executable, SCRIPT, *arguments, "--threads", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return [float(each) for each in re.findall(r"([\d.]+)%", done.stdout)]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("problem", "quantities"),
    [("beam", 2), *(pytest.param(name, 3, marks=pytest.mark.slow) for name in ("inflation", "contraction"))],
)
def test_lands_problems_come_within_half_a_percent(tmp_path, problem, quantities):
    errors = percentages(tmp_path, problem)
    assert len(errors) == quantities and max(errors) < 0.5


@pytest.mark.slow
@pytest.mark.skipif(not DATA.is_dir(), reason="../shared/benchmarks is absent: it is another project's data")
def test_the_beat_starts_to_fill_as_the_teams_do(tmp_path):
    distances = percentages(tmp_path, "beat", "--data", DATA, "--until", "0.1")
    assert len(distances) == 2 and max(distances) < 5
