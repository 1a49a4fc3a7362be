"""What may be resumed, what is refused, and what is never replaced."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from product_support import BLOCK, assert_same_run, content, run_block

import gpuelasto as ge
from gpuelasto.running.checking import check_case


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    return run_block(tmp_path_factory.mktemp("finished"))


@pytest.fixture
def finished(finished_once, tmp_path):
    return shutil.copytree(finished_once.folder, tmp_path / "my résultat")


@pytest.mark.parametrize("stop", [0, 4, 5])
def test_stopping_leaves_no_trace_after_a_resume(tmp_path, finished_once, stop):
    stopped = run_block(tmp_path, steps=stop)
    assert stopped.info["status"] == "stopped"
    assert stopped.frame_times[-1] == stopped.history["time"][-1] == stop * 0.1
    assert_same_run(run_block(tmp_path, resume=True), finished_once)


@pytest.mark.heavy
def test_rows_and_frames_after_the_checkpoint_are_dropped(tmp_path, finished, finished_once):
    shutil.copy(run_block(tmp_path / "early", steps=3).folder / "checkpoint.h5", finished)
    with (finished / "history.csv").open("a") as history:
        history.write("11,1.1,0.3")
    assert ge.open_result(finished).history["step"][-1] == 10
    assert_same_run(run_block(finished, resume=True), finished_once)


def test_resuming_at_the_end_does_nothing(finished):
    before = content(finished)
    assert run_block(finished, resume=True).history["step"][-1] == 10
    assert run_block(finished, resume=True, steps=4).history["step"][-1] == 10
    assert content(finished) == before


@pytest.mark.heavy
@pytest.mark.parametrize("ends", [(0.5, 0.8), (0.45, 0.8), (0.42, 0.47, 0.75), (0.05, 0.3)])
def test_an_extended_run_is_the_unbroken_one(tmp_path, ends):
    for end in ends:
        extended = run_block(tmp_path, f"parameters.duration={end}", resume=True)
        assert extended.history["time"][-1] == pytest.approx(end)
    assert_same_run(extended, run_block(None, f"parameters.duration={ends[-1]}"))
    assert tomllib.loads((tmp_path / "case.toml").read_text())["time"]["end"] == ends[-1]


def test_solver_and_output_settings_may_change(finished, caplog):
    changes = "time.end=1.3", "solver.linear=amg", "output.every=1", "output.fields=['J']"
    result = run_block(finished, *changes, resume=True)
    assert result.frame_times[-5:] == pytest.approx([0.8, 1, 1.1, 1.2, 1.3])
    assert "velocity" in result.frame(-1).point_data and "output.fields cannot change" in caplog.text


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("mesh.subdivisions=[1, 1, 3]", "mesh"),
        ("mesh.subdivisions=[2, 1, 1]", "mesh"),
        ("geometry.box=[[0, 0, 0], [1, 1.000001, 2]]", "mesh"),
        ("mesh.quadrature=5", "mesh.quadrature"),
        ("material.mu=6", r"material\[0\].mu"),
        ("material.bulk_modulus=100", r"material\[0\].bulk_modulus"),
        ("parameters.amplitude=0.3", "parameters.amplitude"),
        ("scheme.name=midpoint", "scheme.name"),
        ("time.step=0.05", "time.step"),
        ("time.end=0.5", "time.end"),
        ("load[0].body_force=[0, 0, 1]", r"load\[0\].body_force"),
        ("probe.at=[1, 1, 1]", r"probe\[0\].at"),
    ],
)
def test_another_problem_is_refused(finished, change, key):
    before = content(finished)
    with pytest.raises(ge.InputError, match=f"block.toml: {key}: "):
        run_block(finished, change, resume=True)
    assert content(finished) == before


def test_the_saved_case_resumes_its_own_run(finished):
    case = ge.load_case(finished / "case.toml", ["time.end=1.2"])
    assert_same_run(
        ge.run(case, finished, backend="cpu", threads=1, resume=True), run_block(None, "time.end=1.2")
    )


def cut_short(path):
    path.write_bytes(path.read_bytes()[:700])


def flip_a_bit(path):
    with h5py.File(path) as file:
        offset = file["state/displacement"].id.get_chunk_info(0).byte_offset + 400
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def date_forward(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 5


def drop_the_time(path):
    with h5py.File(path, "r+") as file:
        del file["state/time"]


def use_semicolons(path):
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))


def repeat_a_row(path):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:3] + lines[2:]))


def move_the_points(path):
    with h5py.File(path, "r+") as file:
        file["VTKHDF/Points"][0] += 0.01


def fix_a_fields_size(path):
    with h5py.File(path, "r+") as file:
        fields = file["VTKHDF/PointData"]
        values = fields["velocity"][:]
        del fields["velocity"]
        fields["velocity"] = values


def take_another_runs(path):
    shutil.copy(
        run_block(path.parent.with_name("other"), "parameters.amplitude=0.1").folder / path.name, path
    )


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("checkpoint.h5", cut_short, "is damaged"),
        ("checkpoint.h5", flip_a_bit, "is damaged"),
        ("checkpoint.h5", date_forward, "format version 5"),
        ("checkpoint.h5", Path.unlink, "no checkpoint.h5"),
        ("checkpoint.h5", drop_the_time, "has no state/time"),
        ("history.csv", cut_short, "ends before the checkpoint"),
        ("history.csv", use_semicolons, "between commas"),
        ("history.csv", repeat_a_row, "was edited"),
        ("history.csv", take_another_runs, "not from the checkpoint's run"),
        ("results.vtkhdf", cut_short, "Move it away"),
        ("results.vtkhdf", take_another_runs, "from a run with other settings"),
        ("results.vtkhdf", move_the_points, "another grid"),
        ("results.vtkhdf", fix_a_fields_size, "frames cannot be added"),
    ],
)
def test_a_harmed_folder_is_explained(finished, name, harm, message):
    harm(finished / name)
    before = content(finished)
    with pytest.raises(ge.InputError, match=message):
        run_block(finished, "time.end=2", resume=True)
    assert content(finished) == before


def test_a_blank_line_and_a_foreign_record_lose_no_step(finished):
    history = finished / "history.csv"
    history.write_bytes(history.read_bytes().replace(b"\n2,", b"\n\n2,").replace(b"\n", b"\r\n"))
    (finished / "run.json").write_text('{"seconds": 3}')
    assert run_block(finished, "time.end=1.1", resume=True).history["step"].tolist() == list(range(12))


def test_another_programs_history_is_no_result(tmp_path):
    (tmp_path / "history.csv").write_text("step,time,force\n0,0,1\n")
    with pytest.raises(ge.InputError, match="no column 'kinetic'"):
        ge.open_result(tmp_path)
    with pytest.raises(ge.InputError, match="no checkpoint.h5"):
        run_block(tmp_path, resume=True)
    shutil.copy(BLOCK, tmp_path / "case.toml")
    with pytest.raises(ge.InputError, match="is not from a run"):
        run_block(tmp_path, overwrite=True)


def test_resuming_never_replaces_frames_that_are_left_alone(finished):
    for name in ("history.csv", "checkpoint.h5"):
        (finished / name).unlink()
    with pytest.raises(ge.InputError, match="no checkpoint.h5"):
        run_block(finished, resume=True)


def test_a_picture_goes_only_with_its_run(tmp_path):
    (tmp_path / "history.png").write_text("mine")
    run_block(tmp_path, steps=0)
    assert "history.png" in content(tmp_path)
    run_block(tmp_path, steps=0, overwrite=True)
    assert "history.png" not in content(tmp_path)


def test_a_run_killed_before_its_first_checkpoint_starts_again(tmp_path, finished_once):
    run_block(tmp_path, steps=0)
    (tmp_path / "checkpoint.h5").unlink()
    assert_same_run(run_block(tmp_path, resume=True), finished_once)


def test_only_overwrite_replaces_a_result_and_only_our_files(finished):
    (finished / "notes.txt").write_text("mine")
    before = content(finished)
    with pytest.raises(ge.InputError, match="--overwrite"):
        run_block(finished)
    with pytest.raises(ge.InputError, match="constraint"):
        run_block(finished, "scheme.name=static", "constraint=[]", overwrite=True)
    assert content(finished) == before
    assert len(run_block(finished, "output.every=0", steps=1, overwrite=True).history["step"]) == 2
    assert set(content(finished)) == {"notes.txt", "history.csv", "checkpoint.h5", "case.toml", "run.json"}


def test_the_users_own_case_file_is_never_replaced(tmp_path):
    shutil.copy(BLOCK, tmp_path / "case.toml")
    with pytest.raises(ge.InputError, match="is not from a run"):
        ge.run(tmp_path / "case.toml", tmp_path, backend="cpu", overwrite=True)
    assert content(tmp_path) == {"case.toml": BLOCK.read_bytes()}


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(ge.InputError, match="constraint"):
        run_block(tmp_path / "out", "scheme.name=static", "constraint=[]")
    assert not (tmp_path / "out").exists()


def test_a_static_result_starts_a_dynamic_run(tmp_path):
    loaded = run_block(tmp_path, "scheme.name=static", steps=5).history
    release = f"initial.state='{tmp_path}'", "constraint=[{where = 'Z == 0', displacement = [0, 0, 0]}]"
    released = run_block(None, *release, steps=3).history
    assert released["corner_ux"][0] == loaded["corner_ux"][-1] > 0.09
    assert released["kinetic"][0] == 0 < released["kinetic"][-1]
    np.testing.assert_allclose(released["hamiltonian"], loaded["potential"][-1], rtol=1e-10)
    with pytest.raises(ge.InputError, match="initial.state: .* another mesh"):
        run_block(None, *release, "mesh.subdivisions=[2, 1, 1]")
    with pytest.raises(ge.InputError, match="differs from that of initial.state"):
        check_case(ge.load_case(BLOCK, [release[0], "constraint=[{where = 'Z == 2', ux = '0.1*t'}]"]))
    with pytest.raises(ge.InputError, match="initial.state: is also the output"):
        run_block(tmp_path, *release, overwrite=True)


def test_a_run_resumes_without_the_folder_that_it_started_from(tmp_path):
    first = run_block(tmp_path / "first", steps=0).folder
    start = f"initial.state='{first}'"
    run_block(tmp_path / "second", start, steps=1)
    shutil.rmtree(first)
    assert run_block(tmp_path / "second", start, steps=2, resume=True).history["step"][-1] == 2
    with pytest.raises(ge.InputError, match="initial.state: .* holds no checkpoint"):
        run_block(tmp_path / "second", start, overwrite=True)
    assert ge.open_result(tmp_path / "second").history["step"][-1] == 2


def test_a_version_1_folder_opens_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "old")
    assert ge.open_result(folder).frame(-1).field_data["step"] == [3]
    resumed = ge.run(folder / "case.toml", folder, backend="cpu", threads=1, resume=True)
    unbroken = ge.run(folder / "case.toml", backend="cpu", threads=1)
    # The folder keeps the columns that it began with.
    unbroken.history = {name: unbroken.history[name] for name in resumed.history}
    # Its two frames up to step 2 stay as they were written, with the stress of each point itself.
    assert_same_run(resumed, unbroken, tolerance=1e-9, first_frame=2)
