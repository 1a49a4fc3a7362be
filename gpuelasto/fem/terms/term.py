"""What a contribution to the equations offers. Each part has a default that adds nothing."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from ...backend import Array, Footprint, Plan
from ...case import Problem
from ...linalg.block_csr import BlockCsr
from ..blocks.block import Sweep
from ..blocks.faces import FaceBlock
from ..constraints.constraint_map import ConstraintMap
from ..constraints.openings import Openings
from ..global_equations import GlobalEquations
from ..hooks import BodyState, Review, Watch
from ..integrals import Integrals
from ..iterate import Inputs, Iterate
from ..model import Model
from ..nodal_forces import NodalForces
from ..point_state import PointState, Shown, Step, StepData
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .prediction import Prediction


def force_columns(name: str) -> list[str]:
    """Of a force and its moment about the origin, in the history."""
    return [f"{name}_{part}" for part in ("fx", "fy", "fz", "mx", "my", "mz")]


def travel_columns(name: str) -> tuple[str, ...]:
    """Of the motion that such a force is to be paired with."""
    return tuple(f"{name}_d{axis}" for axis in "xyz")


class Term:
    """Its methods only bind launches, once. Every rank has every term, even one with no faces there."""

    is_load = False  # then its nodal force does `work`, and it has no energy of its own
    has_nodal_force = False
    follows = True  # its nodal force depends on the motion, and not on the time alone
    columns: Sequence[str] = ()  # of the history, among its integrals over a step
    has_row = False  # whether `row` gives any columns
    states: Sequence[PointState] = ()
    step_data: Sequence[StepData] = ()  # whatever else its tangent reads
    prediction: Prediction | None = None  # if Newton's method is to linearise it about predicted forces
    global_equations: GlobalEquations | None = None  # if it has unknowns of its own

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def round_off(self) -> float:
        """What it may leave in a residual, as a share of the size of the terms that cancel there."""
        return 0.0

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        """The terms of this kind that the problem has."""
        return [cls(model)]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        """Of all the problem's terms of this kind. It needs no device, so `check` can ask."""
        return Traits()

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        return Footprint()

    @classmethod
    def check(cls, problem: Problem, openings: Openings) -> None:
        """Refuses a problem that these terms leave without one solution. It needs no device."""

    @classmethod
    def check_start(cls, problem: Problem, displacement: np.ndarray | None) -> None:
        """Likewise a displacement that is taken over at `span.start`, or with None the case's initial one."""

    @classmethod
    def watches(cls, terms: Sequence[Self]) -> Sequence[Watch]:
        """Over all the terms of this kind, of which there is at least one."""
        return ()

    @classmethod
    def reviews(
        cls, terms: Sequence[Self], constraints: ConstraintMap, reached: BodyState
    ) -> Sequence[Review]:
        """Likewise. `reached` will hold the end of each step that is to be judged."""
        return ()

    def meet(self, terms: Sequence["Term"]) -> None:
        """All the system's terms, before any launch is bound."""

    def settle(self, iterate: Iterate, distance: float) -> bool:
        """Moves the region that it acts on to where the iterate puts it. Returns whether its force changed.

        `distance` is the share of Newton's error that is left, and 0 at a solution. All ranks must agree.
        """
        return False

    def hold_region(self) -> Callable[[], None]:
        """Returns a function that undoes all that `settle` does from now on."""
        return lambda: None

    def take_parameters(self) -> bool:
        """Reads its constants again from `model.problem`. Returns False if its launches cannot take them."""
        return True

    def begin_step(self, step: Step) -> None:
        """Called for every step, unlike the methods that bind launches. It sets the `step_data`."""

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        """Its share of the residual at a block's points, in `sweep.integrand`."""

    def add_nodal_force(self, forces: NodalForces) -> None:
        """Or its force on the body, which the residual subtracts."""

    def add_coefficients(self, sweep: TangentSweep) -> None:
        """The residual's derivative at a block's points."""

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        """Those on which it has `face_matrices`."""
        return ()

    def linearise(self, inputs: Inputs) -> Plan:
        """What every rank runs before the tangent is assembled."""
        return []

    def complete_product(self, y: Array, x: Array) -> Plan:
        """Adds to y the product of x with a part of the tangent that is not sparse. Every rank runs it."""
        return []

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        """The residual's derivative in x on faces."""
        return []

    def advance_states(self, integrals: Integrals) -> None:
        """Kernels that write the `end` of its `states`, at a step's solution. They need no table."""

    def measure_state(self, integrals: Integrals) -> None:
        """Its `potential` or `kinetic` energy, at `base_displacement` and with `unknown` for the velocity."""

    def add_energy_density(self, sweep: Sweep, shown: Shown, density: Array, items: int) -> None:
        """What it stores in the volume, to `density`, which is one of the `items` of a field."""

    def measure_step(self, integrals: Integrals) -> None:
        """At a step's solution: its `columns`, the `power` that it dissipates, and the `supply` of power that
        is work, though no nodal force does it. In statics `supply_spread` is as `Balance.spread`.
        """

    def measure_row(self, integrals: Integrals) -> None:
        """What `row` needs, at `base_displacement` and `time`."""

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        """Its columns of the history that belong to a state, and not to a step."""
        return {}
