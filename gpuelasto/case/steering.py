"""A problem with other values of its parameters, from some step on."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ..errors import InputError
from ..expressions.expression import ZERO, Expression, apply, substitute, variable
from ..expressions.messages import Mistake, shown, suggestion
from ..schema.parameters import to_expression
from ..schema.table import flattened
from ..textfile import canonical
from .binding import bind_again
from .case import Case
from .conditions import PLACING_KEYS
from .former_defaults import FORMER_DEFAULTS, with_former_values
from .kinds import for_nurbs
from .meshing import with_defaults
from .problem import Problem
from .span import Span

_FIXED_TABLES = {
    "geometry": "the mesh",
    "mesh": "the mesh",
    "time": "the times",
    "scheme": "the scheme",
    "solver": "the solver",
}


def with_parameters(given: Case, problem: Problem, values: Mapping[str, Any], next_step: Span) -> Problem:
    """`given` is the case as the user gave it, and `problem` was made from that with any parameters."""
    known = {canonical(name): name for name in given.parameters}
    for name, value in values.items():
        if not isinstance(name, str) or canonical(name) not in known:
            mend = suggestion(str(name), known.values()) if known else "Add it under [parameters]."
            raise InputError(f"{given.source}: there is no parameter {shown(name)}. {mend}")
        if value is None:
            raise given.error(f"parameters.{name}", "cannot be set to None. Give a number.")
    values = {known[canonical(name)]: value for name, value in values.items()}
    try:
        case = _case_with(given, problem, values)
    except InputError as error:
        raise InputError(f"{error}\nThis comes from setting {', '.join(values)}.") from None
    if _first_fixed_change(problem.case, case):
        _refuse(given, problem, values, case)
    if _has_changed("initial", problem.case, case):
        _refuse_if_only_initial(given, problem, values)
    return bind_again(case, problem, next_step)


def eased_in(new: Problem, old: Problem, step: Span) -> Problem:
    """With each prescribed motion going evenly over that step from its `old` value to the `new` one.

    A surface or an obstacle that leapt at the step's start would drag nothing along by friction, and no
    shorter part of the step would make the leap smaller.
    """
    t = variable("t")
    left = apply("fmax", apply("-", step.end, t) / step.length, ZERO)

    def ease(now: Expression, before: Expression) -> Expression:
        return now if now is before else now + (_at(before, step.start) - _at(now, step.start)) * left

    return new.eased(old, ease)


def _at(expression: Expression, time: float) -> Expression:
    return substitute(expression, {variable("t"): Expression.constant(time)}).frozen()


def _case_with(given: Case, problem: Problem, values: Mapping[str, Any]) -> Case:
    """With the defaults that `problem` was given."""
    case = given.updated({"parameters": {**problem.case.parameters, **values}})
    former = [each for each in FORMER_DEFAULTS if each.name in problem.former_defaults]
    case = with_former_values(case, former)
    return with_defaults(case if problem.mesh.is_nodal else for_nurbs(case), problem.mesh.pressure.degree)


def _refuse(given: Case, problem: Problem, values: Mapping[str, Any], case: Case) -> None:
    """Names the first parameter that is to blame by itself, or else all of them."""
    names = list(values)
    for name, value in values.items():
        with suppress(InputError):
            if _first_fixed_change(problem.case, alone := _case_with(given, problem, {name: value})):
                names, case = [name], alone
                break
    change = _first_fixed_change(problem.case, case)
    assert change
    key, what = change
    raise given.error(
        ", ".join(f"parameters.{name}" for name in names),
        f"cannot change within a simulation, as {key} uses it, and so {what} would change. Give the part "
        "that is to change a parameter of its own, or start a new simulation.",
    )


def _refuse_if_only_initial(given: Case, problem: Problem, values: Mapping[str, Any]) -> None:
    """Such a parameter would change nothing, and the user would take the result for that of the new value."""
    for name, value in values.items():
        try:
            alone = _case_with(given, problem, {name: value})
        except InputError:
            continue  # It bears on another table, then.
        if [table for table in alone._tables() if _has_changed(table, problem.case, alone)] == ["initial"]:
            raise given.error(
                f"parameters.{name}",
                "cannot change within a simulation, as only [initial] uses it, and the start has been made. "
                "Start a new simulation.",
            )


def _has_changed(table: str, old: Case, new: Case) -> bool:
    before, after = (
        [_meaning(value, case) for _, value in flattened(table, getattr(case, table))] for case in (old, new)
    )
    return before != after


def _meaning(value: object, case: Case) -> object:
    """A formula keeps its text when its parameters change."""
    if isinstance(value, tuple):
        return [_meaning(each, case) for each in value]
    if isinstance(value, str):
        with suppress(Mistake):  # Not every text is a formula.
            return to_expression(value, case._scope.names)
    return value


def _first_fixed_change(old: Case, new: Case) -> tuple[str, str] | None:
    """A key that has changed although it may not, and what it decides."""
    before, after = (dict(_fixed_values(case)) for case in (old, new))
    return next((place for place in before | after if before.get(place) != after.get(place)), None)


def _fixed_values(case: Case) -> Iterator[tuple[tuple[str, str], object]]:
    for table in case._tables():
        for key, value in flattened(table, getattr(case, table)):
            names = [part.partition("[")[0] for part in key.split(".")]
            if what := _FIXED_TABLES.get(names[0]) or _FIXED_TABLES.get(names[1] if names[1:] else ""):
                yield (key, what), value
            elif names[1:] and names[1] in PLACING_KEYS:
                meaning = to_expression(value, case._scope.names) if names[1] == "where" else value
                yield (key, "its place on the mesh"), meaning
