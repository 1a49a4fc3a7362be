"""A follower pressure that acts only as far as its fluid can creep.

The front is a matter of connection, which the host finds. It does so within Newton's method, so a step ends
with the wet region of its own solution. The device gets the share of the pressure that acts at each point.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ....backend import Array, Footprint
from ....case import Problem, problem
from ....mesh import gauss_rule
from ....mesh.face_tables import face_table, points_per_face
from ...blocks.faces import FaceBlock
from ...hooks import Watch
from ...integrals import Integrals
from ...iterate import AT_REST, Iterate
from ...model import Model
from ...point_state import PointState, Step, StepData
from ...traits import Traits
from ..contact import Contact
from ..surface_load import SurfaceLoad
from ..term import Term
from .front import Front, Pressures
from .points import FluidPoints
from .survey import Survey, shared_points
from .watch import Findings, LeakWatch

_NEAR = 1e-3  # of Newton's error. Further off, the front would depend on the linear solver, and on the ranks.
_NO_PRESSURE = 1e-9  # of the shear modulus


class _Memory(NamedTuple):
    """What a step hands on to the next. The last four are those of `Front`."""

    is_set: bool
    is_held: bool  # contact has kept it from some space, and has not given way since
    has_broken_through: bool
    volume: float
    wetness: np.ndarray
    spill: np.ndarray
    levels: np.ndarray
    is_beyond: np.ndarray

    @classmethod
    def unpacked(cls, numbers: np.ndarray) -> "_Memory":
        wetness, spill, levels, is_beyond = numbers[4:].reshape(4, -1).copy()
        is_set, is_held, has_broken_through = map(bool, numbers[:3])
        return cls(
            is_set, is_held, has_broken_through, float(numbers[3]), wetness, spill, levels, is_beyond > 0
        )


class CreepingFluid(SurfaceLoad):
    def __init__(self, model: Model, load: problem.SurfaceLoad) -> None:
        assert load.wetted_from is not None
        self.points = FluidPoints(model.problem, load.faces)
        super().__init__(model, load)
        self._front = Front(self.points, self.points.nearest(np.array(load.wetted_from)))
        self._outlet = None if load.dry_at is None else self.points.nearest(np.array(load.dry_at))
        # The faces are in the name, so that a later run takes over no state of other faces.
        name = f"wetted.{load.name or load.key}.{zlib.crc32(load.faces.numbers.tobytes()):08x}"
        size = 4 + 4 * self.points.size
        self.state = PointState(model, name, size, [np.arange(size)])
        self.states = [self.state]
        self._gauss_count = points_per_face(model.mesh, model.problem.quadrature)
        size = self.points.size + len(load.faces) * self._gauss_count
        numbers = self._faces.numbers(self._mine, 1) if self._faces else np.zeros(0, int)
        self._shares = StepData(model, f"shares.{name}", size, numbers)
        self.step_data = [self._shares]
        self._pressures: Pressures  # at the iterate that was last read

    @classmethod
    def loads(cls, problem: Problem) -> list[problem.SurfaceLoad]:
        return [load for load in problem.surface_loads if load.wetted_from]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        names = [load.name for load in cls.loads(problem) if load.name]
        volumes = tuple(f"{name}_volume" for name in names)
        areas = tuple(f"{name}_wetted" for name in names)
        return super().traits(problem) + Traits(state_columns=volumes + areas, geometric_columns=volumes)

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        """Its faces have contact's points beside the Gauss points, and the host has them too."""
        of_faces = super().footprint(problem)
        on_host = Footprint(host=4 * of_faces.device)
        return (
            of_faces
            + of_faces
            + on_host
            + Footprint.of_vectors(2 * len(cls.loads(problem)), problem.mesh.unknowns)
        )

    @classmethod
    def watches(cls, terms: Sequence[Self]) -> Sequence[Watch]:
        return [LeakWatch(term.load, term._findings) for term in terms]

    def meet(self, terms: Sequence[Term]) -> None:
        faces = self.load.faces
        self._fluids = [term for term in terms if isinstance(term, CreepingFluid)]
        self._overlaps = [
            shared_points(faces, each.load.faces, self.points.shape[1]) for each in self._fluids
        ]
        contacts = [term for term in terms if isinstance(term, Contact)]
        self._survey = Survey(self.model, faces, self.points, contacts)

    def take_parameters(self) -> bool:
        self.load = self.model.problem.like(self.load)
        return super().take_parameters()

    def begin_step(self, step: Step) -> None:
        self._step = step
        displacement = step.start["displacement"]
        reading = self._survey.of_start(Iterate(AT_REST, step.time, displacement, None, displacement))
        self._first_nodal = self._last_nodal = reading.nodal
        first = self._memory_in(self.state.start)
        self._front.begin(first.wetness, first.spill, first.levels, first.is_beyond)
        if not first.is_set:
            earlier = self._fluids[: self._fluids.index(self)]
            self._front.fill_gaps(reading.forces > 0, self._room_beside(earlier))
        self._first = self._last = first._replace(wetness=self._front.wetness)
        self._write_shares()

    def settle(self, iterate: Iterate, distance: float) -> bool:
        """The first fluid moves them all, since a stronger one drives out a weaker."""
        if self is not self._fluids[0] or distance > _NEAR or not self._step.length:
            return False
        for fluid in self._fluids:
            fluid._read(iterate)
        pressures = {fluid: fluid._with_fluids() for fluid in self._fluids}
        by_strength = sorted(self._fluids, key=lambda fluid: -pressures[fluid].own.mean())
        has_changed = False
        for k, fluid in enumerate(by_strength):
            has_changed |= fluid._move(pressures[fluid], fluid._room_beside(by_strength[:k]), distance == 0)
        if distance == 0 and not has_changed:
            for fluid in self._fluids:
                fluid._remember()
                if iterate.damping:  # The next stage of a descent may move the front far, and either way.
                    fluid._front.allow_moves()
        return has_changed

    def hold_region(self) -> Callable[[], None]:
        held = copy(self._front), self._last, self._last_nodal, self._pressures

        def return_region() -> None:
            front, self._last, self._last_nodal, self._pressures = held
            self._front = copy(front)
            self._write_shares()
            self.state.space.scatter(self.state.end, np.hstack(self._last, dtype=float))

        return return_region

    def measure_row(self, integrals: Integrals) -> None:
        """The host has all that the row needs."""

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        if not (name := self._name):
            return {}
        areas = np.linalg.norm(self.points.area_vectors(self._last_nodal), axis=1)
        weights = areas * self._front.wetness
        pressure = self._pressure_at(self._last_nodal, self._step.end)
        return {
            f"{name}_pressure": float(np.average(pressure, weights=weights if weights.any() else areas)),
            f"{name}_volume": self._last.volume,
            f"{name}_wetted": self.points.area_below_zero(self._front.levels, areas),
        }

    def wetness_in(self, states: Mapping[str, Array]) -> np.ndarray:
        """By face and point, among the point states of the present state."""
        memory = self._memory_in(states[self.state.name])
        return (memory if memory.is_set else self._first).wetness.reshape(self.points.shape)

    def _new_faces(self) -> FaceBlock | None:
        """With the Gauss points, and then those of contact."""
        model = self.model
        faces = self.load.faces
        mine = self._mine = np.flatnonzero(model.subdomain.has_element[faces.element])
        line, line_weights = gauss_rule(model.problem.quadrature)
        rule = self.points.rule

        def tabulate(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            listed = mine[rows]
            basis = np.concatenate([face_table(model.mesh, faces[listed], line), rule.basis[listed]], axis=2)
            weights = np.tile(model.mesh.face_weights(line_weights), (len(rows), 1))
            return basis, np.hstack([weights, rule.area_per_jacobian[listed]])

        return FaceBlock(model.backend, model.subdomain, faces[mine], tabulate) if len(mine) else None

    @property
    def _point_shares(self) -> Array:
        return self._shares.values

    def _write_shares(self) -> None:
        """What acts on all of a face is integrated like any pressure. The rest acts at contact's own points,
        where an obstacle can give way to it exactly.
        """
        wetness = self._front.wetness.reshape(self.points.shape)
        is_real = self.points.is_real.reshape(self.points.shape)
        even = wetness.min(axis=1, keepdims=True, where=is_real, initial=1.0)
        shares = np.hstack([even.repeat(self._gauss_count, axis=1), wetness - even])
        self._shares.space.scatter(self._shares.values, shares.ravel())

    def _memory_in(self, array: Array) -> _Memory:
        return _Memory.unpacked(self.model.backend.download(array)[: self.state.space.size])

    def _pressure_at(self, nodal: np.ndarray, time: float) -> np.ndarray:
        assert self.load.pressure is not None
        X, Y, Z = self.points.positions.T
        x, y, z = self.points.placed(nodal).T
        # It need not be finite on an edge or an axis.
        values = self.load.pressure.evaluate(X=X, Y=Y, Z=Z, x=x, y=y, z=z, t=time)
        return np.where(np.isfinite(values), values, 0)

    def _read(self, iterate: Iterate) -> None:
        reading = self._survey.of_iterate(iterate)
        share = self.model.problem.scheme.alpha_f  # of the step, at which its equations are taken
        self._last_nodal = self._first_nodal + (reading.nodal - self._first_nodal) / share
        areas = np.linalg.norm(self.points.area_vectors(reading.nodal), axis=1)
        own = self._pressure_at(reading.nodal, iterate.time)
        of_obstacles = reading.forces / np.maximum(areas, 1e-300)
        self._pressures = Pressures(own, of_obstacles, own * self._front.wetness, reading.gaps, areas)

    def _with_fluids(self) -> Pressures:
        total = np.zeros(self.points.size)
        for fluid, (own, theirs) in zip(self._fluids, self._overlaps, strict=True):
            total[own] += fluid._pressures.of_fluids[theirs]
        return self._pressures._replace(of_fluids=total)

    def _room_beside(self, others: Sequence["CreepingFluid"]) -> np.ndarray:
        room = np.ones(self.points.size)
        for fluid, (own, theirs) in zip(self._fluids, self._overlaps, strict=True):
            if fluid in others:
                room[own] -= fluid._front.wetness[theirs]
        return np.maximum(room, 0)

    def _move(self, pressures: Pressures, room: np.ndarray, is_solution: bool) -> bool:
        change = self._front.move(pressures, room, is_solution)
        if change.any():
            self._write_shares()
        return bool((change * pressures.own).any())

    def _remember(self) -> None:
        points, front, first = self.points, self._front, self._first
        middle = points.area_vectors((self._first_nodal + self._last_nodal) / 2)
        swept = -(middle * points.placed(self._last_nodal - self._first_nodal)).sum(axis=1)
        breaks_through = front.breaks_through(front.levels < 0)
        self._last = _Memory(
            is_set=True,
            is_held=front.has_pocket or (first.is_held and not breaks_through),
            has_broken_through=first.has_broken_through or (breaks_through and self._is_pressed()),
            volume=first.volume + float(swept @ (first.wetness + front.wetness)) / 2,
            wetness=front.wetness,
            spill=front.spill,
            levels=front.levels,
            is_beyond=front.is_beyond,
        )
        self.state.space.scatter(self.state.end, np.hstack(self._last, dtype=float))

    def _is_pressed(self) -> bool:
        return bool((np.abs(self._pressures.own) > _NO_PRESSURE * self.points.moduli).any())

    def _findings(self) -> Findings:
        """At the end of the last step. A fluid without pressure goes nowhere that matters."""
        front = self._front
        is_pressed = self._is_pressed()
        return Findings(
            is_sealed_off=is_pressed and front.is_sealed_off,
            has_broken_through=self._last.has_broken_through,
            # A seal that comes to fill its groove leaves no dry space either.
            is_all_round=is_pressed and front.is_all_round and not self._last.is_held,
            is_at_outlet=is_pressed and self._outlet is not None and (front.levels[self._outlet] < 0).any(),
            pressure=float(self._pressures.own.max()),
        )
