"""Gives back the memory of a run that has ended."""

import gc
import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_RUNS_A_WHOLE_SEARCH = 10
_runs = itertools.count(1)


@contextmanager
def older_objects_set_aside() -> Iterator[None]:
    """Keeps the collector to what a run makes. Searching all else would take longer than a small run does.

    Every few runs it sees everything, or the caller's own garbage would pile up. On a GPU it always does,
    since an earlier run's arrays may hold memory that this one needs.
    """
    if next(_runs) % _RUNS_A_WHOLE_SEARCH == 0 or gc.get_freeze_count() or "cupy" in sys.modules:
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def release_garbage() -> None:
    """Launches, plans and their owners refer to each other, so only the collector can free their arrays.

    It counts objects and not bytes, and by itself would come many runs too late.
    """
    gc.collect()
    # CuPy keeps freed arrays in a pool, where other libraries and processes cannot have them.
    if cupy := sys.modules.get("cupy"):
        with suppress(RuntimeError):  # as with no GPU, or one that has failed
            cupy.get_default_memory_pool().free_all_blocks()
