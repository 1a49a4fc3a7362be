"""The names that a case defines under [parameters] and [curves] and as stages, and their meanings."""

import ast
import graphlib
import keyword
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..expressions.expression import Expression
from ..expressions.messages import Mistake, dotted
from ..expressions.parser import CALLS, CONSTANTS, syntax_tree
from ..schema.parameters import FIBRE_INVARIANTS, VARIABLES, Scope, to_expression
from ..schema.table import table_reader
from ..schema.values import several
from ..textfile import canonical
from .curves import read_curve
from .settings import Time
from .stages import Stage, rising_curve, spans_of

MAX_DEFINITIONS = 1000

_EXAMPLES = {"parameters": "L = 6", "curves": "ramp = {points = [[0, 0], [1, 5]]}"}


class _Definition(NamedTuple):
    place: tuple[str | int, ...]  # in the case, for messages
    formulas: object  # whatever may use other names
    read: Callable[[], Expression]  # once those are known


def resolve(
    parameters: object, curves: object = None, folder: Path = Path(), stages: object = None
) -> dict[str, Expression]:
    """The meaning of every variable, parameter, curve and stage. They may use each other in any order."""
    definitions: dict[str, _Definition] = {}
    for name, definition in (*_of_tables(parameters, curves), *_of_stages(stages)):
        with _at(definition.place):
            _check_name(name, is_called=definition.place[0] != "parameters")
            if name in definitions:
                raise Mistake(f"is the same name as {dotted(definitions[name].place)}. Rename one.")
        definitions[name] = definition
    needs = {}
    # Curves first, so that a misspelled call can be told their names.
    for name in sorted(definitions, key=lambda name: definitions[name].place[0] == "parameters"):
        with _at(definitions[name].place):
            needs[name] = sorted(_names_in(definitions[name].formulas) & definitions.keys())
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        reason = f"is circular: {' -> '.join(circle)}. Give one of these a value of its own."
        raise Mistake(reason, *definitions[circle[0]].place) from None
    names = VARIABLES | FIBRE_INVARIANTS
    for name in order:
        with Scope(names, folder).entered():
            names[name] = definitions[name].read()
    return names


def _of_tables(parameters: object, curves: object) -> Iterator[tuple[str, _Definition]]:
    """Each name is spelled as Python's parser hands it over."""
    for table, entries in (("parameters", parameters), ("curves", {} if curves is None else curves)):
        if not isinstance(entries, dict):
            raise Mistake(f"must be a table of lines such as {_EXAMPLES[table]}.", table)
        if len(entries) > MAX_DEFINITIONS:
            raise Mistake(f"has {len(entries)} entries. Keep to {MAX_DEFINITIONS}.", table)
        for key, value in entries.items():
            formulas = value.get("points") if table == "curves" and isinstance(value, dict) else value
            yield canonical(key), _Definition((table, key), formulas, partial(_read, table, key, value))


def _read(table: str, key: str, value: object) -> Expression:
    with _at((table, key)):
        return read_curve(value) if table == "curves" else to_expression(value).named(canonical(key))


def _of_stages(stages: object) -> Iterator[tuple[str, _Definition]]:
    """What is wrong with a stage in other ways is left to its own table to report."""
    times: list[object] = []
    for index, stage in enumerate(stages if isinstance(stages, list) else ()):
        keys = stage if isinstance(stage, dict) else {}
        times.append(keys.get("time"))
        name = keys.get("name")
        if isinstance(name, str) and canonical(name).isidentifier():
            formulas = [list(time.values()) for time in times if isinstance(time, dict)]
            read = partial(_read_stage, stages, index)
            yield canonical(name), _Definition(("stage", index, "name"), formulas, read)


def _read_stage(stages: Any, index: int) -> Expression:
    with _at(("stage",)):
        so_far = several(_stage_time)(stages[: index + 1])
    return rising_curve(spans_of(so_far)[-1])


def _stage_time(keys: object) -> Time:
    """Its other keys may use names that are not worked out yet."""
    if isinstance(keys, dict):
        keys = {key: value for key, value in keys.items() if key not in ("scheme", "solver")}
    return table_reader(Stage)(keys).time


@contextmanager
def _at(place: tuple[str | int, ...]) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise Mistake(mistake.reason, *place, *mistake.key) from None


def _check_name(name: str, is_called: bool) -> None:
    if not name.isidentifier():
        raise Mistake("is not a name. Use letters, digits and _, starting with a letter.")
    # Functions are called in any letter case.
    is_function = (name.lower() if is_called else name) in CALLS
    if is_function or name in VARIABLES or name in CONSTANTS or keyword.iskeyword(name):
        raise Mistake(f"'{name}' already has a meaning in expressions. Use another name, such as {name}_0.")


def _names_in(value: object) -> set[str]:
    if isinstance(value, list):
        return set().union(*map(_names_in, value))
    if not isinstance(value, str):
        return set()
    return {node.id for node in ast.walk(syntax_tree(value)) if isinstance(node, ast.Name)}
