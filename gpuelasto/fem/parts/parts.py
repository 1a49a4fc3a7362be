"""All rigid parts of a stage. Their unknowns are entries of every whole vector, the same on all ranks.

The bonded nodes are masked like a clamp's. A motion is `carried` from the parts to them, and forces are
`gathered` from them onto the parts. The parts' own few equations are worked out on the host, so a residual
waits once more for the device. A product with the tangent does not.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...backend import Array, Footprint, Later, Plan
from ...case import Problem
from ..iterate import Iterate
from ..model import POSE_ITEMS, Model
from ..point_state import PointState, Step, StepData
from ..terms.term import force_columns
from .bonds import COEFFICIENTS, Bonds
from .part import Part, Trial
from .pose import STORED_ITEMS, Pose, state_name
from .rotations import cayley_change, vector_of_cayley
from .traits import pose_columns

_TOTALS = ("kinetic", "Lx", "Ly", "Lz", "Jx", "Jy", "Jz")


class Parts:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._layout = model.layout
        self._backend = model.backend
        problem = model.problem
        masses = model.scales.faint_part_masses()
        self.each = [Part(problem, name, own) for name, own in zip(problem.part_names, masses, strict=True)]
        self.is_free = ~np.array([part.prescribed.is_held for part in self.each])
        self.columns = [column for part in self.each if part.acts for column in force_columns(part.name)]
        self.states = [
            PointState(model, state_name(part.bound), STORED_ITEMS, [np.arange(STORED_ITEMS)])
            for part in self.each
        ]
        self.poses = StepData(model, "part_poses", POSE_ITEMS * len(self.each))
        self.poses.values = model.part_poses
        for each in (*self.states, self.poses):
            each.space.optional = each.space.size

        self._bonds = bonds = Bonds(
            model, [part.bound.nodes[: None if part.acts else 0] for part in self.each]
        )
        self._field, self._resultants = bonds.new_coefficients(), bonds.new_coefficients()
        self._place = bonds.spread(None, self._field)
        # These two belong to the iterate last evaluated, and the next two to the last tangent.
        self._tests, self._rigid_fields = bonds.new_coefficients(6), bonds.new_coefficients(6)
        self._field_slopes = bonds.new_coefficients(6)
        self._stiffnesses = self._backend.zeros(36 * len(self.each))
        self._own, self._balance = (model.vectors.zeros(6 * len(self.each)) for _ in range(2))
        self._trials: list[Trial] = []

    @staticmethod
    def footprint(problem: Problem) -> Footprint:
        """Mostly the preconditioner's two vectors for each free motion."""
        free = sum(int((~part.held_in(problem.stage.index)).sum()) for part in problem.rigid_parts)
        bonds = max((len(part.nodes) for part in problem.rigid_parts), default=0) * len(problem.part_names)
        return Footprint.of_vectors(2 * free + 3 * bool(free), problem.mesh.unknowns) + Footprint(
            device=156 * bonds
        )

    def take_parameters(self) -> bool:
        """Returns False if other motions are free now."""
        for part in self.each:
            part.take_parameters(self._model.problem)
        return bool((self.is_free != [part.prescribed.is_held for part in self.each]).all())

    def read(self, vector: Array) -> np.ndarray:
        """(part, 6), of a whole vector or a motion."""
        return self._request(vector)()

    def write(self, vector: Array, values: np.ndarray) -> None:
        self._backend.write(self._layout.parts(vector), values)

    def centre(self, number: int) -> np.ndarray:
        """Of that part, at the iterate last taken."""
        part, trial = self._both()[number]
        return (
            part.bound.at + part.start.shift + part.increment(trial.unknowns, trial.iterate.factors.du_dx)[:3]
        )

    # A step

    def begin_step(self, step: Step) -> None:
        """The parts' entries of a state's displacement are 0, so those of the base are the scheme's lag."""
        stored = [self._backend.request(state.start) for state in self.states]
        for part, pose, lag in zip(self.each, stored, self.read(step.base_displacement), strict=True):
            part.begin_step(Pose.from_stored(pose().copy()), lag)
        self._write_poses(np.zeros((len(self.each), 6)), step.du_dx)
        self._bonds.begin_step(step)

    def store_velocities(self, state: Mapping[str, Array]) -> None:
        """Beside the poses, in a state that no step has led to."""
        for part, own, velocities in zip(self.each, self.states, self.read(state["values"]), strict=True):
            self._backend.write(state[own.name], part.start.stored(velocities))

    def pieces(self, start: float, length: float) -> int:
        """How many equal parts the prescribed turns ask that time to be taken in."""
        return max(part.prescribed.pieces(start, length) for part in self.each)

    def lacking(self, iterate: Iterate, end: float) -> np.ndarray:
        """What the prescribed motions ask of the iterate's unknowns, in a step that ends at that time."""
        du_dx = iterate.factors.du_dx
        wanted = [part.unknowns_for(part.prescribed.increment(part.start, end), du_dx) for part in self.each]
        return np.where(self.is_free, 0.0, wanted - self.read(iterate.unknown))

    def finish_step(self, solution: Iterate, end: Mapping[str, Array], increment: Array) -> None:
        """Completes the state `end`, in which the scheme has advanced the parts' entries like all others."""
        is_static = self._model.problem.scheme.is_static
        names = [name for name in ("values", "value_rates", "displacement_rate") if name in end]
        asked = [self._request(end[name]) for name in names]
        unknowns = self.read(solution.unknown)
        rates = np.array([read() for read in asked])
        du_dx = solution.factors.du_dx
        increments = np.array([part.increment(q, du_dx) for part, q in zip(self.each, unknowns, strict=True)])
        self._write_poses(increments, du_dx)
        for k, part in enumerate(self.each):
            part.end = part.start.after(increments[k])
            if part.prescribed.gives_rotation:  # A later stage that frees some turns counts on from there.
                part.end = replace(part.end, turned=part.end.rotation_vector)
            # A spin is advanced in the part's own axes, which have turned meanwhile.
            rates[:, k, 3:] += rates[:, k, 3:] @ cayley_change(increments[k, 3:]).T
            self._backend.write(self.states[k].end, part.end.stored(rates[0, k]))
            if is_static:  # where a moment works through the true angle
                increments[k, 3:] = vector_of_cayley(increments[k, 3:])
        for name, values in zip(names, rates, strict=True):
            self.write(end[name], values)
        self.write(increment, increments)
        self.write(end["displacement"], np.zeros_like(increments))

    # The residual

    def take_iterate(self, iterate: Iterate) -> None:
        base = self._request(iterate.unknown if iterate.base is None else iterate.base)
        pairs = zip(self.read(iterate.unknown), base(), strict=True)
        self._trials = [Trial(iterate, unknowns, base) for unknowns, base in pairs]
        du_dx = iterate.factors.du_dx
        self._write_poses(
            np.array([part.increment(trial.unknowns, du_dx) for part, trial in self._both()]), du_dx
        )
        tests = np.array([part.virtual_motions(trial) for part, trial in self._both()])
        self._backend.write(self._tests, tests)
        self._backend.write(self._rigid_fields, tests.mT)

    def place_bonds(self) -> None:
        """Writes their x into the iterate last taken."""
        iterate = self._trials[0].iterate
        self._backend.write(self._field, [part.field(trial) for part, trial in self._both()])
        self._place(x=iterate.unknown, lag_factor=1 / (iterate.factors.du_dx or np.inf))

    def add_resistance(self, residual: Array) -> None:
        """At the iterate last taken."""
        self._backend.write(self._own, [part.resistance(trial) for part, trial in self._both()])
        rows = self._layout.parts(residual)
        self._model.vectors.combine(rows, 1.0, rows, 1.0, self._own)()

    def write_loads(self, out: Array, iterate: Iterate) -> None:
        """The iterate may differ from the one last taken in its time and its factors."""
        self.write(
            out, np.array([part.applied(trial._replace(iterate=iterate)) for part, trial in self._both()])
        )

    def gathered(self, forces: Array) -> Plan:
        """Moves the forces on the bonded nodes onto the parts, in place."""
        return self._gather(forces, self._bonds.new_coefficients())

    def gathered_residual(self, residual: Array) -> Plan:
        """The same, keeping what the tangent and the history need."""
        keep = self._model.vectors.copy(self._balance, self._layout.parts(residual))
        return [*self._gather(residual, self._resultants), keep]

    # The tangent

    def linearise(self, iterate: Iterate) -> None:
        """At the iterate whose residual was last gathered, or the same with more damping."""
        resultants = self._backend.download(self._resultants).reshape(-1, COEFFICIENTS)
        slopes = [
            part.derivatives(trial._replace(iterate=iterate), own)
            for (part, trial), own in zip(self._both(), resultants, strict=True)
        ]
        of_fields, of_equations = zip(*slopes, strict=True)
        self._backend.write(self._field_slopes, of_fields)
        self._backend.write(self._stiffnesses, of_equations)

    def carried(self, x: Array) -> Plan:
        """Gives the bonded nodes the change that goes with that of the parts' unknowns, in place."""
        return self._carry(x, self._field_slopes)

    def carried_rigidly(self, x: Array) -> Plan:
        """The same for a virtual motion, which makes it the transpose of `gathered`."""
        return self._carry(x, self._rigid_fields)

    def complete_product(self, y: Array, x: Array) -> Plan:
        """From the product y of the body and the terms with an x that has been `carried`."""
        rows, unknowns = self._layout.parts(y), self._layout.parts(x)
        return [*self.gathered(y), self._bonds.product(rows, self._stiffnesses, (6, 6), unknowns, adds=True)]

    # The history

    def request_totals(self, values: Array) -> Later[dict[str, float]]:
        """Their shares, at the end of the step last finished."""
        velocities = self._request(values)
        poses = [part.end for part in self.each]

        def read() -> dict[str, float]:
            shares = list(map(Part.momenta, self.each, poses, velocities()))
            return dict(zip(_TOTALS, np.sum(shares, axis=0).tolist(), strict=True))

        return read

    def request_forces(self) -> Later[dict[str, float]]:
        """What they exert on the body, by the residual last gathered."""
        own = np.ravel([part.resistance(trial) - part.applied(trial) for part, trial in self._both()])
        balance = self._backend.request(self._balance[: own.size])
        columns = [column for part in self.each for column in force_columns(part.name)]
        return lambda: dict(zip(columns, (balance() - own).tolist(), strict=True))

    def row(self) -> dict[str, float]:
        columns = [column for part in self.each for column in pose_columns(part.name)]
        values = np.ravel([[part.end.shift, part.end.rotation_vector] for part in self.each])
        return dict(zip(columns, values.tolist(), strict=True))

    def _both(self) -> list[tuple[Part, Trial]]:
        return list(zip(self.each, self._trials, strict=True))

    def _request(self, vector: Array) -> Later[np.ndarray]:
        entries = self._backend.request(self._layout.parts(vector)[: 6 * len(self.each)])
        return lambda: entries().reshape(-1, 6).copy()

    def _write_poses(self, increments: np.ndarray, du_dx: float) -> None:
        items = [part.pose_items(own, du_dx) for part, own in zip(self.each, increments, strict=True)]
        self._backend.write(self.poses.values, items)

    def _gather(self, forces: Array, resultants: Array) -> Plan:
        rows = self._layout.parts(forces)
        add = self._bonds.product(rows, self._tests, (6, COEFFICIENTS), resultants, adds=True)
        return [*self._bonds.take_forces(resultants, forces), add]

    def _carry(self, x: Array, slopes: Array) -> Plan:
        field = self._bonds.new_coefficients()
        find = self._bonds.product(field, slopes, (COEFFICIENTS, 6), self._layout.parts(x), adds=False)
        return [find, self._bonds.spread(x, field)]
