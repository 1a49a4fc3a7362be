import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from product_support import BLOCK, ON_ONE_THREAD, PROGRAM, run_arguments

import gpuelasto as ge
from gpuelasto import cli


@pytest.fixture
def gpuelasto(monkeypatch, capsys, tmp_path):
    """Runs the program in this process, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["gpuelasto", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_version(gpuelasto):
    assert gpuelasto("--version") == (0, f"gpuelasto {ge.__version__}\n", "")


def test_check_gives_the_sizes(gpuelasto):
    status, printed, _ = gpuelasto("check", "twisting-column", "--json", "--set", "parameters.L=3")
    figures = json.loads(printed)
    assert (status, figures["patches"], figures["elements"], figures["unknowns"]) == (0, 1, 99, 3573)
    assert figures["volume"] == pytest.approx(3) and figures["memory_bytes"] > 0
    assert "ogden, initial shear modulus 422500" in gpuelasto("check", "twisting-column")[1]


def test_export_says_which_frames_it_wrote(gpuelasto):
    status, _, errors = gpuelasto("export", ".", "-o", "a.pvd")
    assert status == 2 and "Give the output folder of a run" in errors
    gpuelasto(*run_arguments("out"), "--steps", "1")
    assert "a.pvd: 2 frames" in gpuelasto("export", "out", "-o", "a.pvd")[1]
    assert "a.vtu: the frame at t = 0." in gpuelasto("export", "out", "-o", "a.vtu", "--time", "0")[1]


def test_an_example_is_written_out_but_never_over_an_edit(gpuelasto):
    assert "twisting-column" in gpuelasto("examples")[1]
    assert gpuelasto("examples", "cantilever")[0] == 0
    assert ge.load_case("cantilever.toml") == ge.load_case("cantilever")
    Path("cantilever.toml").write_text("# mine")
    assert gpuelasto("examples", "cantilever")[0] == 2
    assert Path("cantilever.toml").read_text() == "# mine"


def test_an_examples_mesh_is_written_beside_it_but_never_over_another(gpuelasto):
    Path("parts").mkdir()
    assert gpuelasto("examples", "bushing", "-o", "parts/mine.toml")[0] == 0
    assert "3,039" in gpuelasto("check", "parts/mine.toml")[1]
    Path("bushing.msh").write_text("mine")
    assert gpuelasto("examples", "bushing")[0] == 2 and not Path("bushing.toml").exists()
    assert Path("bushing.msh").read_text() == "mine" and gpuelasto("check", "bushing")[0] == 0
    assert ge.load_case("bushing", ['geometry.files=["a.msh"]']).geometry.files == (Path.cwd() / "a.msh",)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "twisting-colum"], 2, "Did you mean 'twisting-column'?"),
        (["run", BLOCK, "--set", "time.stp=1"], 2, "block.toml: time.stp"),
        (["run", BLOCK, "--backend", "gpu"], 2, "auto, cuda or cpu"),
        (["run", BLOCK, "--steps", "many"], 2, "--steps"),
        (["run", BLOCK, "--backend", "cpu", "--set", "mesh.subdivisions=20000"], 3, "does not fit"),
        (
            ["run", BLOCK, "-q", *ON_ONE_THREAD, "--set", "solver.max_iterations=1"],
            3,
            "solver.max_iterations",
        ),
        (["check", BLOCK, "--set", "scheme.name=static", "--set", "constraint=[]"], 2, "constraint"),
        (["examples", "propellor"], 2, "Did you mean 'propeller'?"),
        (["plot", "nowhere"], 2, "nowhere: holds no history.csv"),
        (["render", "nowhere", "-o", "a.mp4"], 2, ".gif"),
        (["view", "nowhere", "--range", "2", "1"], 2, "--range"),
    ],
)
def test_a_mistake_gets_a_few_lines(gpuelasto, arguments, status, message):
    found, printed, errors = gpuelasto(*arguments)
    assert (found, printed) == (status, "")
    assert message in errors and errors.count("\n") <= 5
    assert not Path("out").exists()


def test_a_piped_run_prints_plain_lines_and_a_command_that_works(gpuelasto):
    status, printed, _ = gpuelasto("run", BLOCK, "--backend", "cpu", "--threads", 1, "--steps", 4)
    assert status == 0 and "\x1b" not in printed and "\r" not in printed
    assert all(part in printed for part in ("Back end: cpu", "step 4/4  t = 0.4", "energy error", "left"))
    program, *resume = printed.splitlines()[-1].split()
    assert program == "gpuelasto"
    assert gpuelasto(*resume, "--backend", "cpu", "--threads", 1, "--quiet") == (0, "", "")
    assert ge.open_result("out").info["status"] == "finished"


@pytest.mark.heavy
def test_a_terminal_gets_a_bar(tmp_path):
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([*PROGRAM, *run_arguments(tmp_path)], stdout=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
            while part := file.read(4096):
                shown += part
    assert process.returncode == 0
    assert all(part in shown.decode() for part in ("10/10", "━", "energy error", "Finished at step 10"))


@pytest.mark.heavy
def test_a_closed_pipe_does_not_end_the_run(tmp_path):
    with subprocess.Popen([*PROGRAM, *run_arguments(tmp_path)], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert ge.open_result(tmp_path).info["status"] == "finished"
