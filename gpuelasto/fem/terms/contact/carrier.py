"""The rigid part that carries an obstacle. See contact_carrier.cuh."""

from collections.abc import Callable, Mapping

import numpy as np

from ....backend import Argument, Array, Plan
from ....case.problem import BoundContact
from ...blocks.faces import FaceBlock
from ...model import POSE_ITEMS, Model
from ...nodal_forces import NodalForces
from ...parts.pose import Pose, state_key

_FILE = "fem/terms/contact_carried.cu"
LEVER_ITEMS, COUPLING_ITEMS = 3, 21  # as in contact_points.cuh

# From the arguments that take a kernel's forces, the launches that end with it.
Integrate = Callable[[dict[str, Argument]], Plan]


class Ground:
    """Stands in for a part where an obstacle has none. Its kernels then read none of these arrays."""

    def __init__(self, model: Model, faces: FaceBlock | None) -> None:
        self._model = model
        self._faces = faces
        self.pose = model.backend.zeros(1)
        self.kept_pose = self.pose  # of the iterate whose prediction was last kept
        self.coupling = model.backend.zeros(1)
        self.at = np.zeros(3)

    def add_forces(self, forces: NodalForces, integrate: Integrate) -> None:
        self._add_to_body(forces, integrate, self._model.backend.zeros(1))

    def keep(self) -> Plan:
        return []

    def linearise(self) -> Plan:
        return []

    def complete_product(self, y: Array, x: Array) -> Plan:
        return []

    def last_shift(self) -> np.ndarray:
        """Over the last step that was solved."""
        return np.zeros(3)

    def placement(self, states: Mapping[str, Array]) -> tuple[np.ndarray, np.ndarray]:
        """R and b, which take a point X of the obstacle to R X + b in a state with those arrays."""
        return np.eye(3), np.zeros(3)

    def _add_to_body(self, forces: NodalForces, integrate: Integrate, on_part: Array) -> None:
        if faces := self._faces:
            forces.add(
                faces.targets,
                lambda out: integrate({"face_vectors": out, "batches": faces.count, "on_part": on_part}),
            )


class Carrier(Ground):
    def __init__(self, model: Model, faces: FaceBlock | None, contact: BoundContact, points: int) -> None:
        """A face has that many `points`."""
        super().__init__(model, faces)
        problem = model.problem
        assert contact.rigid
        self._part = problem.part_names.index(contact.rigid)
        part = problem.part_named(contact.rigid)
        self.at = part.at
        self._state_key = state_key(part)
        self.pose = model.part_poses[POSE_ITEMS * self._part : POSE_ITEMS * (self._part + 1)]
        self.kept_pose = model.backend.zeros(POSE_ITEMS)
        self._linearised_pose = model.backend.zeros(POSE_ITEMS)
        if faces:
            self.coupling = model.backend.zeros(len(faces.rows) * COUPLING_ITEMS * points)

    def add_forces(self, forces: NodalForces, integrate: Integrate) -> None:
        if faces := self._faces:
            model = self._model
            by_batch = model.backend.zeros(6 * faces.count)
            self._add_to_body(forces, integrate, by_batch)
            targets = np.append(model.layout.part_unknowns(self._part), [-1, -1])
            forces.add(targets, lambda out: [model.vectors.reduce_rows(out[:6], by_batch, faces.count)])

    def keep(self) -> Plan:
        return [self._model.vectors.copy(self.kept_pose, self.pose)]

    def linearise(self) -> Plan:
        return [self._model.vectors.copy(self._linearised_pose, self.pose)]

    def complete_product(self, y: Array, x: Array) -> Plan:
        model = self._model
        first = int(model.layout.part_unknowns(self._part)[0])

        def integrate(outputs: dict[str, Argument]) -> Plan:
            assert self._faces
            launch = self._faces.bind(
                _FILE,
                "contact_part_product",
                {"IS_SEARCHED": "0", "IS_CARRIED": "1"},
                pose=self._linearised_pose,
                coupling=self.coupling,
                alpha=model.problem.scheme.alpha_f,
                x=x,
                part_x=x[first : first + 6],
                **outputs,
            )
            return [launch]

        forces = NodalForces(model, model.inputs())
        self.add_forces(forces, integrate)
        change = model.layout.motion.zeros()
        rows = model.layout.moving(y)
        return [*forces.plan(change), model.vectors.combine(rows, 1.0, rows, -1.0, change)]

    def last_shift(self) -> np.ndarray:
        return np.array(self._model.backend.download(self.pose)[24:27])

    def placement(self, states: Mapping[str, Array]) -> tuple[np.ndarray, np.ndarray]:
        pose = Pose.from_stored(np.array(self._model.backend.download(states[self._state_key])))
        return pose.rotation, self.at + pose.shift - pose.rotation @ self.at
