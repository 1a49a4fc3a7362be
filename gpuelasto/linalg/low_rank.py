"""A few long vectors as the columns of a matrix, and the small matrices between them, all on the device."""

from ..backend import Array, Launch, Plan
from .distribution import Distribution
from .vectors import padded

_FILE = "linalg/low_rank.cu"


class Columns:
    """Products with them take every other entry of an array, as `partial_dots` leaves them."""

    def __init__(self, space: Distribution, count: int) -> None:
        self._space, self._vectors, self.count, self._size = space, space.vectors, count, padded(space.size)
        self.stacked = space.vectors.zeros(count * self._size)
        self._blocks = space.vectors.blocks_for(self._size)
        self._partials, self._sum = space.backend.zeros(2 * count * self._blocks), space.zeros()
        self._program = space.backend.program(_FILE, threads=32)

    def __getitem__(self, column: int) -> Array:
        return self.stacked[column * self._size : (column + 1) * self._size]

    def new_products(self) -> Array:
        return self._vectors.zeros(2 * self.count)

    def new_matrix(self) -> Array:
        return self._vectors.zeros(self.count**2)

    def products(self, out: Array, weights: Array, x: Array) -> Plan:
        """Of each column with x, over all ranks."""
        out = out[: 2 * self.count]
        return [*self._own_products(out, weights, x), *self._space.sum_over_ranks(out)]

    def invert_products(self, inverse: Array, weights: Array, others: "Columns") -> Plan:
        """The inverse of the matrix of these columns' products with the others."""
        count, table = self.count, self._space.backend.zeros(2 * self.count**2)
        plan: Plan = []
        for k in range(count):
            plan += self._own_products(table[2 * count * k : 2 * count * (k + 1)], weights, others[k])
        invert = self._program.bind("invert_small", 1, count=count, products=table, inverse=inverse)
        return [*plan, *self._space.sum_over_ranks(table), invert]

    def small_product(self, out: Array, matrix: Array, a: Array | None, b: Array | None) -> Launch:
        """out = matrix · (a − b), of products. Either may be None."""
        return self._program.bind("small_product", 1, count=self.count, matrix=matrix, a=a, b=b, out=out)

    def add_to(self, out: Array, matrix: Array, a: Array | None, b: Array | None) -> Plan:
        """out += columns · matrix · (a − b)"""
        weights = self._space.backend.zeros(self.count)
        arguments = {"weights": weights, "vectors": self.stacked, "mask": None, "copy": None}
        return [
            self.small_product(weights, matrix, a, b),
            self._vectors.bind("combine_many", self._size, count=self.count, out=self._sum, **arguments),
            self._vectors.combine(out, 1.0, out, 1.0, self._sum),
        ]

    def _own_products(self, out: Array, weights: Array, x: Array) -> Plan:
        arguments = {"vectors": self.stacked, "x": x, "y": x, "weights": weights, "partials": self._partials}
        return [
            self._vectors.bind("partial_dots", self._size, count=self.count, **arguments),
            self._vectors.reduce_rows(out, self._partials, self._blocks),
        ]
