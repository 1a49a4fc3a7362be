"""A dead traction or a follower pressure."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

from ...backend import Argument, Array, Footprint, Plan
from ...case import Expression, Problem, problem
from ...case.sampling import points_on
from ...linalg.block_csr import BlockCsr
from ..action import Action
from ..blocks.faces import FaceBlock
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..nodal_forces import NodalForces
from ..traits import Traits
from .formula import Formula, depends_on_position
from .term import Term

_FILE = "fem/terms/surface_load.cu"


class SurfaceLoad(Term):
    is_load = has_nodal_force = True

    def __init__(self, model: Model, load: problem.SurfaceLoad) -> None:
        super().__init__(model)
        self.load = load
        self._name = load.name
        self.has_row = load.name is not None
        self.follows = load.pressure is not None or depends_on_position(load.traction or ())
        self._formula = Formula(
            model.backend, _values(load), lambda name, j: re.sub(r"^\w+", rf"\g<0>[{j}]", name)
        )
        self._faces = self._new_faces()

    @classmethod
    def loads(cls, problem: Problem) -> list[problem.SurfaceLoad]:
        """Those that act on all of their surface."""
        return [load for load in problem.surface_loads if not load.wetted_from]

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, load) for load in cls.loads(model.problem)]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        loads = cls.loads(problem)
        follows = any(load.pressure or depends_on_position(load.traction or ()) for load in loads)
        actions = []
        for load in loads:
            parts = [part for part in load.traction or [load.pressure] if part]
            points = partial(points_on, problem.mesh, load.faces, problem.quadrature)
            actions.append(Action(load.key, parts, problem.span, is_motion=False, find_points=points))
        return Traits(
            loaded_faces=tuple(load.faces for load in loads),
            is_unsymmetric=follows,
            actions=tuple(actions),
            state_columns=tuple(f"{load.name}_pressure" for load in loads if load.name),
        )

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        needs = (
            FaceBlock.footprint(problem.mesh, each.faces, problem.quadrature) for each in cls.loads(problem)
        )
        return sum(needs, Footprint())

    def take_parameters(self) -> bool:
        return self._formula.take(_values(self.model.problem.like(self.load)))

    def add_nodal_force(self, forces: NodalForces) -> None:
        if faces := self._faces:
            arguments, code = self._arguments(forces.inputs), self._formula.code
            forces.add(
                faces.targets,
                lambda out: [faces.bind(_FILE, "surface_force", code, face_vectors=out, **arguments)],
            )

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [self._faces] if self._faces and self.follows else []

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        if not (self._faces and self.follows):
            return []
        return self._faces.assemble(
            matrix,
            _FILE,
            "surface_tangent",
            self._formula.code,
            gradient_constants=self._formula.slope_constants,
            du_dx=inputs.du_dx,
            **self._arguments(inputs),
        )

    def measure_row(self, integrals: Integrals) -> None:
        if self._name and (faces := self._faces):
            totals = integrals.table(faces.count, [f"{self._name} force", f"{self._name} area"])
            arguments: dict[str, Argument] = self._arguments(integrals.inputs) | {
                "batches": faces.count,
                "totals": totals,
            }
            integrals.on_faces.append(faces.bind(_FILE, "surface_pressure", self._formula.code, **arguments))

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        name = self._name
        return {f"{name}_pressure": integrals[f"{name} force"] / integrals[f"{name} area"]} if name else {}

    def _new_faces(self) -> FaceBlock | None:
        model = self.model
        return FaceBlock.of(model.backend, model.subdomain, self.load.faces, model.problem.quadrature)

    @property
    def _point_shares(self) -> Array | None:
        """Of the load that acts at each point, unless all of it does."""
        return None

    def _arguments(self, inputs: Inputs) -> dict[str, Argument]:
        return {
            "constants": self._formula.constants,
            "shares": self._point_shares,
            "time": inputs.time,
            "reference": inputs.reference,
            "current": inputs.position if self.follows else inputs.reference,
        }


def _values(load: problem.SurfaceLoad) -> dict[str, Expression]:
    """By their names in the kernel."""
    traction = {f"traction[{i}]": part for i, part in enumerate(load.traction or ())}
    return traction | ({"pressure": load.pressure} if load.pressure else {})
