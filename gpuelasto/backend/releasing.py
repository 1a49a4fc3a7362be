"""Gives back the memory of a run that has ended."""

import gc
import sys
from contextlib import suppress


def release_garbage() -> None:
    """Launches, plans and their owners refer to each other, so only the collector can free their arrays.

    It counts objects and not bytes, and by itself would come many runs too late.
    """
    gc.collect()
    # CuPy keeps freed arrays in a pool, where other libraries and processes cannot have them.
    if cupy := sys.modules.get("cupy"):
        with suppress(RuntimeError):  # as with no GPU, or one that has failed
            cupy.get_default_memory_pool().free_all_blocks()
