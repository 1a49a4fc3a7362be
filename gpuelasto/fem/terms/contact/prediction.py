"""The forces about which a contact is linearised. See `contact_linearise` in contact.cu."""

from collections.abc import Callable

from ....backend import Argument, Array, Launch, Plan
from ....linalg.block_csr import BlockCsr
from ...blocks.faces import FaceBlock
from ...iterate import Inputs
from ...nodal_forces import NodalForces
from ...point_state import PointState, StepData
from .carrier import Ground

_FILE = "fem/terms/contact.cu"
PREDICTED_ITEMS = 17  # as in that file


class ContactPrediction:
    def __init__(
        self,
        faces: FaceBlock | None,
        code: dict[str, str],
        carrier: Ground,
        predicted: StepData,
        state: PointState,
        body: Array | None,
        settings: Array,
        in_step: Callable[[Inputs], dict[str, Argument]],
        search: Callable[[Inputs], Plan],
        couple_friction: Callable[[bool], None] | None,
    ) -> None:
        self._faces = faces
        self._code = code
        self._carrier = carrier
        self._search = search
        self._vectors = predicted.space.vectors
        self._predicted = predicted.values
        self._kept = predicted.space.zeros()
        self._state = state
        self._body = body
        self._settings = settings
        self._in_step = in_step
        self._couple_friction = couple_friction

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        if not self._faces:
            return []
        arguments = self._in_step(inputs) | {"coupling": self._carrier.coupling}
        return self._search(inputs) + self._faces.assemble(
            matrix,
            _FILE,
            "contact_tangent",
            self._code,
            settings=self._settings,
            model=self._predicted,
            **arguments,
        )

    def restart(self, is_repeat: bool) -> Plan:
        if not self._faces:
            return []
        state = self._state.end if is_repeat else self._state.start
        return [self._faces.bind(_FILE, "contact_restart", self._code, state=state, model=self._predicted)]

    def update(self, inputs: Inputs) -> Plan:
        if not self._faces:
            return []
        launch = self._bind(
            "contact_linearise",
            inputs,
            body=self._body,
            da_dx=inputs.da_dx,
            last_pose=self._carrier.kept_pose,
            last_model=self._kept,
            left=0.0,
        )
        inputs.prelude += self._search(inputs)
        return [launch]

    def keep(self) -> Plan:
        return [self._vectors.copy(self._kept, self._predicted), *self._carrier.keep()]

    def stick(self) -> Plan:
        if not (self._faces and self._couple_friction):
            return []
        return [self._faces.bind(_FILE, "contact_stick", self._code, model=self._predicted)]

    def lag(self, is_lagging: bool) -> None:
        if self._couple_friction:
            self._couple_friction(not is_lagging)

    def add_force(self, forces: NodalForces, is_stiff: bool) -> None:
        def integrate(outputs: dict[str, Argument]) -> Plan:
            launch = self._bind("contact_model_force", forces.inputs, is_stiff=int(is_stiff), **outputs)
            return [*self._search(forces.inputs), launch]

        self._carrier.add_forces(forces, integrate)

    def _bind(self, kernel: str, inputs: Inputs, **arguments: Argument) -> Launch:
        assert self._faces
        arguments |= self._in_step(inputs)
        return self._faces.bind(
            _FILE, kernel, self._code, settings=self._settings, model=self._predicted, **arguments
        )
