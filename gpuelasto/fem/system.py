"""The sum of a problem's terms: residual, loads and integrals, each a function of the iterate it is given."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from ..backend import Array, Footprint, Later, Plan
from ..case import Problem
from .blocks.block import Sweep
from .constraints.constraint_map import ConstraintMap
from .constraints.openings import Openings
from .constraints.projector import Projector
from .hooks import BodyState, Review, Watch
from .integrals import Integrals
from .iterate import AT_REST, Inputs, Iterate, IteratePlan
from .model import Model
from .nodal_forces import NodalForces
from .parts.checks import check_parts
from .parts.parts import Parts
from .point_state import Shown, Step
from .resultants import cancels_round_ring
from .terms import KINDS, Term, terms_of, traits_of
from .terms.added_stress import AddedStress
from .totals import Totals

_MOST_DECADES = 1.5  # by which a parameter may change a modulus or a density under the same solvers


class System:
    """All that belongs to one stage's equations: its terms and its constraints."""

    def __init__(
        self, model: Model, constraints: ConstraintMap | None = None, openings: Openings | None = None
    ) -> None:
        """Pass the problem's `constraints` and `openings` if they have already been made, to check it."""
        self.model = model
        layout = model.layout
        self.constraints = constraints or ConstraintMap(model.problem)
        self.openings = openings or Openings(model.problem, self.constraints)
        self.terms = terms_of(model)
        self.traits = traits_of(model.problem)
        self._first_constants = np.stack([model.scales.shear_modulus, model.scales.density])
        self.columns = [column for term in self.terms for column in term.columns]
        self.states = [state for term in self.terms for state in term.states]
        self.parts = Parts(model) if layout.part_count else None
        if self.parts:
            self.columns += self.parts.columns
            self.states += self.parts.states
        self.step_data = [*self.states, *(data for term in self.terms for data in term.step_data)]
        self.step_data += [self.parts.poses] if self.parts else []
        loads = [term for term in self.terms if term.is_load]
        self.has_loads, self.loads_follow = bool(loads), any(load.follows for load in loads)

        self._internal, self._applied = layout.zeros(), layout.zeros()
        self._applied_time: float | None = None
        self._find_internal = self._plan_internal()
        inputs = model.inputs()
        self._find_applied = IteratePlan(inputs, self._sum_forces(self._applied, loads, inputs))
        self._subtract = model.vectors.combine(self._internal, 1.0, self._internal, -1.0, self._applied)
        inputs = model.inputs()
        self._positions, self._find_positions = inputs.position, IteratePlan(inputs, [])

        self._of_state, self._of_step = Integrals(model), Integrals(model)
        self._of_row, self._advance = Integrals(model), Integrals(model)
        for term in self.terms:
            term.advance_states(self._advance)
            term.measure_row(self._of_row)
            term.measure_state(self._of_state)
            term.measure_step(self._of_step)
        self.projector = Projector(model, self.constraints, self.parts)

    @staticmethod
    def footprint(problem: Problem) -> Footprint:
        own = Footprint.of_vectors(5, problem.mesh.unknowns) + Parts.footprint(problem)
        return sum((kind.footprint(problem) for kind in KINDS), own)

    @staticmethod
    def check(problem: Problem, openings: Openings) -> None:
        for kind in KINDS:
            kind.check(problem, openings)
        check_parts(problem)

    @staticmethod
    def check_start(problem: Problem, displacement: np.ndarray | None = None) -> None:
        for kind in KINDS:
            kind.check_start(problem, displacement)

    def take_parameters(self) -> bool:
        """From `model.problem`. Returns False if its launches cannot take them."""
        problem = self.model.problem
        self.constraints.take_parameters(problem)
        self._applied_time = None
        earlier = self.traits
        self.traits = traits_of(problem)
        # The solvers were scaled and chosen for the constants that they were made with.
        ratios = (
            np.stack([self.model.scales.shear_modulus, self.model.scales.density]) / self._first_constants
        )
        is_alike = np.abs(np.log10(ratios)).max() <= _MOST_DECADES and self.traits.flags == earlier.flags
        is_alike &= not self.parts or self.parts.take_parameters()
        return bool(is_alike) and all(term.take_parameters() for term in self.terms)

    def new_watches(self) -> list[Watch]:
        return [watch for kind, terms in self._by_kind().items() for watch in kind.watches(terms)]

    def new_reviews(self, reached: BodyState) -> list[Review]:
        kinds = self._by_kind().items()
        return [review for kind, terms in kinds for review in kind.reviews(terms, self.constraints, reached)]

    def begin_step(self, step: Step) -> None:
        """Until the next call, all iterates belong to this step, and `of_state` is asked of its end."""
        for state in self.states:
            for array in (state.start,) if step.length else (state.start, state.end):
                self.model.vectors.copy(array, step.start[state.name])()
        if self.parts:
            self.parts.begin_step(step)
        for term in self.terms:
            term.begin_step(step)

    def finish_step(self, solution: Iterate, end: Mapping[str, Array], increment: Array) -> None:
        """Writes the point states into the arrays `end`, and completes those and the step's `increment`."""
        if self.parts:
            self.parts.finish_step(solution, end, increment)
        if self.states:
            self._advance(solution)
        for state in self.states:
            self.model.vectors.copy(end[state.name], state.end)()

    def place_bonds(self, iterate: Iterate) -> None:
        """Gives the nodes that are bonded to rigid parts the x that goes with the parts' unknowns."""
        if self.parts:
            self.parts.take_iterate(iterate)
            self.parts.place_bonds()

    def residual(self, out: Array, iterate: Iterate, places_bonds: bool = False) -> None:
        """On what the constraints and the rigid parts hold, it is their reaction."""
        if places_bonds:
            self.place_bonds(iterate)
        elif self.parts:
            self.parts.take_iterate(iterate)
        self._find_internal(iterate)
        if self.parts:
            self.parts.add_resistance(self._internal)
        self._subtract(out=out, y=self.applied_force(iterate))

    def applied_force(self, iterate: Iterate) -> Array:
        """Of all loads. The array is written again by the next call."""
        if self.has_loads and (self.loads_follow or self._applied_time != iterate.time):
            self._find_applied(iterate)
            self._applied_time = iterate.time
        if self.parts:
            self.parts.write_loads(self._applied, iterate)
        return self._applied

    def positions(self, iterate: Iterate) -> Array:
        """Of the nodes. The array is written again by the next call."""
        self._find_positions(iterate)
        return self._positions

    def of_state(self, displacement: Array, values: Array) -> Totals:
        return self.request_state(displacement, values)()

    def request_state(self, displacement: Array, values: Array) -> Later[Totals]:
        """`values` holds the velocity and the pressure."""
        integrals = self._of_state.request(Iterate(AT_REST, 0.0, displacement, values, values))
        of_parts = self.parts.request_totals(values) if self.parts else dict

        def read() -> Totals:
            found = integrals()
            found |= {name: found[name] + share for name, share in of_parts().items()}
            found |= {name: 0.0 for name in found if cancels_round_ring(self.model.mesh, name)}
            return Totals(J_min=found.pop("J"), J_max=-found.pop("-J"), **found)

        return read

    def request_step(self, iterate: Iterate) -> Later[dict[str, float]]:
        """What `Term.measure_step` names, and the `divergence_squared`."""
        found = self._of_step.request(iterate)
        of_parts = self.parts.request_forces() if self.parts else dict
        return lambda: (
            dict.fromkeys(("power", "supply", "supply_spread", "divergence_squared"), 0.0)
            | found()
            | of_parts()
        )

    def of_row(self, displacement: Array, values: Array, time: float) -> dict[str, float]:
        """The terms' columns that belong to the state."""
        of_parts = self.parts.row() if self.parts else {}
        if not any(term.has_row for term in self.terms):
            return of_parts
        found = self._of_row(Iterate(AT_REST, time, displacement, values, values))
        return of_parts | {name: value for term in self.terms for name, value in term.row(found).items()}

    def add_stresses(self, sweep: Sweep, shown: Shown, stress: Array) -> None:
        """As `AddedStress.add_to_frame`."""
        for term in self.terms:
            if isinstance(term, AddedStress) and term.acts_on(sweep.block):
                term.add_to_frame(sweep, shown, stress)

    def add_energies(self, sweep: Sweep, shown: Shown, density: Array, items: int) -> None:
        """As `Term.add_energy_density`."""
        for term in self.terms:
            term.add_energy_density(sweep, shown, density, items)

    def _by_kind(self) -> dict[type[Term], list[Term]]:
        return {kind: list(terms) for kind, terms in groupby(self.terms, type)}

    def _plan_internal(self) -> IteratePlan:
        model, inputs = self.model, self.model.inputs()
        plan: Plan = []
        for block in model.blocks:
            sweep, (momentum, mass) = Sweep(block), model.element_vectors_of(block)
            for term in self.terms:
                term.add_integrands(sweep, inputs)
            sweep.stages += [
                block.velocity.integrate(momentum, sweep.integrand(block.velocity), slopes=True),
                block.pressure.integrate(mass, sweep.integrand(block.pressure)),
            ]
            plan += sweep.plan()
        plan += model.element_vectors.assemble(self._internal)
        if others := [term for term in self.terms if term.has_nodal_force and not term.is_load]:
            force = model.layout.zeros()
            plan += self._sum_forces(force, others, inputs)
            plan.append(model.vectors.combine(self._internal, 1.0, self._internal, -1.0, force))
        return IteratePlan(inputs, plan)

    def _sum_forces(self, out: Array, terms: list[Term], inputs: Inputs) -> Plan:
        forces = NodalForces(self.model, inputs)
        for term in terms:
            term.add_nodal_force(forces)
        return forces.plan(out) if terms else []
