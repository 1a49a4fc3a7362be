"""Solves for the terms' global unknowns without making the system larger. See `GlobalEquations`.

    r    the residual with the unknowns at 0       G    the force of a unit of each unknown, as columns
    e    the errors of their equations             H    de/dx
    W    the residual norm's weights               Γ    Gᵀ W G, among the free motions

The unknowns p = Γ⁻¹ Gᵀ W r balance r best, in the sense of least squares. What is left of r has
no part along G, so the equations e = 0 can take that place: Newton's method solves r − G p + G Γ⁻¹ e = 0.
Its tangent differs from the usual one only by a low rank, and stays regular where an unknown passes a peak.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..backend import Array, Plan, run_plan
from ..fem.global_equations import GlobalEquations
from ..fem.iterate import Iterate, IteratePlan
from ..fem.system import System
from ..linalg.low_rank import Columns
from .norms import Norms


class GlobalUnknowns:
    def __init__(self, system: System, terms: Sequence[GlobalEquations], norms: Norms) -> None:
        model = self._model = system.model
        self._projector = system.projector
        self._weights = norms.residual.weights
        self._owned = norms.plain.weights
        ends = np.cumsum([term.count for term in terms]).tolist()
        # Each term, with the numbers of its unknowns among all.
        self._terms = [(term, range(end - term.count, end)) for term, end in zip(terms, ends, strict=True)]
        # What is `kept` belongs to the tangent. The responses are the preconditioner's to the columns of G.
        self._G, self._free_G, self._kept_G, self._H, self._responses = (
            Columns(model.layout.whole, ends[-1]) for _ in range(5)
        )
        self._gram_inverse, self._kept_inverse, self._response_inverse = (
            self._G.new_matrix() for _ in range(3)
        )
        self._errors = self._G.new_products()
        self._force = model.layout.zeros()
        self._clear = [model.vectors.copy(each.unknowns, model.vectors.zeros(each.count)) for each in terms]
        self._measure = self._plan_measure()
        self._balance = self._plan_balance()
        self._keep = self._plan_keep()
        self._carry = [step for k in range(ends[-1]) for step in self._projector.carried(self._responses[k])]
        self._invert_responses = self._H.invert_products(self._response_inverse, self._owned, self._responses)
        products = self._G.new_products()
        self._remove_G = self._kept_G.products(products, self._weights, self._force)
        self._remove_G += self._kept_G.add_to(self._force, self._kept_inverse, None, products)

    @classmethod
    def of(cls, system: System, norms: Norms) -> "GlobalUnknowns | None":
        terms = [term.global_equations for term in system.terms if term.global_equations]
        return cls(system, terms, norms) if terms else None

    def clear(self) -> None:
        """Sets the unknowns to 0, so that the system's residual is r."""
        run_plan(self._clear)

    def balance(self, residual: Array, iterate: Iterate) -> None:
        """Finds the unknowns, and turns r into the residual that Newton's method works on."""
        self._measure(iterate)
        self._model.vectors.copy(self._force, residual)()
        run_plan(self._balance)
        self._model.vectors.copy(residual, self._force)()

    def check_initial_state(self) -> None:
        for term, _ in self._terms:
            term.check_initial_state()

    def prescribe_first_velocity(self, moving: Iterate) -> bool:
        """Returns whether the velocity of `moving` must change to meet the equations."""
        fail = [
            term.prescribe_first_velocity(partial(self._errors_of, own, moving)) for term, own in self._terms
        ]
        return any(fail)

    def prescribe_first_acceleration(self, moving: Iterate) -> None:
        for term, own in self._terms:
            term.prescribe_first_acceleration(partial(self._errors_of, own, moving))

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
        """Preconditions, and adds as much of each response to x as makes H x what `rhs` asks for."""
        asked, found = self._G.new_products(), self._G.new_products()
        return [
            *self._kept_G.products(asked, self._weights, rhs),
            *preconditioner,
            *self._projector.carried(x),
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
        run_plan(self._carry + self._invert_responses)

    def keeping_equations(self, force: Array) -> Array:
        """A right-hand side with that force, which asks for H x = 0. The next call writes over it."""
        run_plan([*self._projector.free_force(self._force, force), *self._remove_G])
        return self._force

    def _errors_of(self, own: range, iterate: Iterate, du_dx: float) -> np.ndarray:
        self._measure(replace(iterate, factors=replace(iterate.factors, du_dx=du_dx)))
        return self._model.backend.download(self._errors)[2 * own.start : 2 * own.stop : 2]

    def _plan_measure(self) -> IteratePlan:
        """Finds e and G."""
        model = self._model
        inputs = model.inputs()
        plan: Plan = []
        for term, own in self._terms:
            errors = model.vectors.zeros(term.count)
            plan += term.errors(errors, inputs)
            # The products of `Columns` take every other entry, and e is subtracted from those.
            twice = model.backend.upload(np.arange(term.count).repeat(2), np.int32)
            plan.append(model.vectors.take(self._errors[2 * own.start : 2 * own.stop], errors, twice))
            for k, column in enumerate(own):
                plan += term.unit_force(self._G[column], k, inputs)
                plan += self._projector.free_force(self._free_G[column], self._G[column])
        return IteratePlan(inputs, plan)

    def _plan_balance(self) -> Plan:
        model = self._model
        free = self._free_G
        inverse = self._gram_inverse
        products = self._G.new_products()
        unknowns = model.vectors.zeros(free.count)
        hand_out = [
            model.vectors.take(
                term.unknowns[: term.count], unknowns, model.backend.upload(np.array(own), np.int32)
            )
            for term, own in self._terms
        ]
        unbalanced = self._model.layout.zeros()
        return [
            *free.invert_products(inverse, self._weights, free),
            *self._projector.free_force(unbalanced, self._force),
            *free.products(products, self._weights, unbalanced),
            free.small_product(unknowns, inverse, products, None),
            *hand_out,
            *self._G.add_to(self._force, inverse, self._errors, products),
        ]

    def _plan_keep(self) -> IteratePlan:
        inputs = self._model.inputs()
        copy = self._model.vectors.copy
        plan: Plan = [
            copy(self._kept_G.stacked, self._free_G.stacked),
            copy(self._kept_inverse, self._gram_inverse),
        ]
        for term, own in self._terms:
            for k, column in enumerate(own):
                plan += term.error_gradient(self._H[column], k, inputs)
        return IteratePlan(inputs, plan)
