"""CuPy, NVRTC, the driver and the GPU may each be of another major version of CUDA."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from gpuelasto.backend import cuda_versions, open_backend
from gpuelasto.errors import BackendError

V100 = 70

# In a process of its own, since a library stays loaded and CuPy asks for a GPU's capability once.
ON_A_V100 = f"""
import ctypes, sys, virtual_gpu
for library in sys.argv[1:]:
    ctypes.CDLL(library, ctypes.RTLD_GLOBAL)
device = virtual_gpu.install()
device.capability = {V100}
device.driver_version = 12020
from gpuelasto.backend import open_backend
backend = open_backend("auto")
print(backend.description, *backend.notes)
"""


@pytest.fixture
def device(gpu_device):
    if not gpu_device.is_virtual:
        pytest.skip("a real GPU and its driver cannot be changed")
    return gpu_device


@pytest.fixture
def cupy_for_cuda_13(device, monkeypatch):
    monkeypatch.setattr(cuda_versions, "cuda_major", lambda _: 13)


@pytest.fixture
def nvrtc_13_beside_cuda_12(device):
    """The path of that library, which is where PyTorch leaves it."""
    try:
        metadata.version("cupy-cuda12x")
        files = metadata.files("nvidia-cuda-nvrtc")
    except metadata.PackageNotFoundError:
        pytest.skip("needs the extra cuda12, and nvidia-cuda-nvrtc 13 beside it")
    return next(file.locate() for file in files if file.name == "libnvrtc.so.13")


def open_on_a_v100(cache, *loaded_first):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "GPUELASTO_CACHE": str(cache)}
    environment.pop("CUDA_VISIBLE_DEVICES", None)
    command = [sys.executable, "-c", ON_A_V100, *loaded_first]
    return subprocess.check_output(command, env=environment, text=True, timeout=300)


def test_cuda_12_passes_over_nvrtc_13_which_knows_no_v100(nvrtc_13_beside_cuda_12, tmp_path):
    assert open_on_a_v100(tmp_path).startswith("cuda (GPU 0, sm_70")


def test_an_nvrtc_13_that_was_loaded_first_is_named_if_it_gets_in_the_way(nvrtc_13_beside_cuda_12, tmp_path):
    printed = open_on_a_v100(tmp_path, nvrtc_13_beside_cuda_12)
    # Some releases of CuPy ask for their own NVRTC by name.
    assert printed.startswith("cuda") or "is for CUDA 12, but has got NVRTC 13" in printed


@pytest.mark.parametrize(("version", "mend"), [(12080, r'"\.\[cuda12\]"'), (11080, "Update the driver")])
def test_a_driver_too_old_for_cuda_13_gets_its_mend(device, cupy_for_cuda_13, monkeypatch, version, mend):
    monkeypatch.setattr(device, "driver_version", version)
    with pytest.raises(BackendError, match=f"supports CUDA {version // 1000}.*{mend}"):
        open_backend("cuda")


def test_a_v100_under_cuda_13_is_told_of_cuda_12(cupy_for_cuda_13, monkeypatch):
    import cupy

    class OldDevice(cupy.cuda.Device):
        compute_capability = str(V100)

    monkeypatch.setattr(cupy.cuda, "Device", OldDevice)
    with pytest.raises(BackendError, match=r"dropped this GPU \(sm_70\).*\[cuda12\]"):
        open_backend("cuda")
