"""The contributions to the equations, one a file or package."""

from ...case import Problem
from ..model import Model
from ..parts.traits import part_traits
from ..traits import Traits
from .active_stress import ActiveStress
from .added_stress import AddedStress
from .body_force import BodyForce
from .cavity import CavityPressures, CavityVolume
from .constraint_traits import constraint_traits
from .contact import Contact, IdleContact
from .elasticity import Elasticity
from .fluid import CreepingFluid
from .grad_div import GradDiv
from .inertia import Inertia
from .relaxation import Relaxation
from .support import Support
from .surface_load import SurfaceLoad
from .term import Term
from .viscosity import Viscosity

__all__ = ["KINDS", "Term", "terms_of", "traits_of"]

ADDED_STRESSES: tuple[type[AddedStress], ...] = (ActiveStress, Viscosity, Relaxation)

# Elasticity comes first: its kernels start the point data that the others add to.
KINDS: tuple[type[Term], ...] = (
    Elasticity,
    *ADDED_STRESSES,
    Inertia,
    GradDiv,
    BodyForce,
    SurfaceLoad,
    CreepingFluid,
    Support,
    CavityPressures,
    CavityVolume,
    Contact,
    IdleContact,
)


def traits_of(problem: Problem) -> Traits:
    return sum((kind.traits(problem) for kind in KINDS), constraint_traits(problem) + part_traits(problem))


def terms_of(model: Model) -> list[Term]:
    elasticity, *others = (term for kind in KINDS for term in kind.of(model))
    assert isinstance(elasticity, Elasticity)
    elasticity.added = [term for term in others if isinstance(term, AddedStress)]
    for term in others:
        term.meet(others)
    return [elasticity, *others]
