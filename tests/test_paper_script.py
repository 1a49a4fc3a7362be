"""scripts/paper.py, run as a reader of the paper would."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

SCRIPT = Path(__file__).parents[1] / "scripts" / "paper.py"


@pytest.mark.heavy
def test_the_enhancement_is_second_order_until_round_off_takes_over(tmp_path: Path) -> None:
    command = [sys.executable, SCRIPT, "limit", "--quick", "--figures", tmp_path]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    curves = re.findall(r"slope = (\S+), noise from = (\S+),", done.stdout)
    assert len(curves) == 6  # three deformations, by invariants and by stretches
    for slope, noise_from in curves:
        assert float(slope) == pytest.approx(2, abs=0.03)
        assert 5e-6 < float(noise_from) < 1e-4
    Image.open(tmp_path / "quick" / "limit.png").verify()
