"""A whole case: validated, frozen, and not yet bound to a mesh."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args, get_origin

from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny

from ..errors import InputError
from ..expressions.messages import Mistake, suggestion
from ..materials import Material, read_material
from ..schema.parameters import Scope
from ..schema.table import Table, plain, table_reader
from ..schema.values import Reader, several
from ..textfile import canonical
from .conditions import Constraint, Initial, Load, OnSurface, Support
from .curves import Curve
from .definitions import resolve
from .observers import SCALARS, Peak, Probe
from .obstacles import Contact
from .overrides import assign
from .rigid import MOTIONS, Rigid
from .settings import (
    AUTO,
    CONTACT_FIELDS,
    FIBRE_FIELDS,
    FIELDS,
    OPTIONAL_FIELDS,
    VOLUME_FIELDS,
    Output,
    Scheme,
    Solver,
    Time,
)
from .shapes import Geometry, MeshOptions
from .span import Span
from .stages import Stage, StagePlan, plans_of
from .toml_text import write_toml

FRAMES_PER_RUN = 100

Kind = TypeVar("Kind", bound=Table)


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
    rigid: Annotated[tuple[Rigid, ...], _entries(table_reader(Rigid))] = ()
    support: Annotated[tuple[Support, ...], _entries(table_reader(Support))] = ()
    contact: Annotated[tuple[Contact, ...], _entries(table_reader(Contact))] = ()
    load: Annotated[tuple[Load, ...], _entries(table_reader(Load))] = ()
    scheme: Scheme = Field(default_factory=Scheme)
    time: Time | None = None
    stage: Annotated[tuple[Stage, ...], _entries(table_reader(Stage))] = ()
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)
    probe: Annotated[tuple[Probe, ...], _entries(table_reader(Probe))] = ()
    peak: Annotated[tuple[Peak, ...], _entries(table_reader(Peak))] = ()

    _source: str = PrivateAttr()
    _scope: Scope = PrivateAttr()
    _plans: tuple[StagePlan, ...] = PrivateAttr()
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
            given |= {key: [given[key]] for key in self._lists() if isinstance(given.get(key), dict)}
            names = resolve(given.get("parameters", {}), given.get("curves"), folder, given.get("stage"))
            geometry = given.get("geometry")
            scope = Scope(names, folder, has_section=isinstance(geometry, dict) and "section" in geometry)
            with scope.entered():
                super().__init__(**given)
        except Mistake as mistake:
            raise InputError(f"{source}: {mistake}") from None
        self._source, self._scope, self._given = source, scope, given

    @classmethod
    @cache
    def _tables(cls) -> dict[str, type[Table]]:
        """The class of each table, or of each entry in a list of tables, by its key.

        Whatever must go through all tables starts from here, so that a new field above needs no other list.
        """
        tables = {}
        for key, field in cls.model_fields.items():
            kind = field.annotation
            while get_args(kind):
                kind = get_args(kind)[0]
            if isinstance(kind, type) and issubclass(kind, Table):
                tables[key] = kind
        return tables

    @classmethod
    def _lists(cls) -> list[str]:
        """The keys of the tables that may repeat."""
        return [key for key in cls._tables() if get_origin(cls.model_fields[key].annotation) is tuple]

    def _entries(self, *kinds: type[Kind]) -> Iterator[tuple[str, Kind]]:
        """The entries of those classes in the lists of tables, with their keys, such as load[0]."""
        for key in self._lists():
            for index, entry in enumerate(getattr(self, key)):
                if isinstance(entry, kinds):
                    yield f"{key}[{index}]", entry

    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        for name, table in cls._tables().items():
            if name not in cls._lists() and key in table.model_fields:
                return f"It belongs under [{table._place}]."
        return super()._mend_for_unknown(key)

    def _check(self) -> None:
        self._plans = self._plan_stages()
        self._check_stages_named()
        self._check_names()
        self._check_fields()
        self._check_columns()
        if self._plans[0].scheme.is_static and any(value != 0 for value in self.initial.velocity or ()):
            reason = "has no effect under the scheme 'static'. Remove it, or choose a dynamic scheme."
            raise Mistake(reason, "initial", "velocity")

    def _plan_stages(self) -> tuple[StagePlan, ...]:
        if self.time is None and not self.stage:
            raise Mistake("is missing. Add it.", "time")
        if self.time is None:
            return plans_of(self.stage, self.scheme, self.solver)
        if self.stage:
            raise Mistake("conflicts with [[stage]], as each stage has its own. Remove it.", "time")
        return (StagePlan(0, None, "", Span(self.time.step, self.time.end), self.scheme, self.solver),)

    def _stage_of_step(self, step: int) -> StagePlan:
        """The one that takes it. Step 0, the initial state, belongs to the first."""
        return next((plan for plan in self._plans if step <= plan.span.last_step), self._plans[-1])

    def _stages_of(self, entry: Table) -> tuple[StagePlan, ...]:
        """Those in which an entry acts."""
        names = entry.stages if isinstance(entry, OnSurface) else None
        return tuple(plan for plan in self._plans if plan.is_among(names))

    def _check_stages_named(self) -> None:
        known = [stage.name for stage in self.stage if stage.name]
        for key, entry in self._entries(OnSurface):
            for name in entry.stages or ():
                if canonical(name) not in map(canonical, known):
                    mend = suggestion(name, known) if known else "The case has no [[stage]] with a name."
                    raise Mistake(f"there is no stage '{name}'. {mend}", key, "stages")

    def _check_names(self) -> None:
        """Entries that would add the same columns to the history must differ in name, or take turns."""
        named: dict[tuple[str, str], list[tuple[str, Table]]] = {}
        for key, entry in self._entries(Table):
            if name := getattr(entry, "name", None):
                named.setdefault((entry._columns or entry._place, canonical(name)), []).append((key, entry))
        for (_, name), entries in named.items():
            for (first_key, first), (key, entry) in combinations(entries, 2):
                is_overlap = any(plan in self._stages_of(first) for plan in self._stages_of(entry))
                if is_overlap or type(first) is not type(entry):
                    raise Mistake(f"'{name}' also names {first_key}. Rename one.", key, "name")

    def _check_fields(self) -> None:
        asked: list[tuple[str, str, str]] = [(name, "output", "fields") for name in self.output.fields]
        for key, probe in self._entries(Probe):
            asked += [(SCALARS[name].field, key, "fields") for name in probe._scalars]
        asked += [(SCALARS[peak.field].field, key, "field") for key, peak in self._entries(Peak)]
        for name, *place in asked:
            if name not in self.all_fields:
                reason = "no material has a fibre" if name in FIBRE_FIELDS else "it has no [[contact]]"
                reason = "no load has a wetted_from" if name == "wetted" else reason
                raise Mistake(f"this case has no '{name}', as {reason}.", *place)

    def _check_columns(self) -> None:
        """A probe's or a peak's may be spelled like another's, though their names differ."""
        owners = dict.fromkeys(("J_min", "J_max"), "every history")
        owners |= {canonical(f"{load.name}_pressure"): key for key, load in self._entries(Load) if load.name}
        for key, part in self._entries(Rigid):
            owners |= {canonical(f"{part.name}_{motion}"): key for motion in MOTIONS}
        observers: list[tuple[str, Probe | Peak]] = [*self._entries(Probe), *self._entries(Peak)]
        for key, observer in observers:
            for column in observer._column_names:
                if (owner := owners.setdefault(canonical(column), key)) != key:
                    reason = f"gives the column '{column}', which {owner} has too. Choose another name."
                    raise Mistake(reason, key, "name")

    @property
    def source(self) -> str:
        """The file or example that the case came from, for messages."""
        return self._source

    @property
    def _steps(self) -> int:
        """Of all stages."""
        return self._plans[-1].span.last_step

    @property
    def steps_per_frame(self) -> int:
        """`output.every` with its default worked out. 0 means no frames."""
        every = self.output.every
        return max(1, round(self._steps / FRAMES_PER_RUN)) if every is None else every

    @property
    def has_fibres(self) -> bool:
        return any(material.directions for material in self.material)

    @property
    def all_fields(self) -> tuple[str, ...]:
        """Those that a frame of this case can have."""
        lacking = FIBRE_FIELDS * (not self.has_fibres) + ("contact_pressure",) * (not self.contact)
        lacking += ("wetted",) * (not any(load.wetted_from for load in self.load))
        return tuple(name for name in (*VOLUME_FIELDS, *CONTACT_FIELDS) if name not in lacking)

    @property
    def saved_fields(self) -> tuple[str, ...]:
        """`output.fields`, whose default grows with what the case has."""
        if self.output.fields != FIELDS:
            return self.output.fields
        return tuple(name for name in self.all_fields if name not in OPTIONAL_FIELDS)

    def error(self, key: str, message: str) -> InputError:
        """An error to raise about one key of this case."""
        return InputError(f"{self.source}: {key}: {message}")

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, such as {"time.step": 0.005}. None removes a key."""
        tables = plain(self._given)
        for key, value in changes.items():
            assign(tables, key, value, self.source, self._lists())
        return self._from_tables(tables, self.source, self._scope.folder)

    def to_toml(self) -> str:
        """A case file that loads to an equal case, with defaults filled in and paths absolute."""
        tables = plain(self, with_defaults=True)
        if self.scheme.volume_penalty == AUTO and AUTO in self._scope.names:
            del tables["scheme"]["volume_penalty"]  # Written out, it would be read as that parameter.
        return write_toml(tables)
