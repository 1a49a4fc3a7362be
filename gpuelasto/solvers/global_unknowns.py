"""Holds cavities at their prescribed volumes, with no unknowns of their own.

    r    the residual without their pressures      G    the force of a unit pressure in each, as columns
    e    each one's excess of growth               H    the derivative of e
    W    the residual norm's weights               Γ    Gᵀ W G, among the free motions

The pressures p = Γ⁻¹ Gᵀ W r balance r as well as any can, as reactions do. That empties the directions G,
and the volumes' equations take their place: Newton's method solves r − G p + G Γ⁻¹ e = 0. Its tangent stays
regular where the pressure peaks, and differs from the usual one only by a low rank.
"""

from collections.abc import Callable

import numpy as np

from ..backend import Array, Plan, run_plan
from ..fem.constraints.projector import Projector
from ..fem.iterate import Iterate, IteratePlan
from ..fem.system import System
from ..fem.terms.cavity import CavityPressures
from ..linalg.low_rank import Columns
from .norms import Norms


class GlobalUnknowns:
    def __init__(self, term: CavityPressures, projector: Projector, norms: Norms) -> None:
        model = self._model = term.model
        self.term, self._projector, self._weights, self._owned = (
            term,
            projector,
            norms.residual.weights,
            norms.plain.weights,
        )
        self._G, self._free_G, self._kept_G, self._H, self._responses = (
            Columns(model.layout.whole, len(term.cavities)) for _ in range(5)
        )
        self._gram_inverse, self._kept_inverse, self._response_inverse = (
            self._G.new_matrix() for _ in range(3)
        )
        self._excess, self._force = self._G.new_products(), model.layout.zeros()
        self.clear_pressures = model.vectors.copy(term.pressures, model.vectors.zeros(term.pressures.size))
        self._measure, self._balance, self._keep = (
            self._plan_measure(),
            self._plan_balance(),
            self._plan_keep(),
        )
        self._invert_responses = self._H.invert_products(self._response_inverse, self._owned, self._responses)
        products = self._G.new_products()
        self._drop_pressures = self._kept_G.products(products, self._weights, self._force)
        self._drop_pressures += self._kept_G.add_to(self._force, self._kept_inverse, None, products)

    @classmethod
    def of(cls, system: System, projector: Projector, norms: Norms) -> "GlobalUnknowns | None":
        return next(
            (cls(term, projector, norms) for term in system.terms if isinstance(term, CavityPressures)), None
        )

    def balance(self, residual: Array, iterate: Iterate) -> None:
        """Finds the pressures, and turns r into the residual that Newton's method works on."""
        self._measure(iterate)
        self._model.vectors.copy(self._force, residual)()
        run_plan(self._balance)
        self._model.vectors.copy(residual, self._force)()

    def excess(self, iterate: Iterate) -> np.ndarray:
        self._measure(iterate)
        return self._model.backend.download(self._excess)[: 2 * self._G.count : 2]

    def linearise(self, iterate: Iterate) -> None:
        """At the iterate last balanced."""
        self._keep(iterate)

    def product(self, y: Array, x: Array) -> Plan:
        """Completes the tangent's product y with x."""
        of_y, of_x = self._G.new_products(), self._G.new_products()
        return [
            *self._kept_G.products(of_y, self._weights, y),
            *self._H.products(of_x, self._owned, x),
            *self._kept_G.add_to(y, self._kept_inverse, of_x, of_y),
        ]

    def constrained(self, preconditioner: Plan, x: Array, rhs: Array) -> Plan:
        """Adds the responses to such pressures that x has the growth which `rhs` asks for."""
        asked, found = self._G.new_products(), self._G.new_products()
        return [
            *self._kept_G.products(asked, self._weights, rhs),
            *preconditioner,
            *self._H.products(found, self._owned, x),
            *self._responses.add_to(x, self._response_inverse, asked, found),
        ]

    def find_responses(self, precondition: Callable[[Array, Array], None]) -> None:
        """Whenever the tangent or the preconditioner is new."""
        vectors = self._model.vectors
        self._model.backend.write(self._response_inverse, np.zeros(self._G.count**2))
        vectors.copy(self._responses.stacked, self._kept_G.stacked)()  # the old ones may hold NaN
        for k in range(self._G.count):
            precondition(self._responses[k], self._kept_G[k])
            vectors.multiply(self._responses[k], self._projector.is_free, self._responses[k])()
        run_plan(self._invert_responses)

    def at_fixed_volumes(self, force: Array) -> Array:
        """A right-hand side with that force, which asks for no growth. The next call writes over it."""
        run_plan([*self._projector.free_part(self._force, force), *self._drop_pressures])
        return self._force

    def _plan_measure(self) -> IteratePlan:
        inputs, term = self._model.inputs(), self.term
        plan = term.growth_rates(self._excess, inputs)
        plan.append(self._model.vectors.combine(self._excess, 1.0, self._excess, -1.0, term.wanted))
        for k in range(self._G.count):
            plan += term.unit_force(self._G[k], k, inputs) + self._projector.free_part(
                self._free_G[k], self._G[k]
            )
        return IteratePlan(inputs, plan)

    def _plan_balance(self) -> Plan:
        free, inverse, products = self._free_G, self._gram_inverse, self._G.new_products()
        unbalanced = self._model.layout.zeros()
        return [
            *free.invert_products(inverse, self._weights, free),
            *self._projector.free_part(unbalanced, self._force),
            *free.products(products, self._weights, unbalanced),
            free.small_product(self.term.pressures, inverse, products, None),
            *self._G.add_to(self._force, inverse, self._excess, products),
        ]

    def _plan_keep(self) -> IteratePlan:
        inputs, copy = self._model.inputs(), self._model.vectors.copy
        plan: Plan = [
            copy(self._kept_G.stacked, self._free_G.stacked),
            copy(self._kept_inverse, self._gram_inverse),
        ]
        for k in range(self._G.count):
            plan += self.term.end_gradient(self._H[k], k, inputs)
        return IteratePlan(inputs, plan)
