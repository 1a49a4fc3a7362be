"""The CUDA back end: the kernels' source compiled by NVRTC and launched through CuPy."""

import ctypes
import gc
import hashlib
import importlib.util
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..errors import BackendError, GpuelastoError
from .base import Backend, Traffic
from .cache import cache_folder
from .cuda_versions import INSTALL_ADVICE, advice_on_nvrtc, check_driver, check_gpu, cuda_major, load_nvrtc
from .graphs import GraphQueue, Replay
from .launches import Array, Call, Kernel
from .source import Source

if TYPE_CHECKING:
    from cupy import ndarray as CupyArray

NVRTC_OPTIONS = ("--std=c++17",)
_OUT_OF_MEMORY, _STUB_LIBRARY, _NO_DEVICE, _NOT_SUPPORTED = 2, 34, 100, 801  # CUDA's errors
_NULL = np.uintp(0)  # not every CuPy makes a null pointer of None
_STAGING_BYTES = 4 << 20
_REPEATS_A_GRAPH = (8, 4, 2, 1)  # any number is made up of these, so that few graphs need capturing


class GpuError(GpuelastoError, RuntimeError):
    """CUDA failed during a run. Unlike a SolveError, it leaves no state that could be saved."""

    exit_status = 3


class CudaBackend(Backend):
    name = "cuda"
    speed_over_host = 10.0  # an estimate from memory bandwidths and the cost of launches
    is_host = False
    lanes = 1

    def __init__(self, device: int | None = None, announce: Callable[[str], None] | None = None) -> None:
        """`device` counts round the machine's GPUs; None keeps CuPy's current one."""
        super().__init__(announce)
        _require_driver()
        self._cupy = import_cupy()
        self.array_type = self._cupy.ndarray
        self._errors = self._cupy.cuda.runtime.CUDARuntimeError, self._cupy.cuda.driver.CUDADriverError
        self._modules: dict[str, Any] = {}
        self._functions: list[Any] = []  # by handle
        self._queue = GraphQueue(self._launch_plainly, self._capture)
        self._staged = 0  # bytes of `_staging` that queued copies may still read
        try:
            check_driver(self._cupy)
            count = self._cupy.cuda.runtime.getDeviceCount()
            self._device = self._cupy.cuda.Device(None if device is None else device % count)
            self._device.use()
            capability = self._device.compute_capability
            check_gpu(self._cupy, capability)
            total = self._device.mem_info[1]
            # The instances of a partitioned GPU have one bus address, and the variable tells them apart.
            self.memory_name = f"{self._device.pci_bus_id} {os.environ.get('CUDA_VISIBLE_DEVICES', '')}"
        except BackendError:
            raise
        except Exception as error:
            raise _no_gpu(_first_line(error)) from error
        self.min_blocks = 4 * self._cupy.cuda.runtime.deviceGetAttribute(
            self._cupy.cuda.runtime.cudaDevAttrMultiProcessorCount, self._device.id
        )
        self.scratch_bytes = scratch_bytes_for(total)
        self.description = f"cuda (GPU {self._device.id}, sm_{capability}, {total / 2**30:.0f} GiB)"
        if self._cupy.get_default_memory_pool().used_bytes():
            gc.collect()  # an earlier run's arrays are in reference cycles, and would count as taken
        self._try_a_kernel()

    @contextmanager
    def _on_gpu(self) -> Iterator[None]:
        """For every call of CUDA. The current device and stream are the caller's, and differ by thread."""
        try:
            with self._cupy.cuda.Device(self._device.id), self._cupy.cuda.Stream.null:
                yield
        except self._errors as error:
            if error.status == _OUT_OF_MEMORY:  # for a module, a graph or a kernel's local memory
                raise MemoryError(_first_line(error)) from error
            raise GpuError(
                f"GPU {self._device.id} failed ({_first_line(error)}). The cause may be an earlier kernel. "
                "`gpuelasto doctor` tests each one, and --resume continues from the last checkpoint."
            ) from error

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
                with self._on_gpu():
                    module.compile()
            except self._cupy.cuda.compiler.CompileException as error:
                raise compile_error(source, str(error)) from error
            with suppress(OSError):  # in a shared cache it may be another user's
                marker.touch()
            self._modules[source.text] = module
        return self._modules[source.text]

    def load(self, kernel: Kernel) -> int:
        with self._on_gpu():
            self._functions.append(self.module(kernel.source).get_function(kernel.name))
        return len(self._functions) - 1

    def repeat(self, calls: Sequence[Call], times: int, is_over: Array) -> int:
        left = times
        for length in _REPEATS_A_GRAPH:
            while left >= length:
                self.run([*calls] * length)
                left -= length
        return times

    def address_of(self, array: Array) -> int:
        return cast("CupyArray", array).data.ptr

    @contextmanager
    def step(self) -> Iterator[None]:
        self._queue.begin_step()
        try:
            with super().step():
                yield
        finally:
            self._queue.end_step()

    def _submit(self, calls: Sequence[Call]) -> None:
        self._queue.add(calls)

    def _launch(self, call: Call) -> None:
        # CuPy passes a scalar's bytes as they are, whatever the kernel expects.
        kernel = call.kernel
        arguments = tuple(
            (_NULL if value is None else value) if parameter.is_array else parameter.dtype.type(value)
            for parameter, value in zip(kernel.parameters.values(), call.arguments, strict=True)
        )
        self._functions[kernel.handle]((call.blocks,), (kernel.source.threads,), arguments)

    def _launch_plainly(self, call: Call) -> None:
        self.traffic.submissions += 1
        with self._on_gpu():
            self._launch(call)

    def _launch_graph(self, graph: Any) -> None:
        self.traffic.submissions += 1
        with self._on_gpu():
            graph.launch()

    def _capture(self, calls: Sequence[Call]) -> Replay | None:
        """The default stream cannot be captured, so a stream of its own records. Nothing runs on that one."""
        cuda = self._cupy.cuda
        try:
            with self._on_gpu(), _no_garbage_collection(), cuda.Stream(non_blocking=True) as stream:
                stream.begin_capture(cuda.runtime.streamCaptureModeThreadLocal)
                try:
                    for call in calls:
                        self._launch(call)
                finally:
                    graph = stream.end_capture()
        except (GpuError, MemoryError) as error:
            self.synchronize()  # raises, if it was an earlier kernel that failed
            self.notes.append(
                f"The driver could not capture a CUDA graph ({_first_line(error)}), so kernels are launched "
                "one by one. The results are the same, but a small mesh runs more slowly."
            )
            return None
        return partial(self._launch_graph, graph)

    def _try_a_kernel(self) -> None:
        """A driver alone is not enough: NVRTC must be there, and must know this GPU."""
        try:
            self.check()
        except Exception as error:
            raise BackendError(
                f"The cuda back end cannot run a kernel on this GPU ({_first_line(error)}). "
                + advice_on_nvrtc(self._cupy)
            ) from error
        self.traffic = Traffic()  # the counts are of the caller's work, as on the CPU

    def _zeros(self, size: int, dtype: np.dtype) -> Array:
        self._queue.flush()
        with self._on_gpu():
            return self._cupy.zeros(size, dtype)  # its OutOfMemoryError is a MemoryError

    @cached_property
    def _staging(self) -> np.ndarray:
        """Not from CuPy's pool, which could hand it out again while a last copy still reads it."""
        cuda = self._cupy.cuda
        return np.frombuffer(cuda.PinnedMemoryPointer(cuda.PinnedMemory(_STAGING_BYTES), 0), np.uint8)

    def _write(self, array: Array, host: np.ndarray) -> None:
        """A copy is only queued, so it reads from pinned memory that is left alone until the next wait."""
        target = cast("CupyArray", array)
        if array.size != host.size or not target.flags.c_contiguous:  # nothing else checks a copy of bytes
            raise ValueError(f"{host.size} values need a contiguous array of as many")
        self._queue.flush()
        data = host.view(np.uint8)
        for start in range(0, data.size, _STAGING_BYTES):
            part = data[start : start + _STAGING_BYTES]
            if self._staged + part.size > _STAGING_BYTES:
                self.synchronize()
            with self._on_gpu():
                staged = self._staging[self._staged : self._staged + part.size]
                staged[:] = part
                (target.data + start).copy_from_host_async(staged.ctypes.data, part.size)
            self._staged += part.size

    def _download(self, array: Array) -> np.ndarray:
        self._queue.flush()
        with self._on_gpu():
            # Without `out`, CuPy's mode for unified memory would give a view, and not wait.
            host = cast("CupyArray", array).get(out=np.empty(array.shape, array.dtype))
            self._staged = 0
        return host

    def synchronize(self) -> None:
        self.traffic.waits += 1
        self._queue.flush()
        with self._on_gpu():
            self._cupy.cuda.get_current_stream().synchronize()
        self._staged = 0

    def release_unused(self) -> None:
        self._queue.forget()
        with self._on_gpu():
            self._cupy.get_default_memory_pool().free_all_blocks()

    def available_bytes(self) -> int:
        with self._on_gpu():
            return int(self._device.mem_info[0] + self._cupy.get_default_memory_pool().free_bytes())

    def seconds(self, work: Callable[[], None]) -> float:
        with self._on_gpu():
            start, end = self._cupy.cuda.Event(), self._cupy.cuda.Event()
            host_start = time.perf_counter()
            self._queue.flush()
            start.record()
            work()
            self._queue.flush()
            end.record()
            end.synchronize()
            host_seconds = time.perf_counter() - host_start
            try:
                return float(self._cupy.cuda.get_elapsed_time(start, end)) / 1e3
            except self._cupy.cuda.runtime.CUDARuntimeError as error:
                if error.status != _NOT_SUPPORTED:
                    raise
                return host_seconds  # this device cannot time events


