"""Springs and dashpots between a surface and the ground.

The springs' energy is quadratic, so their force at mid-step is its exact discrete gradient.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Self

import numpy as np

from ...backend import Argument, Footprint, Plan
from ...case import Problem
from ...case.problem import BoundSupport
from ...linalg.block_csr import BlockCsr
from ..blocks.faces import FaceBlock
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..nodal_forces import NodalForces
from ..surface import Surface
from ..traits import Held, Traits
from .term import Term, force_columns

_FILE = "fem/terms/support.cu"


class Support(Term):
    has_nodal_force = True

    def __init__(self, model: Model, support: BoundSupport) -> None:
        super().__init__(model)
        self.columns = force_columns(support.name) if support.name else []
        self._faces = FaceBlock.of(model.backend, model.subdomain, support.faces, model.problem.quadrature)
        self._support = support
        if self._faces:
            self._springs = self._faces.point_field(self._at_points(self._faces))
            self._bed: dict[str, Argument] = {
                "bed": self._springs.values,
                "is_normal": int(support.is_normal),
            }

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, support) for support in model.problem.supports]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        supports = problem.supports
        return Traits(
            stiffened_faces=tuple(each.faces for each in supports),
            holds=tuple(partial(_held_by, problem, each) for each in supports),
            step_columns=tuple(
                column for each in supports if each.name for column in force_columns(each.name)
            ),
        )

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        needs = (
            FaceBlock.footprint(problem.mesh, each.faces, problem.quadrature) for each in problem.supports
        )
        return sum(needs, Footprint())

    def take_parameters(self) -> bool:
        earlier = self._support
        support = self._support = self.model.problem.like(earlier)
        if self._faces and (support.stiffness, support.damping) != (earlier.stiffness, earlier.damping):
            self._springs.write(self._at_points(self._faces))
        return True

    def add_nodal_force(self, forces: NodalForces) -> None:
        if faces := self._faces:
            arguments = self._bed | _motion(forces.inputs) | {"dv_dx": forces.inputs.dv_dx}
            forces.add(
                faces.targets,
                lambda out: [faces.bind(_FILE, "support_force", {}, face_vectors=out, **arguments)],
            )

    @property
    def face_blocks(self) -> Sequence[FaceBlock]:
        return [self._faces] if self._faces else []

    def face_matrices(self, matrix: BlockCsr, inputs: Inputs) -> Plan:
        if not self._faces:
            return []
        factors = {"du_dx": inputs.du_dx, "dv_dx": inputs.dv_dx}
        return self._faces.assemble(matrix, _FILE, "support_tangent", {}, **self._bed, **factors)

    def measure_state(self, integrals: Integrals) -> None:
        self._measure(integrals, ["potential", *[None] * 7])

    def measure_step(self, integrals: Integrals) -> None:
        self._measure(integrals, [None, "power", *self.columns, *[None] * (6 - len(self.columns))])

    def _at_points(self, faces: FaceBlock) -> np.ndarray:
        """(face, item, point): the stiffness and the damping of each point's area, and its normal."""
        surface = Surface(self.model.mesh, faces.faces, self.model.problem.quadrature)
        constants = [
            surface.areas * surface.sample(each) for each in (self._support.stiffness, self._support.damping)
        ]
        items = np.column_stack([*constants, surface.normals]).reshape(len(faces.faces), -1, 5)
        return items.swapaxes(1, 2) * faces.is_face.reshape(-1, 1, 1)

    def _measure(self, integrals: Integrals, names: Sequence[str | None]) -> None:
        if faces := self._faces:
            inputs, totals = integrals.inputs, integrals.table(faces.count, names)
            arguments = (
                self._bed | _motion(inputs) | {"reference": inputs.reference, "mean_rate": inputs.mean_rate}
            )
            integrals.on_faces.append(
                faces.bind(_FILE, "support_totals", {}, batches=faces.count, totals=totals, **arguments)
            )


def _held_by(problem: Problem, support: BoundSupport) -> Iterator[Held]:
    surface = Surface(problem.mesh, support.faces, problem.quadrature)
    acts = surface.sample(support.stiffness) + surface.sample(support.damping) > 0
    for direction in [surface.normals] if support.is_normal else np.eye(3):
        directions = np.broadcast_to(direction, surface.points.shape)
        yield Held(directions[acts], surface.points[acts], surface.point_elements[acts])


def _motion(inputs: Inputs) -> dict[str, Argument]:
    return {"du_dx": inputs.du_dx, "base": inputs.base_displacement, "unknown": inputs.unknown}
