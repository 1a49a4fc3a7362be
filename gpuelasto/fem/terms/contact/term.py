"""Contact with a rigid obstacle, by a penalty, with Coulomb's friction. See contact.cu."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from ....backend import Argument, Array, Footprint, Launch, Plan
from ....case import Problem
from ....case.problem import BoundContact
from ....errors import SolveError
from ....linalg.block_csr import BlockCsr
from ....mesh.face_tables import points_per_face
from ...blocks.faces import FaceBlock
from ...integrals import Integrals
from ...iterate import Inputs
from ...model import Model
from ...nodal_forces import NodalForces
from ...point_state import PointState, Step, StepData
from ..term import Term, force_columns
from .points import ContactPoints
from .prediction import PREDICTED_ITEMS, ContactPrediction
from .zone import ContactZone

_FILE = "fem/terms/contact.cu"
_SPRING_ITEMS, STATE_ITEMS, _COURSE_ITEMS = 2, 4, 6  # as in that file
_SETTINGS = 9
_YIELD_TOTALS = 12  # of its `contact_yield`
_FRICTION_SHARE = 0.1  # of the stiffness, for the elastic slip


class ContactPenalty(Term):
    """The forces of one obstacle. `Contact` adds what concerns all obstacles together."""

    has_nodal_force = has_row = True

    def __init__(self, model: Model, contact: BoundContact) -> None:
        super().__init__(model)
        self.contact = contact
        backend = model.backend
        self.columns = force_columns(contact.name) if contact.name else []
        self.penetration = 0.0  # the deepest in the last row, over the size of its cell
        points = ContactPoints(model.problem, contact)
        self._largest_at_first = float(points.stiffness.max())
        self._first_contrast = float((points.stiffness / points.body[:, 0]).max())
        self._is_static = int(model.problem.scheme.is_static)
        self.factor = 1.0  # by which the stiffness has been raised
        self._kept_factor = 1.0
        self._raised_at: float | None = None
        mine = np.flatnonzero(model.subdomain.has_element[contact.faces.element])
        self._faces = None
        if len(mine):
            self._faces = FaceBlock(
                backend,
                model.subdomain,
                contact.faces[mine],
                lambda rows: (points.basis[mine[rows]], points.areas[mine[rows]]),
            )
        # The faces are in the name, so that a later run takes over no state of other faces.
        name = self.name = f"{contact.name or contact.key}.{zlib.crc32(contact.faces.numbers.tobytes()):08x}"
        size, count = points.areas.size, points.areas.shape[1]

        def numbers(items: int) -> np.ndarray:
            return self._faces.numbers(mine, items) if self._faces else np.zeros(0, int)

        self.state = PointState(model, name, STATE_ITEMS * size, [numbers(STATE_ITEMS)])
        self._springs = StepData(model, f"springs.{name}", _SPRING_ITEMS * size, numbers(_SPRING_ITEMS))
        self._course = StepData(model, f"course.{name}", _COURSE_ITEMS * size, numbers(_COURSE_ITEMS))
        predicted = StepData(model, f"model.{name}", PREDICTED_ITEMS * size, numbers(PREDICTED_ITEMS))
        self.states = [self.state]
        self._settings = StepData(model, f"settings.{name}", _SETTINGS)
        self.step_data = [self._settings, self._springs, self._course, predicted]
        self._kept_springs = self._springs.space.zeros()
        self._motion = backend.zeros(8)
        self._couple_friction(True)
        body = None
        if faces := self._faces:
            springs = np.column_stack([points.stiffness, np.zeros(len(points.stiffness))])
            first_springs, self._cell_sizes, body = (
                faces.point_field(np.tile(by_face[mine[faces.rows], :, None], count)).values
                for by_face in (springs, points.cell_sizes[:, None], points.body)
            )
            self._begin = self._bind(
                "contact_begin",
                motion=self._motion,
                reference=model.positions,
                displacement=None,
                base=None,
                course=self._course.values,
            )
            self._stiffen = self._bind(
                "contact_stiffen",
                motion=self._motion,
                reference=model.positions,
                displacement=None,
                rise=1.0,
                is_static=self._is_static,
                last_springs=self._kept_springs,
                springs=self._springs.values,
            )
            backend.write(self._springs.values, backend.download(first_springs))
            self.keep_springs()
        self._zone = ContactZone(model, contact, points, self._faces, mine) if self._reports_zone else None
        self.prediction: ContactPrediction = ContactPrediction(
            self._faces,
            predicted,
            self.state,
            body,
            self._settings.values,
            self._in_step,
            self._couple_friction if contact.friction else None,
        )

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, contact) for contact in model.problem.contacts]

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        mesh, need = problem.mesh, Footprint()
        for each in problem.contacts:
            need += FaceBlock.footprint(mesh, each.faces, mesh.velocity.degree + 1)
            points = len(each.faces) * points_per_face(mesh, mesh.velocity.degree + 1)
            need += Footprint(device=8 * 61 * points)
            if each.name:
                need += ContactZone.footprint(mesh, points)
        return need

    @property
    def _reports_zone(self) -> bool:
        return bool(self.contact.name) and self.contact in self.model.problem.contacts

    @property
    def largest_stiffness(self) -> float:
        return self.factor * self._largest_at_first

    @property
    def round_off(self) -> float:
        """What the penalty makes of the displacement's last place, as a share of the body's own forces."""
        return float(np.finfo(float).eps) * self.factor * self._first_contrast

    def take_parameters(self) -> bool:
        earlier = self.contact
        self.contact = self.model.problem.like(earlier)
        self._couple_friction(True)
        return self.contact.stiffness == earlier.stiffness and bool(self.contact.friction) == bool(
            earlier.friction
        )

    def stiffen(self, factor: float, time: float, displacement: Array) -> None:
        """From the springs last kept, for the step that starts at that time and in that state."""
        self.factor = factor
        self._raised_at = time
        if self._faces:
            self.model.backend.write(self._motion, [*self.contact.obstacle.centre_at(time), 0, 0, 0, 0, 1])
            self._stiffen(rise=factor / self._kept_factor, displacement=displacement)

    def keep_springs(self) -> None:
        self._kept_factor = self.factor
        self.model.vectors.copy(self._kept_springs, self._springs.values)()

    def revert_springs(self) -> None:
        self.factor = self._kept_factor
        self.model.vectors.copy(self._springs.values, self._kept_springs)()

    def save_springs(self) -> np.ndarray:
        """Those last kept, whole on the root only."""
        return self._springs.space.collect(self._kept_springs)

    def restore_springs(self, factor: float, springs: np.ndarray) -> None:
        self._kept_factor = factor
        self._springs.space.scatter(self._kept_springs, springs)
        self.revert_springs()

    def begin_step(self, step: Step) -> None:
        first, last = (self.contact.obstacle.centre_at(time) for time in (step.time, step.end))
        if not np.isfinite(last).all():
            raise SolveError(f"{self.contact.key}.displacement is NaN or infinite at t = {step.end:g}.")
        if self._faces:
            softer = self._kept_factor / self.factor if step.time == self._raised_at else 1.0
            rate = 1 / (step.length or np.inf)
            self.model.backend.write(self._motion, [*first, *(last - first), rate, softer])
            self._begin(displacement=step.start["displacement"], base=step.base_displacement)

    def add_nodal_force(self, forces: NodalForces) -> None:
        if faces := self._faces:
            arguments = self._in_step(forces.inputs)
            forces.add(
                faces.targets, lambda out: [self._bind("contact_force", face_vectors=out, **arguments)]
            )

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [self._faces] if self._faces else []

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        return self.prediction.face_matrices(matrix, inputs)

    def advance_states(self, integrals: Integrals) -> None:
        if self._faces:
            integrals.on_faces.append(
                self._bind("contact_advance", end=self.state.end, **self._in_step(integrals.inputs))
            )

    def measure_state(self, integrals: Integrals) -> None:
        self._measure_end(integrals, "potential", [None, None])

    def measure_row(self, integrals: Integrals) -> None:
        self._measure_end(integrals, None, [f"{self.contact.key} gap", f"{self.contact.key} gap in cells"])
        if self._zone:
            self._zone.measure(integrals, self._settings.values, self._motion, self.state.end)

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        key, name = self.contact.key, self.contact.name
        self.penetration = -integrals[f"{key} gap in cells"]
        gap = {f"{name}_gap": integrals[f"{key} gap"]} if name else {}
        return gap | (self._zone.row(integrals) if self._zone else {})

    def measure_step(self, integrals: Integrals) -> None:
        if faces := self._faces:
            names = ["power", "supply", "supply_spread", *self.columns, *[None] * (6 - len(self.columns))]
            arguments: dict[str, Argument] = self._in_step(integrals.inputs) | {
                "motion": self._motion,
                "is_static": self._is_static,
            }
            totals = integrals.table(faces.count, names)
            integrals.on_faces.append(
                self._bind("contact_step", batches=faces.count, totals=totals, **arguments)
            )

    def measure_yielding(self, integrals: Integrals) -> None:
        """What `yielding` needs, at the `base_displacement` that ends the last step."""
        if faces := self._faces:
            totals = integrals.table(faces.count, self._yield_totals())
            arguments = self._at_end(integrals.inputs)
            integrals.on_faces.append(
                self._bind("contact_yield", batches=faces.count, totals=totals, **arguments)
            )

    def yielding(self, integrals: Mapping[str, float]) -> list[float]:
        """The totals of `contact_yield`."""
        return [integrals[name] for name in self._yield_totals()]

    def _couple_friction(self, is_coupled: bool) -> None:
        """Whether predicted friction follows the pressure within a correction, as in the true tangent."""
        obstacle, friction = self.contact.obstacle, self.contact.friction
        shape = [obstacle.radius, obstacle.side, *obstacle.axis]
        laws = [friction, self.model.problem.scheme.alpha_f, _FRICTION_SHARE, friction * is_coupled]
        self.model.backend.write(self._settings.values, [*shape, *laws])

    def _measure_end(self, integrals: Integrals, energy: str | None, gaps: Sequence[str | None]) -> None:
        if faces := self._faces:
            launch = self._bind(
                "contact_state",
                cell_sizes=self._cell_sizes,
                batches=faces.count,
                totals=integrals.table(faces.count, [energy], gaps),
                **self._at_end(integrals.inputs),
            )
            integrals.on_faces.append(launch)

    def _yield_totals(self) -> list[str]:
        return [f"{self.contact.key} yield {k}" for k in range(_YIELD_TOTALS)]

    def _at_end(self, inputs: Inputs) -> dict[str, Argument]:
        return {
            "motion": self._motion,
            "springs": self._springs.values,
            "state": self.state.end,
            "reference": self.model.positions,
            "displacement": inputs.base_displacement,
        }

    def _in_step(self, inputs: Inputs) -> dict[str, Argument]:
        return {
            "springs": self._springs.values,
            "state": self.state.start,
            "course": self._course.values,
            "du_dx": inputs.du_dx,
            "unknown": inputs.unknown,
        }

    def _bind(self, kernel: str, **arguments: Argument) -> Launch:
        assert self._faces
        return self._faces.bind(_FILE, kernel, {}, settings=self._settings.values, **arguments)