def claim_gpu(number: int) -> None:
    """Makes it this thread's, and starts CUDA on it. What goes wrong is reported when the back end opens."""
    with suppress(BackendError, RuntimeError):
        _require_driver()
        runtime = import_cupy().cuda.runtime
        runtime.setDevice(number % runtime.getDeviceCount())
        runtime.free(0)  # makes the context


def has_gpu() -> bool:
    """Whether the machine shows this process one, working or not."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    if cupy := sys.modules.get("cupy"):
        with suppress(RuntimeError):
            return bool(cupy.cuda.runtime.getDeviceCount())
    try:
        return _driver().cuInit(0) not in (_STUB_LIBRARY, _NO_DEVICE)
    except OSError:  # as in a container that was given the devices, and not the driver
        return any(Path("/dev").glob("nvidia[0-9]*"))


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
    load_nvrtc(cuda_major(cupy))
    return cupy


def compile_error(source: Source, log: str) -> BackendError:
    lines = [line for line in log.splitlines() if "error" in line][:5]
    return BackendError(f"NVRTC could not compile {source.file}: " + "\n".join(lines or [log]))


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """It might free device or pinned memory, which spoils a capture."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _driver() -> ctypes.CDLL:
    return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")


def _require_driver() -> None:
    """Spares `auto` the import of CuPy on a machine that has no driver."""
    if "cupy" in sys.modules:
        return
    if importlib.util.find_spec("cupy") is None:
        raise _no_cupy("it is not installed")
    try:
        _driver()
    except OSError as error:
        raise _no_gpu("NVIDIA's driver cannot be loaded") from error


def _no_cupy(reason: str) -> BackendError:
    return BackendError(
        f"The cuda back end needs CuPy ({reason}). {INSTALL_ADVICE} Without a GPU, use --backend cpu."
    )


def _no_gpu(reason: str) -> BackendError:
    return BackendError(
        f"The cuda back end found no working GPU ({reason}). "
        "Check the driver with nvidia-smi: one for CUDA 12 needs the extra cuda12. Or use --backend cpu."
    )


def _first_line(error: BaseException) -> str:
    if isinstance(error, GpuError) and error.__cause__:
        error = error.__cause__
    return next((line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__)
