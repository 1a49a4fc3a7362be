"""Keeps CuPy, NVRTC, the driver and the GPU to one major version of CUDA, and says what to do otherwise."""

import ctypes
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import BackendError

INSTALL_ADVICE = (
    'Install the extra for your driver: pip install ".[cuda13]", '
    'or ".[cuda12]" for a V100 or an older driver.'
)
# The two wheels hold the same files, so one must go before the other comes.
_CHANGE_TO_CUDA_12 = 'Change to CUDA 12: pip uninstall cupy-cuda13x, then pip install ".[cuda12]".'
_OLDEST_GPU_OF_CUDA_13 = 75  # its compute capability: Turing


def cuda_major(cupy: Any) -> int:
    """Of the CUDA for which this CuPy was built."""
    return int(cupy.cuda.driver.get_build_version()) // 1000


@cache
def load_nvrtc(major: int) -> None:
    """CuPy takes an NVRTC that is already loaded, or else the newest that it finds, for whichever CUDA.

    PyTorch installs one of its own. If this major version is not found, CuPy's search is left to decide.
    """
    name = f"libnvrtc.so.{major}"
    in_wheels = (path for folder in sys.path for path in Path(folder).glob(f"nvidia/*/lib/{name}"))
    with suppress(OSError):
        if path := next(in_wheels, None):
            # NVRTC opens this one by name alone, and not every wheel tells the loader where it is.
            for builtins in path.parent.glob(f"libnvrtc-builtins.so.{major}.*"):
                ctypes.CDLL(str(builtins.absolute()))
        ctypes.CDLL(str(path.absolute()) if path else name, ctypes.RTLD_GLOBAL)


def check_driver(cupy: Any) -> None:
    """A driver runs programs of its own major version of CUDA, and of older ones."""
    supported = cupy.cuda.runtime.driverGetVersion() // 1000  # 0 without a driver
    if 0 < supported < cuda_major(cupy):
        mend = _CHANGE_TO_CUDA_12 if supported == 12 else "Update the driver, or use --backend cpu."
        raise BackendError(
            f"NVIDIA's driver supports CUDA {supported}, and this CuPy is for CUDA {cuda_major(cupy)}. {mend}"
        )


def check_gpu(cupy: Any, capability: str) -> None:
    if cuda_major(cupy) >= 13 and int(capability) < _OLDEST_GPU_OF_CUDA_13:
        raise BackendError(
            f"This CuPy is for CUDA {cuda_major(cupy)}, which has dropped this GPU (sm_{capability}). "
            + _CHANGE_TO_CUDA_12
        )


def advice_on_nvrtc(cupy: Any) -> str:
    """For when a kernel does not compile or load."""
    wanted = cuda_major(cupy)
    try:
        found = cupy.cuda.nvrtc.getVersion()[0]
    except Exception:  # each release of CuPy has its own way to say that there is none
        return INSTALL_ADVICE
    if found == wanted:
        return INSTALL_ADVICE
    return (
        f"This CuPy is for CUDA {wanted}, but has got NVRTC {found}. "
        f'Run pip install ".[cuda{wanted}]", and do not import a package that brings NVRTC {found}, '
        "such as PyTorch, before the run starts."
    )
