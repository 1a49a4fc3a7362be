"""Where compiled kernels are kept."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

_LONGEST_WAIT_SECONDS = 60


def cache_folder() -> Path:
    """`GPUELASTO_CACHE`, or the user's cache folder, or a temporary one if that cannot be written."""
    folder = Path(os.environ.get("GPUELASTO_CACHE") or platformdirs.user_cache_dir("gpuelasto"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _temporary_folder()
    return folder if os.access(folder, os.W_OK) else _temporary_folder()


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="gpuelasto-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@contextmanager
def sole_builder(path: Path) -> Iterator[None]:
    """Ranks all want a kernel at once, and one build serves them. Without the lock each builds its own."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a timeout too
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=_LONGEST_WAIT_SECONDS))
        yield
