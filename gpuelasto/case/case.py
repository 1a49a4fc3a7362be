"""A whole case: validated, frozen, and not yet bound to a mesh."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny

from ..errors import InputError
from ..expressions.messages import Mistake, dotted
from ..materials import Material, read_material
from ..schema.parameters import Scope
from ..schema.table import Table, plain, table_reader
from ..schema.values import Reader, several
from ..textfile import canonical
from .conditions import Constraint, Initial, Load, Probe, Support
from .curves import Curve
from .definitions import resolve
from .obstacles import Contact
from .overrides import LISTS_OF_TABLES, assign
from .settings import AUTO, CONTACT_FIELDS, FIBRE_FIELDS, FIELDS, Output, Scheme, Solver, Time
from .shapes import Geometry, MeshOptions
from .toml_text import write_toml

FRAMES_PER_RUN = 100


def _entries(read: Reader, least: int = 0) -> BeforeValidator:
    return BeforeValidator(several(read, most=1000, least=least))


class Case(Table):
    """Everything that defines a run. Each table may be an object or a dict with the case file's keys."""

    parameters: dict[str, int | float | str] = Field(default_factory=dict)
    curves: dict[str, Curve] = Field(default_factory=dict)
    geometry: Geometry
    mesh: MeshOptions = Field(default_factory=MeshOptions)
    material: Annotated[tuple[SerializeAsAny[Material], ...], _entries(read_material, least=1)]
    initial: Initial = Field(default_factory=Initial)
    constraint: Annotated[tuple[Constraint, ...], _entries(table_reader(Constraint))] = ()
    support: Annotated[tuple[Support, ...], _entries(table_reader(Support))] = ()
    contact: Annotated[tuple[Contact, ...], _entries(table_reader(Contact))] = ()
    load: Annotated[tuple[Load, ...], _entries(table_reader(Load))] = ()
    scheme: Scheme = Field(default_factory=Scheme)
    time: Time
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)
    probe: Annotated[tuple[Probe, ...], _entries(table_reader(Probe))] = ()

    _source: str = PrivateAttr()
    _scope: Scope = PrivateAttr()
    # As written, so that a changed parameter reaches the numbers that were computed from it.
    _given: dict[str, Any] = PrivateAttr()

    def __init__(self, /, **tables: Any) -> None:
        self._fill(tables, "Case", Path.cwd())

    @classmethod
    def _from_tables(cls, tables: Mapping[str, Any], source: str, folder: Path) -> Self:
        case = cls.__new__(cls)
        case._fill(tables, source, folder)
        return case

    def _fill(self, tables: Mapping[str, Any], source: str, folder: Path) -> None:
        try:
            given = plain(tables)
            scope = Scope(resolve(given.get("parameters", {}), given.get("curves"), folder), folder)
            given |= {key: [given[key]] for key in LISTS_OF_TABLES if isinstance(given.get(key), dict)}
            with scope.entered():
                super().__init__(**given)
        except Mistake as mistake:
            raise InputError(f"{source}: {mistake}") from None
        self._source, self._scope, self._given = source, scope, given

    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        for table in (Geometry, MeshOptions, Initial, Scheme, Time, Solver, Output):
            if key in table.model_fields:
                return f"It belongs under [{table._place}]."
        return super()._mend_for_unknown(key)

    def _check(self) -> None:
        self._check_names("probe")
        self._check_names("load")
        self._check_names("constraint", "support", "contact")
        if lacking := [name for name in self.output.fields if name not in self.all_fields]:
            reason = "no material has a fibre" if lacking[0] in FIBRE_FIELDS else "it has no [[contact]]"
            raise Mistake(f"this case has no '{lacking[0]}', as {reason}.", "output", "fields")
        if self.scheme.name == "static" and any(value != 0 for value in self.initial.velocity or ()):
            reason = "has no effect under the scheme 'static'. Remove it, or choose a dynamic scheme."
            raise Mistake(reason, "initial", "velocity")

    def _check_names(self, *tables: str) -> None:
        """These tables add the same columns to the history, so their names must all differ."""
        first: dict[str, tuple[str, int]] = {}
        for table in tables:
            for index, entry in enumerate(getattr(self, table)):
                place = table, index
                if (
                    entry.name is not None
                    and (other := first.setdefault(canonical(entry.name), place)) != place
                ):
                    raise Mistake(f"'{entry.name}' also names {dotted(other)}. Rename one.", *place, "name")

    @property
    def source(self) -> str:
        """The file or example that the case came from, for messages."""
        return self._source

    @property
    def steps_per_frame(self) -> int:
        """`output.every` with its default worked out. 0 means no frames."""
        every = self.output.every
        return max(1, round(self.time.steps / FRAMES_PER_RUN)) if every is None else every

    @property
    def has_fibres(self) -> bool:
        return any(material.directions for material in self.material)

    @property
    def all_fields(self) -> tuple[str, ...]:
        """Those that a frame of this case can have."""
        return FIELDS + FIBRE_FIELDS * self.has_fibres + CONTACT_FIELDS * bool(self.contact)

    @property
    def saved_fields(self) -> tuple[str, ...]:
        """`output.fields`, whose default grows with what the case has."""
        return self.all_fields if self.output.fields == FIELDS else self.output.fields

    def error(self, key: str, message: str) -> InputError:
        """An error to raise about one key of this case."""
        return InputError(f"{self.source}: {key}: {message}")

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, such as {"time.step": 0.005}. None removes a key."""
        tables = plain(self._given)
        for key, value in changes.items():
            assign(tables, key, value, self.source)
        return self._from_tables(tables, self.source, self._scope.folder)

    def to_toml(self) -> str:
        """A case file that loads to an equal case, with defaults filled in and paths absolute."""
        tables = plain(self, with_defaults=True)
        if self.scheme.volume_penalty == AUTO and AUTO in self._scope.names:
            del tables["scheme"]["volume_penalty"]  # Written out, it would be read as that parameter.
        return write_toml(tables)
