"""What a user's first run on a GPU may meet: a plain locale, a GPU that does not work, or a small card."""

import gc
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from reference import reference_case

import gpuelasto as ge
from gpuelasto import bench
from gpuelasto.backend import cuda, open_backend, source
from gpuelasto.bench import limits, rates
from gpuelasto.case import prepare
from gpuelasto.stepping import Stepper

pytestmark = pytest.mark.xdist_group("gpu")

# A kernel with a comment that is not ASCII, which no cache has seen.
COMPILE = """
import locale, virtual_gpu
virtual_gpu.install()
from gpuelasto.backend import open_backend, source
assert locale.getpreferredencoding() != "UTF-8"
read = source.read_kernel_file
source.read_kernel_file = lambda file: "// \\N{GREEK CAPITAL LETTER SIGMA}\\n" + read(file)
open_backend("cuda")
"""


def test_kernels_compile_in_the_c_locale(tmp_path):
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "GPUELASTO_CACHE": str(tmp_path)}
    environment = os.environ | plain | {"PYTHONPATH": str(Path(__file__).parents[1])}
    subprocess.run([sys.executable, "-c", COMPILE], env=environment, check=True, timeout=300)


def test_no_text_of_the_user_reaches_a_source():
    with pytest.raises(ValueError, match="not pure ASCII"):
        source.load_source("backend/smoke_test.cu", 32, {"NAME": "\N{MICRO SIGN}"})

    case = ge.Case(
        parameters={"zebra": 2},
        curves={"okapi": {"points": [[0, 0], [1, 5]]}},
        geometry={"box": [[0, 0, 0], [1, 1, 1]]},
        material=[{"model": "neo-hookean", "density": 1, "mu": 1}],
        load=[{"name": "quagga", "where": "Z == 1", "pressure": "zebra*okapi(t)*X"}],
        time={"step": 0.1, "end": 0.1},
    )
    backend = open_backend("cpu", threads=1)
    backend.observer, backend.library = (lambda *_: None), (lambda _: None)  # set-up alone names the programs
    Stepper(prepare(case), backend)
    texts = "".join(each.text for each in backend.sources)
    assert "term0" in texts and not any(word in texts for word in ("zebra", "okapi", "quagga"))


def test_auto_says_why_it_leaves_a_gpu_unused(gpu_device, monkeypatch, caplog):
    def fail(*_):
        raise OSError("libnvrtc.so.13: cannot open shared object file")

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(cuda.CudaBackend, "module", fail)
    result = ge.run(reference_case("column"), backend="auto", threads=1, steps=0)
    (note,) = (note for note in result.info["notes"] if "has a GPU" in note)
    assert result.info["backend"] == "cpu" and "libnvrtc.so.13" in note and caplog.text.count(note) == 1
    assert not open_backend("cpu").notes


@pytest.mark.parametrize(
    ("status", "visible", "is_noted"), [(0, "0", True), (803, "0", True), (100, "0", False), (0, "", False)]
)
def test_without_cupy_the_driver_tells_whether_there_is_a_gpu(monkeypatch, status, visible, is_noted):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    monkeypatch.setattr(cuda, "_driver", lambda: SimpleNamespace(cuInit=lambda _: status))
    assert ["needs CuPy" in note for note in open_backend("auto").notes] == [True] * is_noted


@pytest.mark.heavy
def test_bench_fits_a_small_card(gpu_device, monkeypatch):
    if not gpu_device.is_virtual:
        pytest.skip("a real card cannot be made smaller")
    import cupy

    gc.collect()
    cupy.get_default_memory_pool().free_all_blocks()
    monkeypatch.setattr(gpu_device, "is_swift", True)
    monkeypatch.setattr(gpu_device, "memory_bytes", gpu_device.allocated_bytes + (48 << 20))
    monkeypatch.setattr(cuda, "scratch_bytes_for", lambda _: 4 << 20)
    monkeypatch.setattr(rates, "_ELEMENTS_ACROSS", {1: 14})  # higher degrees would only add compile time
    monkeypatch.setattr(rates, "_BUSHING_CELLS", 0)
    monkeypatch.setattr(limits, "_THREADS", 32)
    monkeypatch.setattr(limits.median_times, "__defaults__", (1,))  # repeats
    kernels = json.loads(bench.report("cuda", None, as_json=True))["kernels"]
    assert all(32 <= kernel["elements"] < 2000 for kernel in kernels)
