"""The CUDA back end: the kernels' source compiled by NVRTC and launched through CuPy."""

import ctypes
import hashlib
import importlib.util
import os
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BackendError
from .base import Array, Backend, Launch, Traffic
from .cache import cache_folder
from .source import Parameter, Source

NVRTC_OPTIONS = ("--std=c++17",)
INSTALL_ADVICE = (
    'Install the extra for your driver: pip install ".[cuda13]", '
    'or ".[cuda12]" for a V100 or an older driver.'
)
_NOT_SUPPORTED = 801  # cudaErrorNotSupported


class CudaLaunch(Launch):
    backend: "CudaBackend"

    def __init__(self, backend: "CudaBackend", source: Source, name: str, blocks: int, given: dict[str, Any]):
        self._packed: dict[str, Any] = {parameter.name: None for parameter in source.kernels[name]}
        self._function: Any = None
        super().__init__(backend, source, name, blocks, given)

    def _pack(self, parameter: Parameter, value: Any) -> None:
        # CuPy passes a scalar's bytes as they are, whatever the kernel expects, and None as a null pointer.
        self._packed[parameter.name] = value if parameter.is_array else parameter.dtype.type(value)

    def _run(self) -> None:
        if self._function is None:
            self._function = self.backend.module(self.source).get_function(self.name)
        self._function((self.blocks,), (self.source.threads,), tuple(self._packed.values()))


class CudaBackend(Backend):
    name = "cuda"
    speed_over_host = 10.0  # an estimate from memory bandwidths and the cost of launches
    lanes = 1
    launch_type = CudaLaunch

    def __init__(self, device: int | None = None, announce: Callable[[str], None] | None = None) -> None:
        """`device` counts round the machine's GPUs; None keeps CuPy's current one."""
        super().__init__(announce)
        _require_driver()
        self._cupy = import_cupy()
        self.array_type = self._cupy.ndarray
        self._modules: dict[str, Any] = {}
        try:
            count = self._cupy.cuda.runtime.getDeviceCount()
            self._device = self._cupy.cuda.Device(None if device is None else device % count)
            self._device.use()
            capability = self._device.compute_capability
            total = self._device.mem_info[1]
            # The instances of a partitioned GPU have one bus address, and the variable tells them apart.
            self.memory_name = f"{self._device.pci_bus_id} {os.environ.get('CUDA_VISIBLE_DEVICES', '')}"
        except Exception as error:
            raise _no_gpu(_first_line(error)) from error
        self.min_blocks = 4 * self._cupy.cuda.runtime.deviceGetAttribute(
            self._cupy.cuda.runtime.cudaDevAttrMultiProcessorCount, self._device.id
        )
        self.scratch_bytes = scratch_bytes_for(total)
        self.description = f"cuda (GPU {self._device.id}, sm_{capability}, {total / 2**30:.0f} GiB)"
        self._try_a_kernel()

    def module(self, source: Source) -> Any:
        if source.text not in self._modules:
            # CuPy keeps the binaries. The marker only tells whether a wait is to be announced.
            key = (self._cupy.__version__, self._device.compute_capability, NVRTC_OPTIONS, source.text)
            digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
            marker = cache_folder() / f"{Path(source.file).stem}-{digest}.seen"
            if not marker.exists():
                self.announce_compiling()
            module = self._cupy.RawModule(code=source.text, options=NVRTC_OPTIONS)
            try:
                module.compile()
            except self._cupy.cuda.compiler.CompileException as error:
                raise compile_error(source, str(error)) from error
            with suppress(OSError):  # in a shared cache it may be another user's
                marker.touch()
            self._modules[source.text] = module
        return self._modules[source.text]

    def _try_a_kernel(self) -> None:
        """A driver alone is not enough: NVRTC must be there, and must know this GPU."""
        try:
            self.check()
        except Exception as error:
            raise BackendError(
                f"The cuda back end cannot run a kernel on this GPU ({_first_line(error)}). {INSTALL_ADVICE}"
            ) from error
        self.traffic = Traffic()  # the counts are of the caller's work, as on the CPU

    def _zeros(self, size: int, dtype: np.dtype) -> Array:
        return self._cupy.zeros(size, dtype)  # its OutOfMemoryError is a MemoryError

    def _write(self, array: Array, host: np.ndarray) -> None:
        # This only queues the copy. CUDA stages pageable memory first, so `host` may change at once.
        array.set(host)

    def _download(self, array: Array) -> np.ndarray:
        return array.get()

    def synchronize(self) -> None:
        self.traffic.synchronisations += 1
        self._cupy.cuda.get_current_stream().synchronize()

    def available_bytes(self) -> int:
        return int(self._device.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes())

    def seconds(self, work: Callable[[], None]) -> float:
        start, end = self._cupy.cuda.Event(), self._cupy.cuda.Event()
        host_start = time.perf_counter()
        start.record()
        work()
        end.record()
        end.synchronize()
        host_seconds = time.perf_counter() - host_start
        try:
            return float(self._cupy.cuda.get_elapsed_time(start, end)) / 1e3
        except self._cupy.cuda.runtime.CUDARuntimeError as error:
            if error.status != _NOT_SUPPORTED:
                raise
            return host_seconds  # this device cannot time events


def scratch_bytes_for(total_bytes: int) -> int:
    """Larger chunks of elements need fewer launches. The lighter kernels would wait for Python's."""
    return min(max(total_bytes // 32, 256 << 20), 1 << 30)


def import_cupy() -> Any:
    # CuPy makes its cache folder on import, by default in the home folder, which a batch job may not write.
    if "cupy" not in sys.modules and "CUPY_CACHE_DIR" not in os.environ:
        os.environ["CUPY_CACHE_DIR"] = str(cache_folder() / "cupy")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what it warns of is reported with the mend, if it matters
            import cupy
    except Exception as error:
        raise _no_cupy(_first_line(error)) from error
    return cupy


def compile_error(source: Source, log: str) -> BackendError:
    lines = [line for line in log.splitlines() if "error" in line][:5]
    return BackendError(f"NVRTC could not compile {source.file}: " + "\n".join(lines or [log]))


def _require_driver() -> None:
    """Spares `auto` the import of CuPy on a machine that has no driver."""
    if "cupy" in sys.modules:
        return
    if importlib.util.find_spec("cupy") is None:
        raise _no_cupy("it is not installed")
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError as error:
        raise _no_gpu("NVIDIA's driver cannot be loaded") from error


def _no_cupy(reason: str) -> BackendError:
    return BackendError(
        f"The cuda back end needs CuPy ({reason}). {INSTALL_ADVICE} Without a GPU, use --backend cpu."
    )


def _no_gpu(reason: str) -> BackendError:
    return BackendError(
        f"The cuda back end found no working GPU ({reason}). "
        "Check the driver with nvidia-smi, or use --backend cpu."
    )


def _first_line(error: Exception) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__)
