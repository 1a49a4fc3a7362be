"""Contact with a rigid obstacle, by a penalty, with Coulomb's friction. See contact.cu."""

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ....backend import Argument, Array, Footprint, Launch, Plan, run_plan
from ....case import Problem
from ....case.obstacle import Obstacle, SearchedObstacle
from ....case.problem import BoundContact
from ....errors import SolveError
from ....linalg.block_csr import BlockCsr
from ....mesh.face_tables import points_per_face
from ...blocks.faces import FaceBlock
from ...integrals import Integrals
from ...iterate import AT_REST, Inputs, Iterate
from ...model import Model
from ...nodal_forces import NodalForces
from ...point_state import PointState, Step, StepData
from ..term import Term, force_columns
from .carrier import COUPLING_ITEMS, LEVER_ITEMS, Carrier, Ground
from .interference import Interference, is_being_fitted
from .points import ContactPoints
from .prediction import PREDICTED_ITEMS, ContactPrediction
from .search import FOUND_ITEMS, SEARCH_ITEMS, ObstacleSearch
from .zone import ContactZone

_FILE = "fem/terms/contact.cu"
_SPRING_ITEMS, STATE_ITEMS, _COURSE_ITEMS = 2, 4, 6  # as in that file
_SETTINGS = 9
_SHRINK = 16  # where the two shrinks follow them, as a padded vector of their own
_YIELD_TOTALS = 12  # of its `contact_yield`
DEEP_IN_STATICS = 0.05  # of a cell: the body must not start so far within an obstacle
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
        self.coarse_spacing = 0.0  # in that row, of two points between which an edge of the obstacle may pass
        points = ContactPoints(model.problem, contact)
        self._largest_at_first = float(points.stiffness.max())
        self._first_contrast = float((points.stiffness / points.body[:, 0]).max())
        self._is_static = int(model.problem.scheme.is_static)
        self.factor = 1.0  # by which the stiffness has been raised
        self._kept_factor = 1.0
        self._raised_at: float | None = None
        self._is_to_stiffen = False  # when the next step begins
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
        is_searched = isinstance(contact.obstacle, SearchedObstacle)
        is_carried = contact.rigid is not None
        self.carrier = (
            Carrier(model, self._faces, contact, count) if is_carried else Ground(model, self._faces)
        )
        self._code = {"IS_SEARCHED": str(int(is_searched)), "IS_CARRIED": str(int(is_carried))}
        course_items = _COURSE_ITEMS + is_searched * SEARCH_ITEMS + is_carried * LEVER_ITEMS
        predicted_items = PREDICTED_ITEMS + is_searched * FOUND_ITEMS
        self._course = StepData(model, f"course.{name}", course_items * size, numbers(course_items))
        predicted = StepData(model, f"model.{name}", predicted_items * size, numbers(predicted_items))
        self.states = [self.state]
        self._settings = model.vectors.zeros(_SHRINK + 2)
        self.step_data = [_part_of(model, f"settings.{name}", _SETTINGS, self._settings[:_SHRINK])]
        self.step_data += [self._springs, self._course, predicted]
        self.interference = None
        if is_being_fitted(model.problem, contact):
            self.interference = Interference(model, name, lambda step: self._least_gaps(step)["gap"])
            self.states.append(self.interference.overlap)
            self.step_data.append(_part_of(model, f"shrinks.{name}", 2, self._settings[_SHRINK:]))
        self._kept_springs = self._springs.space.zeros()
        self._motion = backend.zeros(8)
        self._couple_friction(True)
        body = None
        self._search = None
        if faces := self._faces:
            springs = np.column_stack([points.stiffness, np.zeros(len(points.stiffness))])
            first_springs, self._cell_sizes, body = (
                faces.point_field(np.tile(by_face[mine[faces.rows], :, None], count)).values
                for by_face in (springs, points.cell_sizes[:, None], points.body)
            )
            if isinstance(contact.obstacle, SearchedObstacle):
                arrays = self._settings, self.carrier.pose, self._motion, self._course.values
                self._search = ObstacleSearch(model, faces, contact.obstacle.search, self._code, *arrays)
                self._tiles = points.tiles()[0]
            self._search_start = self._search.at_start() if self._search else []
            self._begin = self._bind(
                "contact_begin",
                pose=self.carrier.pose,
                motion=self._motion,
                reference=model.positions,
                displacement=None,
                base=None,
                course=self._course.values,
            )
            self._stiffen = self._bind(
                "contact_stiffen",
                course=self._course.values,
                rise=1.0,
                is_static=self._is_static,
                last_springs=self._kept_springs,
                springs=self._springs.values,
            )
            backend.write(self._springs.values, backend.download(first_springs))
            self.keep_springs()
        self._zone = (
            ContactZone(model, contact, points, self._faces, mine, self._code) if self._reports_zone else None
        )
        self.prediction: ContactPrediction = ContactPrediction(
            self._faces,
            self._code,
            self.carrier,
            predicted,
            self.state,
            body,
            self._settings,
            self._in_step,
            self._search_iterate,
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
            if isinstance(each.obstacle, SearchedObstacle):
                search = each.obstacle.search
                need += Footprint(device=search.numbers.nbytes + search.links.nbytes)
                need += Footprint(device=8 * (2 * SEARCH_ITEMS + 3 * FOUND_ITEMS) * points)
            if each.rigid:
                need += Footprint(device=8 * (2 * LEVER_ITEMS + COUPLING_ITEMS) * points)
                need += Footprint.of_vectors(2, mesh.unknowns)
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
        now = self.contact
        return (
            now.stiffness == earlier.stiffness
            and bool(now.friction) == bool(earlier.friction)
            and _have_one_search(now.obstacle, earlier.obstacle)
        )

    def stiffen(self, factor: float, time: float) -> None:
        """From the springs last kept, for the step that is about to begin at that time."""
        self.factor = factor
        self._raised_at = time
        self._is_to_stiffen = True

    def way(self, start: float, end: float) -> float:
        """How far the obstacle's surface is driven between two times."""
        obstacle = self.contact.obstacle
        grown = self.interference.growth * (end - start) if self.interference else 0.0
        shift = obstacle.centre_at(end) - obstacle.centre_at(start) + self.carrier.last_shift()
        return float(np.linalg.norm(shift)) + grown

    def gaps(
        self, points: np.ndarray, time: float, states: Mapping[str, Array]
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Obstacle.gaps`, in a state with those arrays."""
        rotation, offset = self.carrier.placement(states)
        gaps, normals = self.contact.obstacle.gaps((points - offset) @ rotation, time)
        return gaps, normals @ rotation.T

    def keep_springs(self) -> None:
        self._kept_factor = self.factor
        self.model.vectors.copy(self._kept_springs, self._springs.values)()

    def revert_springs(self) -> None:
        self.factor = self._kept_factor
        self._is_to_stiffen = False
        self.model.vectors.copy(self._springs.values, self._kept_springs)()

    def save_springs(self) -> np.ndarray:
        """Those last kept, whole on the root only."""
        return self._springs.space.collect(self._kept_springs)

    def restore_springs(self, factor: float, springs: np.ndarray) -> None:
        self._kept_factor = factor
        self._springs.space.scatter(self._kept_springs, springs)
        self.revert_springs()

    def begin_step(self, step: Step) -> None:
        first, last = (self._centre_at(time) for time in (step.time, step.end))
        if not np.isfinite(last).all():
            raise SolveError(f"{self.contact.key}.displacement is NaN or infinite at t = {step.end:g}.")
        if self._has_unseen_start and step.time == self.model.problem.span.start:
            self._check_clear(step)
        if self.interference:
            self.model.backend.write(self._settings[_SHRINK : _SHRINK + 2], self.interference.shrinks(step))
        if self._faces:
            softer = self._kept_factor / self.factor if step.time == self._raised_at else 1.0
            rate = 1 / (step.length or np.inf)
            self.model.backend.write(self._motion, [*first, *(last - first), rate, softer])
            self._begin(displacement=step.start["displacement"], base=step.base_displacement)
            run_plan(self._search_start)
            if self._is_to_stiffen:
                self._stiffen(rise=self.factor / self._kept_factor)
        self._is_to_stiffen = False

    def add_nodal_force(self, forces: NodalForces) -> None:
        def integrate(outputs: dict[str, Argument]) -> Plan:
            launch = self._bind("contact_force", **outputs, **self._in_step(forces.inputs))
            return [*self._search_iterate(forces.inputs), launch]

        self.carrier.add_forces(forces, integrate)

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [self._faces] if self._faces else []

    def linearise(self, inputs: Inputs) -> Plan:
        return self.carrier.linearise()

    def complete_product(self, y: Array, x: Array) -> Plan:
        return self.carrier.complete_product(y, x)

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        return self.prediction.face_matrices(matrix, inputs)

    def advance_states(self, integrals: Integrals) -> None:
        if self._faces:
            integrals.on_faces += self._search_iterate(integrals.inputs)
            integrals.on_faces.append(
                self._bind("contact_advance", end=self.state.end, **self._in_step(integrals.inputs))
            )

    def measure_state(self, integrals: Integrals) -> None:
        self._measure_end(integrals, "potential", [None, None])

    def measure_row(self, integrals: Integrals) -> None:
        self._measure_end(integrals, None, [f"{self.contact.key} gap", f"{self.contact.key} gap in cells"])
        if self._faces and self._search:
            totals = integrals.table(self._faces.count, [], [f"{self.contact.key} sharpness"])
            integrals.on_faces.append(self._search.sharpness(self._tiles, totals))
        if self._zone:
            self._zone.measure(integrals, self._at_end(integrals.inputs) | {"settings": self._settings})

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        key, name = self.contact.key, self.contact.name
        self.penetration = -integrals[f"{key} gap in cells"]
        self.coarse_spacing = -integrals.get(f"{key} sharpness", 0.0)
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
            integrals.on_faces += self._search_iterate(integrals.inputs)
            integrals.on_faces.append(
                self._bind("contact_step", batches=faces.count, totals=totals, **arguments)
            )

    def measure_yielding(self, integrals: Integrals) -> None:
        """What `yielding` needs, at the `base_displacement` that ends the last step."""
        if faces := self._faces:
            totals = integrals.table(faces.count, self._yield_totals())
            arguments = self._at_end(integrals.inputs) | {"springs": self._springs.values}
            integrals.on_faces += self._search_end(integrals.inputs)
            integrals.on_faces.append(
                self._bind("contact_yield", batches=faces.count, totals=totals, **arguments)
            )

    def yielding(self, integrals: Mapping[str, float]) -> list[float]:
        """The totals of `contact_yield`."""
        return [integrals[name] for name in self._yield_totals()]

    def _couple_friction(self, is_coupled: bool) -> None:
        """Whether predicted friction follows the pressure within a correction, as in the true tangent."""
        friction = self.contact.friction
        laws = [friction, self.model.problem.scheme.alpha_f, _FRICTION_SHARE, friction * is_coupled]
        self.model.backend.write(self._settings[:_SETTINGS], [*self.contact.obstacle.settings, *laws])

    def _centre_at(self, time: float) -> np.ndarray:
        return self.contact.obstacle.centre_at(time) - self.carrier.at

    @property
    def _has_unseen_start(self) -> bool:
        """Whether its part may have moved before it acts, so that `check_clear` cannot tell where it is."""
        problem = self.model.problem
        is_new = self.contact in problem.contacts and problem.stage.index - 1 not in self.contact.stages
        return bool(self.contact.rigid) and problem.continues and is_new and not self.interference

    def _check_clear(self, step: Step) -> None:
        gaps = self._least_gaps(step)
        if gaps["gap in cells"] < -DEEP_IN_STATICS:
            raise self.model.problem.case.error(
                self.contact.key,
                f"at t = {step.time:g} the body is {-gaps['gap']:.3g} deep in {self.contact.described}, "
                f"where the rigid part '{self.contact.rigid}' has carried it. "
                "Let it act from an earlier stage.",
            )

    def _least_gaps(self, step: Step) -> dict[str, float]:
        """Of the obstacle at its full size, at the step's start."""
        write = self.model.backend.write
        write(self._settings[_SHRINK : _SHRINK + 2], [0, 0])
        write(self._motion, [*self._centre_at(step.time), 0, 0, 0, 0, 1])
        displacement = step.start["displacement"]
        return self._gap_integrals(Iterate(AT_REST, step.time, displacement, None, displacement))

    @cached_property
    def _gap_integrals(self) -> Integrals:
        integrals = Integrals(self.model)
        self._measure_end(integrals, None, ["gap", "gap in cells"])
        return integrals

    def _search_iterate(self, inputs: Inputs) -> Plan:
        return self._search.at_iterate(inputs) if self._search else []

    def _search_end(self, inputs: Inputs) -> Plan:
        return self._search.at_end(inputs.base_displacement) if self._search else []

    def _measure_end(self, integrals: Integrals, energy: str | None, gaps: Sequence[str | None]) -> None:
        if faces := self._faces:
            launch = self._bind(
                "contact_state",
                springs=self._springs.values,
                cell_sizes=self._cell_sizes,
                batches=faces.count,
                totals=integrals.table(faces.count, [energy], gaps),
                **self._at_end(integrals.inputs),
            )
            integrals.on_faces += [*self._search_end(integrals.inputs), launch]

    def _yield_totals(self) -> list[str]:
        return [f"{self.contact.key} yield {k}" for k in range(_YIELD_TOTALS)]

    def _at_end(self, inputs: Inputs) -> dict[str, Argument]:
        return {
            "pose": self.carrier.pose,
            "motion": self._motion,
            "state": self.state.end,
            "course": self._course.values,
            "reference": self.model.positions,
            "displacement": inputs.base_displacement,
        }

    def _in_step(self, inputs: Inputs) -> dict[str, Argument]:
        return {
            "pose": self.carrier.pose,
            "springs": self._springs.values,
            "state": self.state.start,
            "course": self._course.values,
            "du_dx": inputs.du_dx,
            "unknown": inputs.unknown,
        }

    def _bind(self, kernel: str, **arguments: Argument) -> Launch:
        assert self._faces
        return self._faces.bind(_FILE, kernel, self._code, settings=self._settings, **arguments)


def _have_one_search(first: Obstacle, second: Obstacle) -> bool:
    if isinstance(first, SearchedObstacle) and isinstance(second, SearchedObstacle):
        return all(map(np.array_equal, first.search[1:], second.search[1:]))
    return True


def _part_of(model: Model, name: str, size: int, values: Array) -> StepData:
    data = StepData(model, name, size)
    data.values = values
    return data
