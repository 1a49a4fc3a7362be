"""The kinds of value that a key can take, as pydantic annotations."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from ..expressions.expression import Expression, is_condition
from ..expressions.messages import DECIMAL_COMMA, Mistake, UnknownName, shown, suggestion
from ..textfile import canonical
from .parameters import CURRENT, REFERENCE, current_scope, to_expression

Reader = Callable[[Any], Any]


def number(value: object) -> float:
    expression = to_expression(value, allowed=())
    if expression.variables:
        used = ", ".join(sorted(expression.variables))
        raise Mistake(f"must be a constant, but depends on {used}. Use only numbers and constant parameters.")
    if is_condition(expression):
        raise Mistake(f"must be a number, not the condition {shown(value)}.")
    return expression.value


def positive(value: object) -> float:
    if (result := number(value)) <= 0:
        raise Mistake(f"must be positive, not {result:g}.")
    return result


def non_negative(value: object) -> float:
    if (result := number(value)) < 0:
        raise Mistake(f"must be 0 or more, not {result:g}.")
    return result


def between(low: float, high: float) -> Reader:
    def read(value: object) -> float:
        if not low <= (result := number(value)) <= high:
            raise Mistake(f"must be from {low:g} to {high:g}, not {result:g}.")
        return result

    return read


def integer(low: int, high: int = 10**9) -> Reader:
    def read(value: object) -> int:
        result = number(value)
        # "L/h" may miss its whole number by round-off.
        if abs(result - round(result)) > 1e-12 * abs(result) or not low <= round(result) <= high:
            raise Mistake(f"must be a whole number from {low} to {high:,}, not {result:.15g}.")
        return round(result)

    return read


def option(*choices: str) -> Reader:
    """One of the choices, in any letter case and with -, _ or a space between words."""

    def simplified(word: str) -> str:
        return re.sub(r"[\s_\-\N{EN DASH}]+", "-", word.strip().lower())

    known = {simplified(choice): choice for choice in choices}

    def read(value: object) -> str:
        if isinstance(value, str) and simplified(value) in known:
            return known[simplified(value)]
        raise Mistake(f"{shown(value)} is not a known choice. {suggestion(str(value), choices)}")

    return read


def comma_hint(values: Sequence[object]) -> str:
    """A sentence for a list that is too long, if it may be one such as [1,5, 2,5, 3]."""
    split = any(type(a) is int and type(b) in (int, float) and b >= 0 for a, b in pairwise(values))  # type: ignore[operator]
    return f" {DECIMAL_COMMA}" if split else ""


def several(read_item: Reader, count: int | None = None, most: int = 100_000, least: int = 1) -> Reader:
    """A list. Where its length is free, a single value stands for a list of one."""

    def read(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list):
            if count is not None:
                raise Mistake(f"must be a list of {count} values in [ ], not {shown(values)}.")
            return (read_item(values),)
        if count is not None and len(values) != count:
            hint = comma_hint(values) if len(values) > count else ""
            raise Mistake(f"must have {count} values, not {len(values)}.{hint}")
        if not least <= len(values) <= most:
            raise Mistake(f"must have from {least} to {most:,} values, not {len(values)}.")
        items = []
        for index, value in enumerate(values):
            try:
                items.append(read_item(value))
            except Mistake as mistake:
                raise type(mistake)(mistake.reason, index, *mistake.key) from None
        return tuple(items)

    return read


def components(read_item: Reader) -> Reader:
    """A point or a vector. In a case with a section, the third of its components is 0 if it is left out."""
    read_three = several(read_item, 3)

    def read(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list) or len(values) != 2:
            return read_three(values)
        scope = current_scope.get()
        if scope and scope.has_section:
            return read_three([*values, 0])
        # A table that is built on its own leaves this to its case, like a name that it does not know.
        mistake = Mistake if scope else UnknownName
        raise mistake("must have 3 values, not 2. Two will do only in a case with geometry.section.")

    return read


def expression_in(value: object, allowed: Sequence[str]) -> Expression:
    expression = to_expression(value, allowed=allowed)
    if extra := sorted(expression.variables.difference(allowed)):
        raise Mistake(f"cannot depend on {', '.join(extra)}. Use {', '.join(allowed)} and the parameters.")
    return expression


def formula(*allowed: str) -> Reader:
    """A number or an expression in these variables. It is checked, and kept as written."""

    def read(value: object) -> float | str:
        expression = expression_in(value, allowed)
        if isinstance(value, str) and value.strip().lower() in ("true", "false"):
            raise Mistake(f"must be a number or an expression, not {shown(value)}.")
        return value if isinstance(value, str) else expression.value

    return read


def non_negative_field(value: object) -> float | str:
    """A formula in X, Y and Z. The sign of one that varies can be checked only on the mesh."""
    written = formula(*REFERENCE)(value)
    if not (expression := to_expression(written)).variables:
        non_negative(expression.value)
    return written


def direction(value: object) -> str | tuple[float | str, ...]:
    """Three formulas in X, Y and Z, or the name of an array in the mesh's file."""
    if isinstance(value, str) and value.strip():
        return value
    if not isinstance(value, list):
        raise Mistake(f"must be 3 values in [ ], or the name of an array in the mesh, not {shown(value)}.")
    written = components(formula(*REFERENCE))(value)
    if all(to_expression(part).frozen().is_zero for part in written):
        raise Mistake("has zero length everywhere. Give a direction, such as [1, 0, 0].")
    return written


