"""The names that a case's expressions may use."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from ..expressions.expression import Expression, variable
from ..expressions.messages import Mistake, shown
from ..expressions.parser import parse

REFERENCE = ("X", "Y", "Z")
CURRENT = ("x", "y", "z")
STRAIN = ("I1", "I2", "l1", "l2", "l3")
VARIABLES = {name: variable(name) for name in (*REFERENCE, *CURRENT, "t", *STRAIN)}
# A case may give these names a meaning of its own.
FIBRE_INVARIANTS = {name: variable(name) for name in ("I4", "I5", "I6", "I7", "I8")}


@dataclass(frozen=True)
class Scope:
    """What a table needs from the case around it."""

    names: Mapping[str, Expression]
    folder: Path
    has_section: bool = False  # Then points and vectors may leave out their third component.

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
