"""Norms in which momentum and mass equations weigh alike, whatever the units."""

import numpy as np

from ..backend import Array, Footprint, Later
from ..fem.constraints.projector import Projector
from ..fem.iterate import AT_REST, Factors, Iterate
from ..fem.model import Model
from ..linalg.vectors import InnerProducts


class Norms:
    """With d a rough diagonal of A and the Schur complement, a residual has Σ r²/d and a solution Σ d x²."""

    def __init__(self, model: Model, projector: Projector) -> None:
        layout = self._layout = model.layout
        self._model, self._factors = model, AT_REST
        self._is_free = projector.free_on_host[: layout.whole.size]
        self.residual, self.solution = (
            InnerProducts(model.vectors, model.ranks, layout.zeros()) for _ in range(2)
        )
        self.plain = InnerProducts(model.vectors, model.ranks, model.vectors.upload(layout.whole.owned))
        self._displacement = InnerProducts(model.vectors, model.ranks, layout.velocity.zeros())
        self.unit_strain = 0.0  # the norm of the residual that a strain of 1 would leave
        self.bulkiness = 0.0

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return Footprint.of_vectors(4, unknowns)

    def forget_factors(self) -> None:
        """After the materials' constants have changed, on which the weights depend as well."""
        self._factors = AT_REST

    def set_factors(self, factors: Factors) -> None:
        if factors == self._factors:
            return
        model, self._factors = self._model, factors
        scales, mesh, nodes = model.scales, model.mesh, model.subdomain.velocity.nodes
        diagonal, owned = self._diagonal(factors), self._layout.whole.owned
        model.backend.write(self.solution.weights, owned * diagonal)
        model.backend.write(self.residual.weights, owned * self._is_free / np.where(owned, diagonal, 1))

        self.bulkiness = scales.bulkiness(factors)
        by_element = scales.stiffness(scales.modulus(factors) + scales.penalty)
        stiffness, force = (
            np.repeat(mesh.sum_at_nodes(mesh.velocity, part)[nodes], 3)
            for part in (by_element, by_element / np.sqrt(scales.inverse_square_width))
        )
        per_diagonal = self._layout.velocity.owned / diagonal[: len(stiffness)]
        model.backend.write(self._displacement.weights, stiffness**2 * per_diagonal)
        self.unit_strain = float(np.sqrt(model.ranks.sum((force**2 * per_diagonal).sum(keepdims=True))[0]))

    def solution_weights(self, factors: Factors) -> Array:
        """Those that `solution` has with these factors, in an array that stays."""
        return self._model.vectors.upload(self._layout.whole.owned * self._diagonal(factors))

    def request_size_of_terms(self, iterate: Iterate) -> Later[float]:
        """The norm of the terms that cancel in a residual, whose round-off is in the last places of that."""
        of_unknown = self.solution.request_norm(iterate.unknown)
        assert iterate.base_displacement is not None
        of_displacement = self._displacement.request_norm(iterate.base_displacement)
        return lambda: float(np.hypot(of_unknown(), of_displacement()))

    def _diagonal(self, factors: Factors) -> np.ndarray:
        return self._layout.whole.local_part(self._model.scales.diagonal(factors))
