"""The names that a case's expressions may use."""

import ast
import graphlib
import keyword
import math
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from .expression import Expression, variable
from .messages import Mistake, shown
from .parser import CALLS, CONSTANTS, parse, syntax_tree

MAX_PARAMETERS = 1000

REFERENCE = ("X", "Y", "Z")
CURRENT = ("x", "y", "z")
STRAIN = ("I1", "I2", "l1", "l2", "l3")
VARIABLES = {name: variable(name) for name in (*REFERENCE, *CURRENT, "t", *STRAIN)}


@dataclass(frozen=True)
class Scope:
    """What a table needs from the case around it."""

    names: Mapping[str, Expression]
    folder: Path

    @contextmanager
    def entered(self) -> Iterator[None]:
        token = current_scope.set(self)
        try:
            yield
        finally:
            current_scope.reset(token)


# None while a table is built on its own in Python.
current_scope: ContextVar[Scope | None] = ContextVar("current_scope", default=None)


def to_expression(
    value: object, names: Mapping[str, Expression] | None = None, allowed: Collection[str] | None = None
) -> Expression:
    """A number, or a text in the given names (by default those of the case being built)."""
    if isinstance(value, str):
        if names is None:
            scope = current_scope.get()
            names = scope.names if scope else VARIABLES
        return parse(value, names, allowed)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise Mistake(f"must be a number, or an expression in quotes, not {shown(value)}.")
    if abs(value) >= 2**1024 or math.isnan(value):
        raise Mistake("must be a finite number. NaN and infinity are not allowed.")
    return Expression.constant(value)


def resolve(parameters: object) -> dict[str, Expression]:
    """The meaning of every variable and parameter. Parameters may come in any order."""
    if not isinstance(parameters, dict):
        raise Mistake("must be a table of lines such as L = 6.", "parameters")
    if len(parameters) > MAX_PARAMETERS:
        raise Mistake(f"has {len(parameters)} entries. Keep to {MAX_PARAMETERS}.", "parameters")
    # Python's parser normalises names, so that the micro sign and the Greek mu are one letter.
    keys = {unicodedata.normalize("NFKC", key): key for key in parameters}
    needs = {}
    for name, key in keys.items():
        with _at(key):
            _check_name(name)
            needs[name] = sorted(_names_in(parameters[key]) & keys.keys())
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        reason = f"is circular: {' -> '.join(circle)}. Give one of these a value of its own."
        raise Mistake(reason, "parameters", keys[circle[0]]) from None
    names = dict(VARIABLES)
    for name in order:
        with _at(keys[name]):
            names[name] = to_expression(parameters[keys[name]], names)
    return names


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise Mistake(mistake.reason, "parameters", key) from None


def _check_name(name: str) -> None:
    if not name.isidentifier():
        raise Mistake("is not a name. Use letters, digits and _, starting with a letter.")
    if name in VARIABLES or name in CONSTANTS or name in CALLS or keyword.iskeyword(name):
        raise Mistake(f"'{name}' already has a meaning in expressions. Use another name, such as {name}_0.")


def _names_in(value: object) -> set[str]:
    if not isinstance(value, str):
        return set()
    return {node.id for node in ast.walk(syntax_tree(value)) if isinstance(node, ast.Name)}
