"""One tiny case for all of these tests, so that few kernels are compiled, and ways to run and compare it."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import gpuelasto as ge

BLOCK = Path(__file__).with_name("block.toml")
PROGRAM = [sys.executable, "-m", "gpuelasto"]
ON_ONE_THREAD = ["--backend", "cpu", "--threads", "1"]
ENDLESS = "time.end=1e5"


def run_block(output=None, *overrides, **options):
    return ge.run(ge.load_case(BLOCK, overrides), output, backend="cpu", threads=1, **options)


def run_arguments(output, *overrides):
    return ["run", str(BLOCK), "-o", str(output), *ON_ONE_THREAD, *(f"--set={each}" for each in overrides)]


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@contextmanager
def running(command, folder, rows):
    """A process whose history has reached so many rows."""
    history, deadline = folder / "history.csv", time.monotonic() + 300
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (history.exists() and history.read_bytes().count(b"\n") > rows):
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def read_with_vtk(path):
    """The times and the meshes, as ParaView's reader gives them."""
    import pyvista

    reader = pyvista.get_reader(path)
    reader.reader.UpdateInformation()
    times, meshes = [], []
    for index in range(reader.reader.GetNumberOfSteps()):
        reader.reader.SetStep(index)
        meshes.append(reader.read().copy())
        times.append(reader.reader.GetTimeValue())
    return np.array(times), meshes


def assert_same_run(found, expected, tolerance=0.0, first_frame=0):
    """With no tolerance, even the iteration counts must agree."""
    assert list(found.history) == list(expected.history)
    for name, values in expected.history.items():
        if name != "seconds" and not (tolerance and name.endswith("iterations")):
            np.testing.assert_allclose(found.history[name], values, rtol=0, atol=tolerance, err_msg=name)
    path = found.folder / "results.vtkhdf"
    times, meshes = read_with_vtk(path) if path.exists() else ([], [])
    np.testing.assert_array_equal(times, expected.frame_times)
    has_nodes = not meshes or "node" in found.frame(0).point_data  # An earlier release's file has none.
    for index, mesh in enumerate(meshes[first_frame:], first_frame):
        for name, values in expected.frame(index).point_data.items():
            if name != "node" or has_nodes:
                np.testing.assert_allclose(mesh[name], values, rtol=0, atol=tolerance, err_msg=name)


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}
