"""What the solvers and the stepping must know of a problem's terms, without knowing which terms they are."""

import operator
from dataclasses import dataclass, fields

from ..mesh import Faces


@dataclass(frozen=True, eq=False)
class Traits:
    """Each kind of term states its own, from the problem alone. A problem has the sum of them all."""

    # Faces on which a term may be far stiffer than the elements beneath.
    stiffened_faces: tuple[Faces, ...] = ()
    # Those of them on which it acts in one sense only, so that its stiffness comes and goes.
    unilateral_faces: tuple[Faces, ...] = ()
    # Faces with a load, whose derivative may make the tangent indefinite.
    loaded_faces: tuple[Faces, ...] = ()
    # The optional vectors of an `Iterate` that the tangent depends on: "base" and "earlier".
    tangent_reads: tuple[str, ...] = ()
    # Whether the tangent is unsymmetric even in statics, as the forces have no potential.
    is_unsymmetric: bool = False
    # Whether there are data at the residual's quadrature points, so that the tangent needs the same rule.
    has_point_data: bool = False
    # Whether a force in the volume depends on the position, so that a point's mass is no longer a scalar.
    has_full_mass: bool = False

    def __add__(self, other: "Traits") -> "Traits":
        """Lists are joined, and a flag is set if either has it."""
        summed = {}
        for field in fields(self):
            join = operator.or_ if isinstance(field.default, bool) else operator.add
            summed[field.name] = join(getattr(self, field.name), getattr(other, field.name))
        return Traits(**summed)
