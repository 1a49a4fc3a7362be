"""What both back ends offer: arrays, transfers and kernel launches, and the counts of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import BackendError
from .launches import Argument, Array, Call, Kernel, Launch
from .mailbox import WORDS, Later, Mailbox
from .source import Source, load_source

# Every allocation is longer by this many bytes, so that a SIMD load may run past its last element.
SLACK_BYTES = 64


@dataclass
class Traffic:
    """The counts that decide speed on a GPU."""

    kernels: int = 0  # run
    submissions: int = 0  # of a kernel or a graph; on the CPU, of a kernel or a plan
    waits: int = 0  # of the host for the device
    bytes_to_host: int = 0
    bytes_to_device: int = 0


@dataclass(frozen=True)
class Program:
    """One kernel file with its compile-time constants. It is compiled by the time a kernel first runs."""

    backend: "Backend"
    source: Source

    def bind(self, kernel: str, blocks: int, /, **arguments: Argument) -> Launch:
        return Launch(self.backend, self.source, kernel, blocks, arguments)


class Backend(ABC):
    name: str
    description: str
    memory_name: str  # equal among the processes of a machine that draw on one memory
    is_host: bool  # then a wait costs nothing
    lanes: int  # doubles in the kernels' `Real`: the elements that one block treats at once
    scratch_bytes: int  # point data worth having in flight between two launches
    min_blocks: int  # blocks that keep the processor busy
    speed_over_host: float  # roughly, of a Krylov iteration. It weighs iterations against work on the host.
    array_type: Any

    def __init__(self, announce: Callable[[str], None] | None = None) -> None:
        self.traffic = Traffic()
        self.announce = announce
        self.steps = 0  # begun
        self.notes: list[str] = []  # warnings for the user
        # If set, it is handed each launch and the function that runs it: for timing and comparing kernels.
        self.observer: Callable[[Launch, Callable[[], None]], None] | None = None
        self._programs: dict[tuple[Any, ...], Program] = {}
        self._kernels: dict[tuple[str, str], Kernel] = {}

    def program(self, file: str, threads: int = 128, **constants: int | bool | str) -> Program:
        key = (file, threads, *sorted(constants.items()))
        if key not in self._programs:
            self._programs[key] = Program(self, load_source(file, threads, constants))
        return self._programs[key]

    def kernel(self, source: Source, name: str) -> Kernel:
        if (source.text, name) not in self._kernels:
            self._kernels[source.text, name] = Kernel(self, source, name)
        return self._kernels[source.text, name]

    def run(self, calls: Sequence[Call]) -> None:
        """In order. On a GPU they may not have started when this returns."""
        self.traffic.kernels += len(calls)
        self._submit(calls)

    @contextmanager
    def step(self) -> Iterator[None]:
        """Marks work that will come again. Within it, launches may be held back until the next transfer."""
        self.steps += 1
        yield

    @property
    def sources(self) -> list[Source]:
        """Every program asked for so far."""
        return [program.source for program in self._programs.values()]

    def zeros(self, size: int, dtype: DTypeLike = np.float64) -> Array:
        return self._zeros(int(size) + SLACK_BYTES // np.dtype(dtype).itemsize, np.dtype(dtype))[:size]

    def upload(self, host: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
        """A flat device copy."""
        array = self.zeros(np.size(host), dtype)
        self.write(array, host)
        return array

    def write(self, array: Array, host: ArrayLike) -> None:
        """Overwrites the start of a device array."""
        flat = np.ascontiguousarray(host, dtype=array.dtype).reshape(-1)
        self.traffic.bytes_to_device += flat.nbytes
        if flat.size:
            self._write(array[: flat.size], flat)

    def download(self, array: Array) -> np.ndarray:
        if not array.size:
            return np.zeros(array.shape, array.dtype)
        self.traffic.waits += 1
        self.traffic.bytes_to_host += array.nbytes
        return self._download(array)

    def request(self, array: Array) -> Later[np.ndarray]:
        """A download that is read later. All the small ones that are outstanding then come with one wait."""
        return self._mailbox.request(array)

    @cached_property
    def _mailbox(self) -> Mailbox:
        return Mailbox(self, self.zeros(WORDS, np.int32), self.program("backend/mailbox.cu").source)

    def release_unused(self) -> None:  # noqa: B027
        """Gives back the memory of freed arrays, where it is kept for others of their size."""

    def check(self) -> None:
        """Compiles and runs a small kernel."""
        answer = self.zeros(1)
        self.program("backend/smoke_test.cu", threads=32).bind("count_threads", 1, total=answer)()
        if self.download(answer)[0] != 32:
            raise BackendError("a test kernel gave a wrong answer")

    def announce_compiling(self) -> None:
        if self.announce:
            self.announce("Compiling kernels. They are cached, so later runs start at once.")
            self.announce = None

    @abstractmethod
    def repeat(self, calls: Sequence[Call], times: int, is_over: Array) -> int:
        """As `repeat_plan`."""

    @abstractmethod
    def load(self, kernel: Kernel) -> int:
        """A number that stands for the compiled kernel."""

    @abstractmethod
    def address_of(self, array: Array) -> int: ...

    @abstractmethod
    def _submit(self, calls: Sequence[Call]) -> None: ...

    @abstractmethod
    def _zeros(self, size: int, dtype: np.dtype) -> Array: ...

    @abstractmethod
    def _write(self, array: Array, host: np.ndarray) -> None: ...

    @abstractmethod
    def _download(self, array: Array) -> np.ndarray: ...

    @abstractmethod
    def synchronize(self) -> None:
        """Waits for all launches."""

    @abstractmethod
    def available_bytes(self) -> int: ...

    @abstractmethod
    def seconds(self, work: Callable[[], None]) -> float:
        """The time that the launches made by `work` take on the processor."""
