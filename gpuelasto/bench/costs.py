"""The flops and bytes that the main operations need, counted from their sizes."""

from collections.abc import Sequence

from ..backend import Backend, Launch, Plan
from ..linalg.block_csr import BlockCsr

# Of a tetrahedron's A: nine entries, ten trial functions and 14 points, then ten pairs of slots and four
# slots of ten test functions.
CELL_MATRIX_FLOPS = 2 * 9 * 10 * 14 * (10 + 4 * 10)


def product_bytes(matrix: BlockCsr) -> int:
    """The matrix once, and each vector once."""
    pattern = matrix.pattern
    return matrix.values.nbytes + pattern.columns.nbytes + pattern.row_starts.nbytes + 8 * sum(matrix.shape)


def element_matrix_flops(functions: int, points: int) -> int:
    """Of one element of A on a polynomial patch: the three sums of element_matrix.cu, for nine entries."""
    n, q = functions, points
    return 2 * 9 * n**2 * (10 * q**3 + n * q**2 * (9 + 6 * n) + n**3 * q * (4 + 2 * n))


def bytes_of(launches: Sequence[Launch]) -> int:
    """Each array once for each launch that has it."""
    return sum(
        launch.array(name).nbytes
        for launch in launches
        for name, parameter in launch.parameters.items()
        if parameter.is_array and launch.arguments[name] is not None
    )


def packed_product_flops(functions: int, pressure_functions: int, points: int) -> int:
    """Of one polynomial element: both fields to the points and back, and 99 coefficients at each."""
    n, m, q = functions, pressure_functions, points
    velocity, pressure = 2 * n**3 * q + 3 * n**2 * q**2 + 4 * n * q**3, m**3 * q + m**2 * q**2 + m * q**3
    return 2 * (2 * (3 * velocity + pressure) + 99 * q**3)


def tile_flops(backend: Backend, plan: Plan) -> float:
    """Of the six passes of a fast diagonalisation."""
    lists = (step.array("work_list") for step in plan[:6] if isinstance(step, Launch))
    rows = (row for each in lists for row in backend.download(each).reshape(-1, 5).tolist())
    return sum(2.0 * size**2 * lines for _, _, size, lines, first_line in rows if first_line == 0)
