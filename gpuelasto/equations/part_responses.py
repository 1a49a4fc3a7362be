"""Extends a preconditioner P of the body to the free motions of rigid parts.

    z   a unit of one motion, with the body's response to it as P gives it       Z   all of those, as columns
    W   K Z, with K the tangent

The completed preconditioner gives P r + Z (Zᵀ W)⁻¹ (Zᵀ r − Wᵀ P r). If P is exact and K symmetric, that is
the Schur complement's solution. Multigrid's pressures are too rough for that, and would make Zᵀ W indefinite.
So its responses are velocities alone, which make it an energy.
"""

import numpy as np

from ..backend import Array, Plan, run_plan
from ..fem.system import System
from ..linalg.early_sum import EarlySum
from ..linalg.low_rank import Columns
from .norms import Norms

_SINGULAR = 1e-14  # of the largest stiffness, once the norm's weights have made the motions alike


class PartResponses:
    def __init__(self, system: System, norms: Norms) -> None:
        assert system.parts
        model = self._model = system.model
        self._parts = system.parts
        self._projector = system.projector
        self._weights = model.vectors.upload(
            system.projector.free_on_host[: model.layout.whole.size] * model.layout.whole.owned
        )
        self._free = np.flatnonzero(self._parts.is_free)
        count = len(self._free)
        self._Z, self._W = Columns(model.layout.whole, count), Columns(model.layout.whole, count)
        self._inverse = self._Z.new_matrix()
        self._table = model.backend.zeros(2 * count**2)
        self._find_table = [
            step
            for k in range(count)
            for step in self._Z.products(self._table[2 * count * k :], self._weights, self._W[k])
        ]
        self._nothing = model.vectors.zeros(self._parts.is_free.size)
        self._norms = norms
        self.is_definite = True  # whether Zᵀ W is

    def completed(self, preconditioner: Plan, x: Array, rhs: Array, product: Plan, image: Array) -> Plan:
        """`product` is the tangent's, from x to `image`. It and the preconditioner are kept for `update`."""
        layout = self._model.layout
        self._of_body = [*preconditioner, layout.vectors.copy(layout.parts(x), self._nothing)]
        self._product = product
        self._x, self._rhs, self._image = x, rhs, image
        asked, found = self._Z.new_products(), self._Z.new_products()
        return [
            *self._Z.products(asked, self._weights, rhs),
            *self._of_body,
            *self._W.products(found, self._weights, x),
            *self._Z.add_to(x, self._inverse, asked, found),
        ]

    def release(self) -> None:
        """Lets go of the preconditioner, whose room a new one needs."""
        self._of_body = self._product = []

    def update(self, is_exact: bool) -> None:
        """Whenever the tangent or the preconditioner is new. One of factors `is_exact`."""
        model = self._model
        for column, motion in enumerate(self._free):
            self._respond(column, np.eye(self._parts.is_free.size)[motion], is_exact)
        run_plan(self._find_table)
        sizes = model.backend.request(model.layout.parts(self._norms.solution.weights))
        count = len(self._free)
        stiffness = model.backend.download(self._table)[::2].reshape(count, count).T
        scales = np.sqrt(model.ranks.sum(sizes())[self._free])
        scaled = np.nan_to_num(stiffness / np.outer(scales, scales), posinf=0, neginf=0)
        self.is_definite = bool(np.linalg.eigvals(scaled).real.min() > 0)
        model.backend.write(self._inverse, np.linalg.pinv(scaled, _SINGULAR) / np.outer(scales, scales))

    def _respond(self, column: int, unit: np.ndarray, is_exact: bool) -> None:
        model, x = self._model, self._x
        vectors = model.vectors
        vectors.combine(x, 0.0, self._weights)()
        self._parts.write(x, unit)
        run_plan([*self._product, *self._projector.free_part(self._rhs, self._image)])
        for step in self._of_body:
            if isinstance(step, EarlySum):
                step.begin(model.ranks.sum(step.share_of(self._rhs)))
        run_plan(
            [*self._of_body, vectors.combine(x, -1.0, x), vectors.multiply(x, self._projector.is_free, x)]
        )
        if not is_exact:
            pressure = model.layout.split(x)[1]
            vectors.combine(pressure, 0.0, pressure)()
        self._parts.write(x, unit)
        run_plan(
            [vectors.copy(self._Z[column], x), *self._product, vectors.copy(self._W[column], self._image)]
        )
