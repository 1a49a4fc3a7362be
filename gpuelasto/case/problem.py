"""A case bound to its mesh: all that the engine needs, with every check done."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..expressions.expression import Expression
from .case import Case
from .obstacles import Obstacle
from .settings import Scheme, Solver
from .stages import Span

if TYPE_CHECKING:
    from ..mesh import Faces, Mesh, Rule
    from ..mesh.shapes import Shape
    from .cavities import Enclosure
    from .fibres import DirectionField

# In each of these, `key` is the entry's place in the case, such as load[0], for `Case.error`.


@dataclass(frozen=True, eq=False)
class BoundMaterial:
    regions: tuple[int, ...]
    directions: tuple[DirectionField, ...]  # As in `Material.directions`.
    active_stress: Expression | None


@dataclass(frozen=True, eq=False)
class BoundConstraint:
    """On a surface, or else at a `point`, and then `faces` is empty."""

    key: str
    name: str | None
    faces: Faces
    components: tuple[Expression | None, ...]  # None where the component is free.
    normal: Expression | None = None  # Along the outward reference normal. No component is given beside it.
    point: tuple[int, np.ndarray] | None = None  # The element, and the point's parameters.


@dataclass(frozen=True, eq=False)
class BoundSupport:
    """`stiffness` and `damping` are per reference area, and depend on X, Y and Z only."""

    key: str
    name: str | None
    faces: Faces
    stiffness: Expression
    damping: Expression
    is_normal: bool


@dataclass(frozen=True, eq=False)
class BoundContact:
    key: str
    name: str | None
    faces: Faces
    obstacle: Obstacle
    friction: float
    stiffness: float | None

    @property
    def described(self) -> str:
        return f"the {self.obstacle.shape}" + f" '{self.name}'" * bool(self.name)


@dataclass(frozen=True, eq=False)
class SurfaceLoad:
    key: str
    faces: Faces
    traction: tuple[Expression, ...] | None
    pressure: Expression | None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Cavity:
    """Of a pressure load with a name, or of a load whose volume `ratio` is a given function of t."""

    key: str
    name: str | None
    faces: Faces
    enclosure: Enclosure
    volume: float  # at rest
    ratio: Expression | None


@dataclass(frozen=True, eq=False)
class BodyForce:
    regions: tuple[int, ...]
    force: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class LocatedProbe:
    name: str
    element: int
    xi: np.ndarray  # The parameters that `Mesh.locate` gave.


@dataclass(frozen=True, eq=False)
class Problem:
    """`case` has its defaults resolved. The initial fields depend on X, Y and Z only."""

    case: Case
    mesh: Mesh
    quadrature: int
    region_material: np.ndarray
    materials: tuple[BoundMaterial, ...]
    constraints: tuple[BoundConstraint, ...]
    supports: tuple[BoundSupport, ...]
    contacts: tuple[BoundContact, ...]
    surface_loads: tuple[SurfaceLoad, ...]
    cavities: tuple[Cavity, ...]
    body_forces: tuple[BodyForce, ...]
    initial_velocity: tuple[Expression, ...] | None
    initial_displacement: tuple[Expression, ...] | None
    probes: tuple[LocatedProbe, ...]
    warnings: tuple[str, ...] = ()  # What is valid, but probably not what was meant.
    former_defaults: tuple[str, ...] = ()  # The names of those kept from the run that this one continues.

    @property
    def scheme(self) -> Scheme:
        return self.case.scheme

    @property
    def solver(self) -> Solver:
        return self.case.solver

    @property
    def span(self) -> Span:
        return Span(self.case.time.step, self.case.time.end)

    def rule(self, shape: Shape) -> Rule:
        return shape.rule(self.quadrature)
