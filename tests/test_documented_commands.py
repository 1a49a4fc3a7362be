"""The README's and the tutorial's commands, run as they are written."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from reference import read_history

ROOT = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def take_one_core():
    """The other cores are running other tests."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])


def run_commands(page, folder):
    """Those of this program. Installing has its own test."""
    commands = [
        shlex.split(part, comments=True) for block in blocks(page, "sh") for part in re.split("\n|&&", block)
    ]
    return [
        subprocess.check_output(
            [sys.executable, "-m", *words],
            cwd=folder,
            text=True,
            stderr=subprocess.STDOUT,
            preexec_fn=take_one_core,
        )
        for words in commands
        if words[:1] == ["gpuelasto"]
    ]


@pytest.mark.heavy
def test_the_readme_runs_the_bushing_and_the_column_which_conserves_to_round_off(tmp_path):
    run_commands("README.md", tmp_path)
    bushing = read_history(tmp_path / "out/history.csv")
    # The tutorial's mesh of the same part has over twice the cells.
    assert bushing["bolt_fx"][-1] / bushing["sleeve_ux"][-1] == pytest.approx(137, rel=0.02)
    assert (tmp_path / "bushing.png").exists()
    history = read_history(tmp_path / "column/history.csv")
    assert len(history["step"]) == 501
    assert history["hamiltonian"][0] == pytest.approx(48838.02, abs=0.01)
    assert history["potential"].max() > 0.5 * history["hamiltonian"][0]
    for column in ("hamiltonian", "Jz"):
        assert abs(history[column] / history[column][0] - 1).max() < 1e-13
    assert Image.open(tmp_path / "column.gif").n_frames > 10 and (tmp_path / "column/history.png").exists()


@pytest.mark.heavy
def test_the_tutorial_from_a_step_file(tmp_path):
    pytest.importorskip("gmsh", reason="STEP needs the extra `cad`")
    page = "docs/tutorial.md"
    shutil.copy(ROOT / "docs/bushing.step", tmp_path)
    (tmp_path / "part.toml").write_text(blocks(page, "toml")[0])
    assert "boundary housing" in run_commands(page, tmp_path)[-1]
    assert all((tmp_path / name).exists() for name in ("sets.png", "curves.png", "part.png", "bushing.msh"))
    program = blocks(page, "python")[0]
    found = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
    stated = re.findall(r"(\d+) N[/ ]mm", program)
    assert list(map(float, found)) == pytest.approx(list(map(float, stated)), rel=0.01)


@pytest.mark.heavy
def test_the_tutorial_on_nurbs(tmp_path):
    page = "docs/tutorial-nurbs.md"
    (tmp_path / "elbow.txt").write_text(blocks(page, "text")[0])
    (tmp_path / "elbow.toml").write_text(blocks(page, "toml")[0])
    assert "8.482" in run_commands(page, tmp_path)[0]
    history = read_history(tmp_path / "elbow-out/history.csv")
    assert history["time"][-1] == pytest.approx(0.08) and (tmp_path / "elbow.png").exists()
    np.testing.assert_allclose(history["hamiltonian"][10:], history["work"][-1], rtol=1e-11)
    swing, stress, stiffer = map(
        float,
        subprocess.check_output([sys.executable, "-c", blocks(page, "python")[0]], cwd=tmp_path).split(),
    )
    assert 0 < stiffer < swing and stress > 0


@pytest.mark.heavy
def test_the_tutorial_on_an_o_ring(tmp_path):
    page = "docs/tutorial-o-ring.md"
    *sound, loose = run_commands(page, tmp_path)
    assert blocks(page, "toml")[0] in (tmp_path / "o-ring.toml").read_text()
    assert (tmp_path / "ring.png").exists() and (tmp_path / "curves.png").exists()
    assert "leaks" not in "".join(sound)
    assert blocks(page, "text")[0].strip() in " ".join(loose.split())
    program = blocks(page, "python")[0]
    found = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
    stated = re.findall(r"# ([\d.]+)", program)
    assert list(map(float, found)) == pytest.approx(list(map(float, stated)), rel=0.005)


def test_the_architectures_new_material_needs_only_its_file(tmp_path):
    (tmp_path / "demiray.py").write_text(blocks("docs/architecture.md", "python")[0])
    program = """
import gpuelasto.materials as materials, gpuelasto as ge, numpy as np
from gpuelasto.backend import open_backend
from gpuelasto.fem.material_point import respond
materials.__path__.append(".")
change = 'material=[{model="demiray", density=1, mu=2, b=0.5}]'
material = ge.load_case("twisting-column", [change]).material[0]
print(respond(open_backend("cpu", 1), material, np.diag([3, -0.5, -0.5])[None]).energy[0])
"""
    energy = float(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))
    assert energy == pytest.approx(2 * (np.e - 1), rel=1e-13)


@pytest.mark.heavy
@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, form):
    if form == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        subprocess.check_output(
            [sys.executable, "-m", "build", f"--{form}", "--no-isolation", "-o", tmp_path / "dist", ROOT]
        )
        (package,) = (tmp_path / "dist").iterdir()
    site = tmp_path / "site"
    subprocess.check_output(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--no-deps",
            "--no-build-isolation",
            "--target",
            site,
            package,
        ]
    )
    assert (site / "gpuelasto/py.typed").is_file()
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = "from gpuelasto.backend.source import KERNEL_FOLDER; print(KERNEL_FOLDER)"
    assert (
        Path(subprocess.check_output([sys.executable, "-c", where], **options).strip())
        == site / "gpuelasto/kernels"
    )
    subprocess.check_output(
        [site / "bin/gpuelasto", "run", "bushing", "--steps", "1", "--backend", "cpu"], **options
    )
    assert json.loads((tmp_path / "out/run.json").read_text())["step"] == 1
