"""What earlier releases did by default. A run that one of them stored goes on as it began.

A release that changes what a case means by default raises the checkpoint's format version, and adds an entry
here. The checkpoints of a continued run list the entries that it keeps.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .case import Case
from .problem import Problem
from .shapes import CONTINUOUS


@dataclass(frozen=True)
class FormerDefault:
    """Either the `value` of a `key`, or a behaviour that the code asks for by `Problem.former_defaults`."""

    name: str  # as checkpoints store it
    last_format: int  # the last format version whose runs had it
    note: str  # goes on from "This run continues one that began with"
    key: str = ""  # such as scheme.volume_penalty. That of a list of tables means every entry that has it.
    value: float | str | None = None
    was_used: Callable[[Mapping[str, str]], bool] = lambda _: True  # by a run with these stored settings
    matters_to: Callable[[Problem], bool] = lambda _: True
    # Then a new run keeps it too, if it starts from that run's state. The state would not fit otherwise.
    binds_state: bool = True

    def places(self, case: Case) -> dict[str, Any]:
        """The case's tables that have the key, by the key's full name, such as material[1].switch."""
        if not self.key:
            return {}
        table_name, key = self.key.split(".")
        tables = getattr(case, table_name)
        if not isinstance(tables, tuple):
            return {self.key: tables}
        return {f"{table_name}[{k}].{key}": each for k, each in enumerate(tables) if hasattr(each, key)}

    def left_out(self, case: Case) -> list[str]:
        return [
            place for place, table in self.places(case).items() if self._field not in table.model_fields_set
        ]

    def in_use(self, case: Case) -> list[str]:
        return [
            place for place, table in self.places(case).items() if getattr(table, self._field) == self.value
        ]

    def acts_on(self, problem: Problem) -> bool:
        return (not self.key or bool(self.in_use(problem.case))) and self.matters_to(problem)

    @property
    def _field(self) -> str:
        return self.key.partition(".")[2]


def _has_free_jagged_pressure(problem: Problem) -> bool:
    # Late, so that a case can be read without the mesh's own imports.
    from ..mesh.cells import CellMesh
    from ..mesh.cells.jagged import stabilised
    from .contrasts import contrasts_of

    mesh = problem.mesh
    return isinstance(mesh, CellMesh) and stabilised(mesh, contrasts_of(problem.case.material)) is not mesh


CONTINUOUS_PRESSURE = FormerDefault(
    "continuous pressure",
    last_format=1,
    key="mesh.pressure",
    value=CONTINUOUS,
    matters_to=lambda problem: len(problem.case.material) > 1,
    note=f"mesh.pressure = '{CONTINUOUS}', and keeps that space. It makes a stiff material too soft beside a "
    "soft one. A new run lets the pressure jump between them.",
)
NO_VOLUME_PENALTY = FormerDefault(
    "no volume penalty",
    last_format=2,
    key="scheme.volume_penalty",
    value=0,
    was_used=lambda settings: "scheme.volume_penalty" not in settings,
    note="scheme.volume_penalty = 0, and keeps that. Under large strain its elements may buckle where the "
    "solid does not. The default is now 'auto'.",
)
SMOOTH_SWITCH = FormerDefault(
    "smooth switch",
    last_format=2,
    key="material.switch",
    value="smooth",
    was_used=lambda settings: '"holzapfel-ogden"' in settings.values(),
    note="the 'smooth' switch in holzapfel-ogden, and keeps that law. The default is now 'sharp'.",
)
SOFT_CONTACT = FormerDefault(
    "soft contact",
    last_format=2,
    matters_to=lambda problem: any(contact.stiffness is None for contact in problem.contacts),
    binds_state=False,
    note="a fixed default stiffness of contact, and keeps it. A new run raises it until the forces are "
    "those of rigid contact.",
)
FIXED_LIDS = FormerDefault(
    "fixed lids",
    last_format=2,
    matters_to=lambda problem: any(cavity.enclosure.has_own_lids for cavity in problem.cavities),
    binds_state=False,
    note="each cavity closed at its rim's centre at rest, and keeps that. The volume is wrong if the rim "
    "moves out of its plane. In a new run the lid follows the rim.",
)
FREE_JAGGED_PRESSURE = FormerDefault(
    "free jagged pressure",
    last_format=2,
    matters_to=_has_free_jagged_pressure,
    note="a pressure that is free on both sides of a jagged interface between materials, and keeps that "
    "space. The stresses may oscillate there. A new run has fewer pressure unknowns in such places.",
)

FORMER_DEFAULTS = (
    CONTINUOUS_PRESSURE,
    NO_VOLUME_PENALTY,
    SMOOTH_SWITCH,
    SOFT_CONTACT,
    FIXED_LIDS,
    FREE_JAGGED_PRESSURE,
)


def with_former_values(case: Case, defaults: Collection[FormerDefault]) -> Case:
    """A key that the case gives stays as it is."""
    changes = {place: default.value for default in defaults for place in default.left_out(case)}
    return case.updated(changes) if changes else case
