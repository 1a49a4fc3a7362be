"""Times the solver's own launches: on the twisting column's hexahedra, and on the bushing's tetrahedra."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..backend import Backend, Launch, run_plan
from ..case import Problem, load_case, prepare
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.tangent import AssembledTangent, Tangent
from ..linalg.block_csr import BlockCsr
from ..stepping import Stepper
from . import costs
from .limits import Limits, median_times

_ELEMENTS_ACROSS = {1: 14, 2: 9, 3: 6}  # by degree; the column is four times as long
_BUSHING_CELLS = 60_000
_SHARE_OF_MEMORY = 1 / 4  # for a run. The rest is for the matrices and arrays that are timed beside it.


@dataclass(frozen=True)
class Rate:
    name: str
    elements: int
    seconds: float
    flops: float | None = None
    bytes: float | None = None
    is_single: bool = False  # whether its flops are in single precision


def twisted_column(backend: Backend, degree: int, subdivisions: list[int]) -> Stepper:
    return _after_a_step(backend, _column(degree, subdivisions))


def measure_rates(backend: Backend, scale: float) -> tuple[dict[str, float], list[Rate]]:
    """The machine's limits, and the kernels' rates."""
    limits, rates = Limits(backend, scale), list[Rate]()
    for degree, across in _ELEMENTS_ACROSS.items():
        count = _fitting(backend, _column(degree, [4, 4, 16]), 4, across * scale ** (1 / 3))
        rates += _of_hexahedra(twisted_column(backend, degree, [count, count, 4 * count]), limits)
        gc.collect()  # the next mesh needs the room
    if _BUSHING_CELLS:
        whole = _bushing(1)
        parts = _fitting(backend, whole, 1, (scale * _BUSHING_CELLS / whole.mesh.element_count) ** (1 / 3))
        rates += _of_tetrahedra(_after_a_step(backend, _bushing(parts)), limits)
    return limits.found(), rates


def _column(degree: int, subdivisions: list[int]) -> Problem:
    changes = {"mesh.degree": degree, "mesh.subdivisions": subdivisions, "solver.linear": "amg"}
    return prepare(load_case("twisting-column").updated(changes))


def _bushing(parts: int) -> Problem:
    return prepare(load_case("bushing").updated({"mesh.subdivisions": parts, "solver.linear": "amg"}))


def _after_a_step(backend: Backend, problem: Problem) -> Stepper:
    """So that every matrix and preconditioner exists."""
    stepper = Stepper(problem, backend)
    stepper.start()
    stepper.advance()
    return stepper


def _fitting(backend: Backend, guide: Problem, across: int, wanted: float) -> int:
    """As many elements across as fit, judged by a small mesh, which takes more memory an element."""
    room = _SHARE_OF_MEMORY * (backend.available_bytes() - backend.scratch_bytes)
    need = Stepper.footprint(guide, backend.speed_over_host).on_device
    return max(1, min(round(wanted), int(across * (max(room, 0) / need) ** (1 / 3))))


def _of_hexahedra(stepper: Stepper, limits: Limits) -> Iterator[Rate]:
    model, linear = stepper.model, stepper.analysis.linear
    elements, degree, points = model.mesh.element_count, model.case.mesh.degree, model.problem.quadrature
    x, y, functions = stepper.analysis.state.values, linear.krylov.image, model.mesh.velocity.degree + 1
    assert isinstance(linear.tangent, MatrixFreeTangent)
    product = [step for step in linear.tangent.product(y, x) if isinstance(step, Launch)]
    smoother = linear.smoothers.velocity(
        None, stepper.analysis.solver.integrator.iterate.factors, np.zeros(1)
    )
    tiles = smoother(*(model.layout.split(vector)[0] for vector in (y, x)))
    of_product, of_tiles = limits.measure([partial(run_plan, product), partial(run_plan, tiles)])
    flops = elements * costs.packed_product_flops(
        functions, model.mesh.pressure.degree + 1, linear.tangent.points
    )
    yield Rate(
        f"matrix-free product, p = {degree}", elements, of_product, flops, costs.bytes_of(product), True
    )
    yield from _whole_passes(stepper, f"p = {degree}")
    assembled = AssembledTangent(stepper.analysis.residual.system, np.float32)
    flops = elements * costs.element_matrix_flops(functions, points)
    yield Rate(f"element matrices, p = {degree}", elements, _time_of_A(stepper, assembled), flops, None, True)
    if degree == 1:
        yield Rate(
            "fast diagonalisation", elements, of_tiles, costs.tile_flops(model.backend, tiles), None, True
        )
        yield from _sparse_products(stepper, assembled.matrix.A, limits, "")


def _of_tetrahedra(stepper: Stepper, limits: Limits) -> Iterator[Rate]:
    tangent, cells = stepper.analysis.linear.tangent, stepper.model.mesh.element_count
    assert tangent.velocity_matrix
    yield from _sparse_products(stepper, tangent.velocity_matrix, limits, ", tetrahedra")
    yield from _whole_passes(stepper, "tetrahedra")
    yield Rate(
        "element matrices, tetrahedra",
        cells,
        _time_of_A(stepper, tangent),
        cells * costs.CELL_MATRIX_FLOPS,
        None,
        True,
    )


def _sparse_products(stepper: Stepper, single: BlockCsr, limits: Limits, suffix: str) -> Iterator[Rate]:
    x, y = stepper.analysis.state.values, stepper.analysis.linear.krylov.image
    double = BlockCsr(single.backend, single.pattern, single.block)  # as a slender body has it
    double.clear()()  # untouched pages would cost no bandwidth
    matrices, elements = (double, single), stepper.model.mesh.element_count
    for M, seconds in zip(matrices, limits.measure([M.product(y, x) for M in matrices]), strict=True):
        name = f"sparse product, {M.entry_type}{suffix}"
        yield Rate(name, elements, seconds, 2 * M.values.size, costs.product_bytes(M), M is single)


def _whole_passes(stepper: Stepper, kind: str) -> Iterator[Rate]:
    iterate, residual = stepper.analysis.solver.integrator.iterate, stepper.analysis.residual
    passes: list[Callable[[], None]] = [
        partial(residual.system.residual, residual.whole, iterate),
        partial(stepper.analysis.linear.tangent.assemble, iterate),
    ]
    for name, seconds in zip(
        ("residual", "whole tangent"), median_times(stepper.model.backend, passes, 3), strict=True
    ):
        yield Rate(f"{name}, {kind}", stepper.model.mesh.element_count, seconds)


def _time_of_A(stepper: Stepper, tangent: Tangent) -> float:
    """Of the kernel that makes its element matrices, within the tangent's pass."""
    backend, seconds, coefficients = stepper.model.backend, list[float](), tangent.sweeps[0].coefficients

    def observe(launch: Launch, run: Callable[[], None]) -> None:
        is_A = (
            launch.name in ("element_matrix", "cell_matrices")
            and launch.arguments["coefficients"] is coefficients
        )
        seconds[-1] += backend.seconds(run) * is_A

    backend.observer = observe
    for _ in range(3):
        seconds.append(0.0)
        tangent.assemble(stepper.analysis.solver.integrator.iterate)
    backend.observer = None
    return float(np.median(seconds))
