"""A stand-in GPU under the real CuPy wheel, for tests on Linux x86-64.

CuPy's arrays, memory pool, argument packing and NVRTC are the real ones. Its calls to CUDA are redirected
inside this process, and each kernel's GPU branch runs as a twin built by g++, with one fibre for each thread.
That shows missing barriers, reads of unset memory and bad launches. It cannot show speed, true races or the
behaviour of the GPU's machine code.

    device.py     what a test sees and sets
    runtime.py    the CUDA runtime's functions, with the allocations of memory.py
    driver.py     the CUDA driver's functions, which load and launch the twins of twin.py
    streams.py    what both queue their work on, and the rules of capturing it as a graph
    redirect.py   how CuPy comes to call them
    cuda.h        CUDA C++ for g++, with the entry points of launch.h and the scheduler of fibres.h
    swift.py      runs kernels without their threads, for tests that only count
    tracing.py    measures a launch's memory accesses and finds its races, with the hooks of tracer.cpp
    resources.py  the registers and shared memory that NVRTC gives each kernel
"""

import ctypes
import os
import sys
from functools import cache

from .device import Device
from .driver import Driver
from .memory import Memory
from .redirect import import_cupy_on
from .runtime import Runtime
from .streams import Streams
from .twin import twin_folder

__all__ = ["Device", "install"]


@cache
def install() -> Device:
    """Puts the virtual GPU under CuPy, unless there is a real one. CUDA_VISIBLE_DEVICES="" hides that."""
    if _has_real_gpu():
        return Device(is_virtual=False)
    if "cupy" in sys.modules:
        raise RuntimeError("virtual_gpu.install() must be called before CuPy is imported")
    device = Device(is_virtual=True)
    memory, streams = Memory(device), Streams(device)
    os.environ["CUPY_CACHE_DIR"] = str(twin_folder() / "cupy")
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB's kernels are machine code, so they have no twin
    import_cupy_on(Runtime(device, memory, streams), Driver(device, memory, streams))
    return device


def _has_real_gpu() -> bool:
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int()
    return driver.cuInit(0) == 0 and driver.cuDeviceGetCount(ctypes.byref(count)) == 0 and count.value > 0
