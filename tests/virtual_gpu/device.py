"""What a test can see and set of the GPU."""

import threading
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Device:
    """The counts are taken at the CUDA API. On a real GPU they stay 0, and the settings do nothing."""

    is_virtual: bool
    reverse: bool = False  # run blocks, and the threads of each, last to first
    is_swift: bool = False  # modules loaded from now on run as in swift.py
    count: int = 1  # of GPUs. They draw on one memory, but a kernel reaches only its own GPU's allocations.
    capability: int = 80  # as in sm_80
    driver_version: int = 13000  # of the newest CUDA that the driver supports, as 1000 major + 10 minor
    memory_bytes: int = 4 << 30
    allocated_bytes: int = 0  # includes what CuPy's pool keeps for reuse
    can_capture: bool = True  # or else the driver fails to make any graph
    launches: Counter[str] = field(default_factory=Counter)  # kernels run
    submissions: int = 0  # of a kernel or a graph
    captured: int = 0  # launches recorded in graphs
    graph_nodes: int = 0  # in the executable graphs that exist
    streams: set[int] = field(default_factory=set)  # that were given work to do
    synchronisations: int = 0
    bytes_to_host: int = 0
    bytes_to_device: int = 0
    pageable_uploads: int = 0  # queued from memory that is not pinned, for which CuPy promises nothing
    seconds: float = 0.0  # of processor time, spent inside CUDA's functions
    _of_thread: threading.local = field(default_factory=threading.local)

    @property
    def current(self) -> int:
        """Each thread has its own, and starts on the first."""
        return getattr(self._of_thread, "current", 0)

    @current.setter
    def current(self, number: int) -> None:
        self._of_thread.current = number

    def reset_counts(self) -> None:
        self.launches, self.streams, self.seconds = Counter(), set(), 0.0
        self.submissions = self.captured = self.synchronisations = 0
        self.bytes_to_host = self.bytes_to_device = self.pageable_uploads = 0