def condition(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else value
    if not isinstance(text, str) or not is_condition(expression_in(text, REFERENCE)):
        raise Mistake(f'must be a condition, such as "Z == 0", not {shown(value)}.')
    return text


def path(value: object) -> Path:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
        raise Mistake(f"must be a path in quotes, with / between folders, not {shown(value)}.")
    scope = current_scope.get()
    try:
        return ((scope.folder if scope else Path()) / Path(value).expanduser()).resolve()
    except (OSError, RuntimeError) as error:
        raise Mistake(f"{shown(value)} is not a usable path ({error}).") from None


def column_name(value: object) -> str:
    """A name that is safe in a CSV header, and that no spreadsheet takes for a formula."""
    name = canonical(value).replace("-", "_") if isinstance(value, str) else ""
    if not (name[:1].isalpha() and name.isidentifier() and len(name) <= 64):
        raise Mistake(
            f"{shown(value)} cannot name columns of the history. "
            "Start with a letter, and use up to 64 letters, digits, _ and -."
        )
    return str(value)


def set_name(value: object) -> int | str:
    """A name or a number. Only the geometry can tell a name from an expression, so text stays as written."""
    if isinstance(value, str) and not value.strip():
        raise Mistake("is empty. Give the name or the number of a set in the geometry file.")
    return value if isinstance(value, str) else integer(-(10**9))(value)


def one_or_several(read_item: Reader) -> Reader:
    return lambda value: several(read_item)(value) if isinstance(value, list) else read_item(value)


Formula = float | str
Vector = tuple[Formula, Formula, Formula]
motion = formula(*REFERENCE, "t")
loading = formula(*REFERENCE, *CURRENT, "t")

Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(positive)]
NonNegative = Annotated[float, BeforeValidator(non_negative)]
Count = Annotated[int, BeforeValidator(integer(0))]
Point = Annotated[tuple[float, float, float], BeforeValidator(components(number))]
Patches = Annotated[tuple[int, ...], BeforeValidator(several(integer(0)))]
Regions = Annotated[tuple[int | str, ...], BeforeValidator(several(set_name))]
Boundary = Annotated[int | str | tuple[int | str, ...], BeforeValidator(one_or_several(set_name))]
ColumnName = Annotated[str, BeforeValidator(column_name)]
NonNegativeField = Annotated[Formula, BeforeValidator(non_negative_field)]
Direction = Annotated[str | Vector, BeforeValidator(direction)]
Motion = Annotated[Formula, BeforeValidator(motion)]
MotionVector = Annotated[Vector, BeforeValidator(components(motion))]
InTime = Annotated[Formula, BeforeValidator(formula("t"))]
Loading = Annotated[Formula, BeforeValidator(loading)]
LoadingVector = Annotated[Vector, BeforeValidator(components(loading))]
