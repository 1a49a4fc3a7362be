"""results.vtkhdf stays whole whichever of its writes is the last, or fails."""

import errno
import itertools
import shutil

import numpy as np
import pytest
from product_support import read_with_vtk

from gpuelasto.output import journal
from gpuelasto.output.frames import Frame, Grid
from gpuelasto.output.vtkhdf import FrameFile

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1.0]])
GRID = Grid(CUBE, np.arange(8)[None], {"patch": np.zeros(1, np.int32)})
WRITE = journal.write_at


def frame(step):
    return Frame(step, step / 4, {"displacement": CUBE * (step + 1), "J": np.full(8, step + 1.0)})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """By number of frames. The 65th splits the root of HDF5's chunk index, and the 122nd a leaf."""
    folder = tmp_path_factory.mktemp("frames")
    growing, copies = FrameFile(folder / "growing.vtkhdf"), {}
    for step in range(121):
        growing.append(GRID, frame(step))
        if step + 1 in (1, 64, 121):
            copies[step + 1] = shutil.copy(growing.path, folder / f"{step + 1}.vtkhdf")
    return copies


def assert_frames(path, least):
    """VTK knows nothing of the journal."""
    import pyvista

    reader = pyvista.get_reader(path)
    reader.reader.UpdateInformation()
    count = reader.reader.GetNumberOfSteps()
    assert count in (least, least + 1)
    for step in {0, count // 2, max(0, count - 2), count - 1}:
        reader.reader.SetStep(step)
        np.testing.assert_array_equal(reader.read()["displacement"], frame(step).fields["displacement"])


def break_at(monkeypatch, number, error):
    """From the write of that number on, none succeeds. Returns the list of those that were tried."""
    tried = []

    def write(descriptor, offset, content):
        tried.extend([offset] * bool(len(content)))
        if len(content) and len(tried) > number:
            raise error
        WRITE(descriptor, offset, content)

    monkeypatch.setattr(journal, "write_at", write)
    return tried


@pytest.mark.heavy
@pytest.mark.parametrize("count", [1, 64, 121])
def test_an_append_may_stop_at_any_write(files, tmp_path, monkeypatch, count):
    found = set()
    for number in itertools.count():
        file = FrameFile(shutil.copy(files[count], tmp_path / f"{number}.vtkhdf"))
        with monkeypatch.context() as patch:
            break_at(patch, number, OSError(errno.ENOSPC, "No space left on device"))
            try:
                file.append(GRID, frame(count))
                break
            except OSError:
                pass
        assert_frames(file.path, least=count)
        steps = file.steps()
        found.add(len(steps))
        assert file.frame(len(steps) - 1, ["J"]).fields["J"][0] == len(steps)
        file.append(GRID, frame(len(steps)))
        assert not journal.journal_path(file.path).exists()
        assert_frames(file.path, least=len(steps) + 1)
    assert found == {count, count + 1}


def test_dropping_frames_may_stop_halfway(files, tmp_path, monkeypatch):
    file = FrameFile(shutil.copy(files[121], tmp_path / "results.vtkhdf"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        break_at(patch, 2, KeyboardInterrupt())
        file.keep_first(3)
    assert file.steps().tolist() == [0, 1, 2]
    file.append(GRID, frame(3))
    times, meshes = read_with_vtk(file.path)
    assert times.tolist() == [0, 0.25, 0.5, 0.75]
    assert [mesh["J"][0] for mesh in meshes] == [1, 2, 3, 4]


def test_a_late_frame_writes_no_more_than_an_early_one(files, tmp_path, monkeypatch):
    def bytes_written(count):
        file, sizes = FrameFile(shutil.copy(files[count], tmp_path / f"{count}.vtkhdf")), []
        file.append(GRID, frame(count))
        with monkeypatch.context() as patch:
            patch.setattr(journal, "write_at", lambda *call: (sizes.append(len(call[2])), WRITE(*call)))
            file.append(GRID, frame(count + 1))
            file.append(GRID, frame(count + 2))
        return sum(sizes)

    # Both have an index of two levels, whose root is rewritten for every second frame.
    assert 0 < bytes_written(121) <= bytes_written(64)
