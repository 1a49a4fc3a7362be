"""*Parameter: names for numbers and words, which stand in other lines as <name>. No code is run."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from ...errors import InputError
from .abaqus_cards import MESH_KEYWORDS, Card
from .passages import Passage

Value = int | float | str

_USE = re.compile(r"<(\w+)>")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "pow")},
    **{"abs": abs, "float": float, "int": int, "min": min, "max": max},
}


def substitute_parameters(cards: list[Card]) -> None:
    """A parameter that cannot be worked out is refused only if the mesh uses it."""
    values: dict[str, Value | InputError] = {"pi": math.pi}
    for source, first, text in (p for card in cards if card.keyword == "PARAMETER" for p in card.data):
        for number, line in enumerate(text.split("\n"), start=first):
            name, _, formula = (half.strip() for half in line.partition("="))
            try:
                values[name] = _evaluate(ast.parse(formula, mode="eval").body, values)
            except (
                SyntaxError,
                ValueError,
                TypeError,
                ArithmeticError,
                RecursionError,
                MemoryError,
            ) as error:
                values[name] = source.error(
                    number, f"the parameter {name[:40]} cannot be worked out ({error}). Give it as a number."
                )

    def filled(at: Passage) -> str:
        def value(match: re.Match[str]) -> str:
            if match[1] not in values:
                raise at.source.error(
                    at.line + at.text.count("\n", 0, match.start()),
                    f"the parameter {match[0][:40]} has no value. Define it under *Parameter.",
                )
            if isinstance(found := values[match[1]], InputError):
                raise found
            return str(found)

        return _USE.sub(value, at.text)

    for card in cards:
        if card.keyword in MESH_KEYWORDS:
            card.options = {name: filled(card.at._replace(text=text)) for name, text in card.options.items()}
            card.data = [passage._replace(text=filled(passage)) for passage in card.data]


def _divide(top: float, bottom: float) -> float:
    if isinstance(top, int) and isinstance(bottom, int):
        if top % bottom:
            raise ValueError(f"Python 2 rounds {top}/{bottom} down and Python 3 does not")
        return top // bottom
    return top / bottom


def _power(base: float, exponent: float) -> float:
    # In doubles, since a tower of whole powers would never finish.
    power = math.pow(base, exponent)
    return int(power) if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0 else power


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _divide,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _evaluate(node: ast.expr, values: dict[str, Value | InputError]) -> Value:
    match node:
        case ast.Constant(value=int() | float() | str() as constant):
            return constant
        case ast.Name(id=name):
            if not isinstance(value := values.get(name), int | float | str):
                raise ValueError(f"{name[:40]} has no value")
            return value
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.BinOp(op=sign, left=left, right=right) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]) if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
        case _:
            raise ValueError("it is more than arithmetic")
    arguments = [_evaluate(operand, values) for operand in operands]
    if any(isinstance(argument, str) for argument in arguments):
        raise ValueError("it computes with text")
    if not math.isfinite(result := function(*arguments)):
        raise ValueError("it is not finite")
    return result
