"""The CPU back end: the kernels' source built by the host compiler, with its blocks shared among threads."""

import ctypes
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from .base import Backend
from .host_compiler import find_compiler
from .launches import Array, Call, Kernel
from .ranks import usable_cores
from .source import Source, read_kernel_file

_ALIGNMENT = 64


def host_available_bytes() -> int:
    """Free memory, within the limit of the container or batch job where there is one."""
    import psutil

    available = int(psutil.virtual_memory().available)
    try:
        group = Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip()
        folder = Path("/sys/fs/cgroup" + group)
        limits = [path / "memory.max" for path in (folder, *folder.parents) if (path / "memory.max").exists()]
        return min(
            [available] + [int(text) for path in limits if (text := path.read_text().strip()).isdigit()]
        )
    except (OSError, ValueError):
        return available


class CpuBackend(Backend):
    name = "cpu"
    memory_name = "host"
    is_host = True
    speed_over_host = 1.0
    array_type = np.ndarray

    def __init__(
        self,
        threads: int | None = None,
        announce: Callable[[str], None] | None = None,
        lanes: int | None = None,
    ) -> None:
        """With `lanes` = 1 the arrays are laid out as on a GPU."""
        super().__init__(announce)
        self._compiler = find_compiler(lanes)
        self.threads = threads or len(usable_cores())
        self.lanes = self._compiler.lanes
        self.scratch_bytes = self.threads * (4 << 20)  # stays in the cache between launches
        self.min_blocks = 2 * self.threads
        threads_used = f"{self.threads} thread{'s' * (self.threads > 1)}"
        self.description = f"cpu ({threads_used}, {self.lanes}-wide SIMD, {self._compiler.name})"
        self._libraries: dict[str, Future[ctypes.CDLL]] = {}
        self._builders = ThreadPoolExecutor(self.threads)

    def kernel(self, source: Source, name: str) -> Kernel:
        self.library(source)
        return super().kernel(source, name)

    def load(self, kernel: Kernel) -> int:
        function = self.library(kernel.source).result()[f"blocks_of_{kernel.name}"]
        return ctypes.cast(function, ctypes.c_void_p).value or 0

    def repeat(self, calls: Sequence[Call], times: int, is_over: Array) -> int:
        packed, flag = b"".join([call.packed for call in calls]), ctypes.c_void_p(self.address_of(is_over))
        done = self._pool.repeat_calls(packed, len(calls), self.threads, times, flag)
        self.traffic.submissions += 1
        self.traffic.kernels += done * len(calls)
        return int(done)

    def address_of(self, array: Array) -> int:
        return cast(np.ndarray, array).__array_interface__["data"][0]

    def library(self, source: Source) -> Future[ctypes.CDLL]:
        """Starts the build, so that several kernels compile while set-up goes on."""
        if source.text not in self._libraries:
            if not self._compiler.library_path(source).exists():
                self.announce_compiling()
            self._libraries[source.text] = self._builders.submit(self._compiler.load, source)
        return self._libraries[source.text]

    @cached_property
    def _pool(self) -> Any:
        file = "backend/host_threads.cpp"
        return self.library(Source(file, read_kernel_file(file), 0, {})).result()

    def _submit(self, calls: Sequence[Call]) -> None:
        self.traffic.submissions += 1
        self._pool.run_calls(b"".join([call.packed for call in calls]), len(calls), self.threads)

    def _zeros(self, size: int, dtype: np.dtype) -> Array:
        raw = np.zeros(size * dtype.itemsize + _ALIGNMENT, np.uint8)
        start = -raw.ctypes.data % _ALIGNMENT
        return raw[start : start + size * dtype.itemsize].view(dtype)

    def _write(self, array: Array, host: np.ndarray) -> None:
        cast(np.ndarray, array)[:] = host

    def _download(self, array: Array) -> np.ndarray:
        return cast(np.ndarray, array).copy()

    def synchronize(self) -> None:
        self.traffic.waits += 1  # a launch has finished when it returns

    def available_bytes(self) -> int:
        return host_available_bytes()

    def seconds(self, work: Callable[[], None]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start
