"""Refuses a run that cannot fit, before it allocates."""

import math
from collections.abc import Callable

from ..backend import Backend, Footprint, Ranks
from ..backend.cpu import host_available_bytes
from ..case import Case, Problem
from ..diagnostics.sampling import FieldSampler
from ..errors import SolveError
from ..mesh import MeshCount
from ..stepping import Stepper

_INTERPRETER = 115e6  # Python with its libraries
_MESH_A_NODE = 300  # every rank holds the whole mesh's numbering and positions
# Well below what any run takes, so that only a hopeless mesh is refused before it is built.
_LEAST_A_NODE = 4000
_MOST_ELEMENT_ENTRIES = 2**31  # element vectors are gathered with 32-bit indices


def footprint(problem: Problem, speed_over_host: float = 1.0) -> Footprint:
    case = problem.case
    frames = FieldSampler.footprint(problem.mesh, case.saved_fields) if case.steps_per_frame else Footprint()
    # One stage's system makes room for the next one's.
    needs = (Stepper.footprint(stage, speed_over_host) for stage in problem.stages())
    return max(needs, key=lambda need: need.on_device + need.host + need.fronts) + frames


def factorisation_a_rank(need: Footprint, ranks: int) -> tuple[float, float]:
    """The most factors of a rank, and its mean dense work. The powers are a fit.

    Neither falls as fast as the elements do, since each separator between ranks goes whole to one of them.
    """
    return need.factors / ranks ** (2 / 3), need.fronts / ranks ** (1 / 3)


def memory_bytes(problem: Problem) -> int:
    """The peak of a run in one process on the CPU. On a GPU, most of it is the device's."""
    need = footprint(problem)
    on_host = need.host + need.fronts + need.root + _MESH_A_NODE * problem.mesh.velocity.size
    return round(need.on_device - need.untouched + on_host + _INTERPRETER)


def admit(case: Case, backend: Backend | None, ranks: Ranks | None = None) -> Callable[[MeshCount], None]:
    """For `prepare`: refuses a mesh that cannot even be built, or, given a back end, cannot possibly run."""

    def check(count: MeshCount) -> None:
        group = ranks or Ranks()
        room = _room(backend, group) if backend else math.inf
        with group.together():
            nodes = count.velocity_nodes
            _require(
                case, 3 * nodes, "memory", _MESH_A_NODE * nodes, host_available_bytes() / group.size_on_node
            )
            if backend:
                _require(case, 3 * nodes, _kind(backend), _LEAST_A_NODE * nodes / group.size, room)

    return check


def require_memory(problem: Problem, backend: Backend, ranks: Ranks) -> None:
    need, mesh = footprint(problem, backend.speed_over_host), problem.mesh
    unknowns, is_host = mesh.unknowns, backend.name == "cpu"
    factors, fronts = factorisation_a_rank(need, ranks.size)
    # Ranks on the CPU draw on one memory, so their factors count as shared evenly.
    shared = need.device + (need.factors if is_host else need.untouched)
    device = shared / ranks.size + need.replicated + (0 if is_host else factors) + backend.scratch_bytes
    on_host = need.root / ranks.size_on_node + need.host / ranks.size + fronts
    on_host += _MESH_A_NODE * mesh.velocity.size + is_host * device
    room = _room(backend, ranks)
    with ranks.together():
        _require(problem.case, unknowns, "memory", on_host, host_available_bytes() / ranks.size_on_node)
        _require(problem.case, unknowns, _kind(backend), device, room)
        if 4 * mesh.element_count * mesh.velocity.width > _MOST_ELEMENT_ENTRIES * ranks.size:
            raise SolveError(
                f"{problem.case.source}: {mesh.element_count:,} elements are too many for "
                f"{ranks.size} rank(s). Start more."
            )


def _kind(backend: Backend) -> str:
    return "memory" if backend.name == "cpu" else "GPU memory"


def _room(backend: Backend, ranks: Ranks) -> float:
    """This rank's share of its back end's free memory. Every rank must ask."""
    sharers = ranks.count_on_node(backend.memory_name)
    return backend.available_bytes() / sharers


def _require(case: Case, unknowns: int, kind: str, needed: float, available: float) -> None:
    if needed > available:
        raise SolveError(
            f"{case.source}: the run does not fit. Its {unknowns:.3g} unknowns need "
            f"{needed / 1e9:.3g} GB of {kind} or more in a process, and {available / 1e9:.3g} GB is free. "
            "Lower mesh.subdivisions or mesh.degree, "
            "or spread the run over more GPUs or machines with mpiexec."
        )
