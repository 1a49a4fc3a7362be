"""What a test can see and set of the GPU."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Device:
    """The counts are taken at the CUDA API. On a real GPU they stay 0, and the settings do nothing."""

    is_virtual: bool
    reverse: bool = False  # run blocks, and the threads of each, last to first
    memory_bytes: int = 4 << 30
    allocated_bytes: int = 0  # includes what CuPy's pool keeps for reuse
    launches: Counter[str] = field(default_factory=Counter)
    synchronisations: int = 0
    bytes_to_host: int = 0
    bytes_to_device: int = 0

    def reset_counts(self) -> None:
        self.launches = Counter()
        self.synchronisations = self.bytes_to_host = self.bytes_to_device = 0
