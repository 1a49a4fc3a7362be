"""From a case to a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from .case import Case
from .former_defaults import FormerDefault, with_former_values
from .observing import check_observers
from .problem import Problem

if TYPE_CHECKING:
    from ..mesh import MeshCount


def prepare(
    case: Case, admit: Callable[[MeshCount], object] | None = None, former: Sequence[FormerDefault] = ()
) -> Problem:
    """Build the case's mesh and make every check that needs it. Returns its first stage.

    `admit` gets the mesh's size before it is built, and may raise to refuse it.
    `former` are the defaults of an earlier release to keep. Each one that makes a difference gets a warning.
    """
    # Late, so that a case can be read without the mesh's own imports.
    from .binding import bind
    from .meshing import mesh_of

    problem = bind(*mesh_of(with_former_values(case, former), admit, former)).whole
    check_observers(problem)
    kept = [default for default in former if default.acts_on(problem)]
    notes = (f"This run continues one that began with {default.note}" for default in kept)
    names = tuple(default.name for default in kept)
    return replace(problem, warnings=(*problem.warnings, *notes), former_defaults=names).in_stage(0)
