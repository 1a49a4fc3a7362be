"""Compile, launch and allocate, on the GPU or the CPU. Nothing outside this package imports CuPy."""

from collections.abc import Callable

from ..errors import BackendError, InputError
from ..launcher import launched_as, rank_on_node
from .base import Backend, Program
from .cpu import CpuBackend
from .cuda import CudaBackend, claim_gpu, has_gpu
from .footprint import Footprint
from .launches import Argument, Array, Launch, LiveNumber
from .mailbox import Later
from .plans import Dispatch, HostWork, Plan, repeat_plan, run_plan
from .ranks import Ranks

__all__ = [
    "Argument",
    "Array",
    "Backend",
    "Dispatch",
    "Footprint",
    "HostWork",
    "Later",
    "Launch",
    "LiveNumber",
    "Plan",
    "Program",
    "Ranks",
    "choose_gpu_before_mpi",
    "open_backend",
    "repeat_plan",
    "run_plan",
]

MAX_THREADS = 1024


def open_backend(
    name: str = "auto",
    threads: int | None = None,
    ranks: Ranks | None = None,
    announce: Callable[[str], None] | None = None,
) -> Backend:
    """`auto` takes the GPU where a test kernel runs on it. Or else it takes the CPU, and notes why."""
    name, ranks = str(name).lower(), ranks or Ranks()
    if name not in ("auto", "cuda", "cpu"):
        raise InputError(f"There is no back end {name!r}. Choose auto, cuda or cpu.")
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}.")
    notes = []
    if name != "cpu":
        try:
            return CudaBackend(_number_of_gpu(ranks), announce)
        except BackendError as error:
            if name == "cuda":
                raise
            notes = [f"This machine has a GPU, but the run is on the CPU. {error}"] * has_gpu()
    backend = CpuBackend(threads or ranks.share_of_cores(), announce)
    backend.notes += notes
    return backend


def choose_gpu_before_mpi(name: str) -> None:
    """For the back end of this name. A CUDA-aware MPI library binds to the current GPU as it starts."""
    number = rank_on_node()
    if str(name).lower() != "cpu" and launched_as()[1] > 1 and number is not None:
        claim_gpu(number)


def _number_of_gpu(ranks: Ranks) -> int | None:
    if ranks.size == 1:
        return None
    return ranks.rank_on_node if rank_on_node() is None else rank_on_node()
