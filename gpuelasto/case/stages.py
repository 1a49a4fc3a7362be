"""The stages of a run: each is a stretch of time with its own step, scheme and solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from ..expressions.expression import Expression
from ..expressions.messages import Mistake, shown
from ..expressions.polyline import Polyline
from ..schema.table import Table, plain
from ..schema.values import ColumnName
from ..textfile import canonical
from .settings import Scheme, Solver, Time
from .span import Span

_NO_TIME = 1e-6  # of a step


def spans_of(times: Iterable[Time]) -> list[Span]:
    """Each starts where the one before has really ended, which may be a rounding away from its `end`."""
    spans: list[Span] = []
    start = 0.0
    first_step = 0
    for index, time in enumerate(times):
        if spans and time.end <= start + _NO_TIME * time.step:
            raise Mistake(
                f"is {time.end:g}, but the stage before ends at {start:g}. t runs on through the stages, "
                f"so a stage of that length ends at {start + time.end:g}.",
                *("stage", index, "time", "end"),
            )
        spans.append(Span(time.step, time.end, start, first_step))
        first_step = spans[-1].last_step
        start = spans[-1].at(first_step)
    return spans


def rising_curve(span: Span) -> Expression:
    """What a stage's name stands for in expressions."""
    times = np.array([span.start, span.at(span.last_step)])
    return Expression("polyline", polyline=Polyline(times, np.array([0.0, 1.0]), repeat=False))


def _changes_to(table: type[Table]) -> BeforeValidator:
    """Some keys of that table. Whether they fit together is known only beside the case's own."""

    Unchecked = type(table.__name__, (table,), {"_check": lambda _: None, "__module__": __name__})

    def read(keys: object) -> dict[str, Any]:
        if not isinstance(keys, dict):
            raise Mistake(f"must be a table such as {{key = value}}, not {shown(keys)}.")
        return plain(Unchecked(**keys))

    return BeforeValidator(read)


class Stage(Table):
    """A stretch of a run, up to `time.end`. Its `scheme` and `solver` override keys of the case's own.

    Its name is a curve that rises from 0 to 1 over the stage.
    """

    _place = "stage"

    name: ColumnName | None = None
    time: Time
    scheme: Annotated[dict[str, Any], _changes_to(Scheme)] | None = None
    solver: Annotated[dict[str, Any], _changes_to(Solver)] | None = None

    @classmethod
    def _mend_for_unknown(cls, key: str) -> str:
        for table in (Time, Scheme, Solver):
            if key in table.model_fields:
                return f"Write it as {table._place} = {{{key} = ...}}."
        mend = "What acts in some stages only is a table of the case, which lists them under `stages`."
        return f"{super()._mend_for_unknown(key)} {mend}"


@dataclass(frozen=True)
class StagePlan:
    """A stage with all its settings worked out. A case with `[time]` has one, whose `prefix` is empty."""

    index: int
    name: str | None
    prefix: str  # of its keys in messages, such as "stage[1]."
    span: Span
    scheme: Scheme
    solver: Solver

    @property
    def described(self) -> str:
        return f"stage '{self.name}'" if self.name else f"stage {self.index}"

    def is_among(self, names: Iterable[str] | None) -> bool:
        """Whether a table with these `stages` acts in it."""
        return names is None or (self.name is not None and canonical(self.name) in map(canonical, names))


def plans_of(stages: Sequence[Stage], scheme: Scheme, solver: Solver) -> tuple[StagePlan, ...]:
    plans = []
    for index, (stage, span) in enumerate(zip(stages, spans_of(each.time for each in stages), strict=True)):
        try:
            own_scheme = scheme._changed(stage.scheme or {})
        except Mistake as mistake:
            raise Mistake(mistake.reason, "stage", index, "scheme", *mistake.key) from None
        own_solver = solver.model_copy(update=stage.solver)
        plans.append(StagePlan(index, stage.name, f"stage[{index}].", span, own_scheme, own_solver))
    return tuple(plans)
