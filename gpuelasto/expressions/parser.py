"""Text to Expression. Python's `ast` finds the structure; nothing is ever executed."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce

from ..textfile import canonical
from .expression import FUNCTIONS, ONE, ZERO, Expression, apply, is_condition, truth, walk
from .messages import DECIMAL_COMMA, Mistake, UnknownName, shown, suggestion

MAX_LENGTH = 4000
MAX_DEPTH = 100
MAX_SIZE = 5000

CONSTANTS = {"pi": Expression.constant(math.pi), "true": truth(True), "false": truth(False)}

_FORTRAN_EXPONENT = re.compile(r"(?<![\w.\x80-\U0010ffff])(\d+\.?\d*|\.\d+)[dD]([+-]?\d+)(?!\w)")
_SUBSCRIPT = re.compile(r"(?<=[^\W\d])[\u2080-\u2089]+")
# Formulas are often pasted from papers.
_SYMBOLS = str.maketrans(
    {"^": "**", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{MULTIPLICATION SIGN}": "*"}
)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


def _modulo(a: Expression, b: Expression) -> Expression:
    return apply("-", a, apply("*", b, apply("floor", apply("/", a, b))))


def _sign(a: Expression) -> Expression:
    return apply("select", apply(">", a, 0), 1, apply("select", apply("<", a, 0), -1, 0))


# The number of arguments (None for two or more), and how to build the call.
CALLS: dict[str, tuple[int | None, Callable[..., Expression]]] = {
    **{name: (f.nin, partial(apply, name)) for name, f in FUNCTIONS.items() if name not in ("fmin", "fmax")},
    "min": (None, lambda *values: reduce(partial(apply, "fmin"), values)),
    "max": (None, lambda *values: reduce(partial(apply, "fmax"), values)),
    "abs": (1, partial(apply, "fabs")),
    "ln": (1, partial(apply, "log")),
    "log10": (1, lambda a: apply("log", a) / math.log(10)),
    "hypot": (2, lambda a, b: apply("sqrt", a * a + b * b)),
    "sign": (1, _sign),
    "mod": (2, _modulo),
}


def parse(text: str, names: Mapping[str, Expression], allowed: Collection[str] | None = None) -> Expression:
    """The formula in `text`, with each name replaced by its meaning. It may be a condition.

    For an unknown name it suggests only those that use the `allowed` variables.
    """
    return parse_tree(text, syntax_tree(text), names, allowed)


def parse_tree(
    text: str, tree: ast.expr, names: Mapping[str, Expression], allowed: Collection[str] | None = None
) -> Expression:
    """As `parse`, from the text's syntax tree."""
    expression = _Builder(text, names, allowed).build(tree, 1)
    if any(not math.isfinite(node.value) for node in walk([expression])):
        raise Mistake(
            f"{shown(text)} is not a finite number. "
            "Look for a division by zero, an overflow, or a root or logarithm of a negative number."
        )
    return expression


def as_number(expression: Expression) -> Expression:
    """A condition counts as 1 where it holds and 0 elsewhere, as in 5*(t < 1)."""
    return apply("select", expression, ONE, ZERO) if is_condition(expression) else expression


def _as_condition(expression: Expression) -> Expression:
    return expression if is_condition(expression) else apply("!=", expression, ZERO)


def syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise Mistake(f"is {len(text)} characters long; the limit is {MAX_LENGTH}. Shorten the expression.")
    source = " ".join(text.split()).translate(_SYMBOLS)
    source = _SUBSCRIPT.sub(lambda digits: canonical(digits[0]), source)
    if not source:
        raise Mistake("is empty. Give a number or an expression.")
    if "#" in source:
        raise Mistake(f"{shown(text)} holds a '#'. Put comments outside the quotes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(_FORTRAN_EXPONENT.sub(r"\1e\2", source), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise _too_deep() from None
        raise Mistake(f"cannot read {shown(text)} as arithmetic. {_syntax_mend(source)}") from None


def _too_deep() -> Mistake:
    return Mistake(
        f"is nested more than {MAX_DEPTH} operations deep, parameters included. Simplify the expression."
    )


def _syntax_mend(source: str) -> str:
    if source.count("(") != source.count(")"):
        return "Its brackets do not match."
    if re.search(r"(?<![=<>!])=(?!=)", source):
        return "Compare with ==, <= or >=."
    if re.search(r"\d,\d", source):
        return DECIMAL_COMMA
    if re.search(r"[&|?]|!(?!=)", source):
        return "Write conditions with 'and', 'or', 'not' and 'a if condition else b'."
    return "Write each product with *, as in 2*pi*t, and give no units."


class _Builder:
    def __init__(self, text: str, names: Mapping[str, Expression], allowed: Collection[str] | None) -> None:
        self.text, self.names, self.allowed = text, names, allowed

    def build(self, node: ast.expr, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise _too_deep()
        expression = self._convert(node, lambda child: self.build(child, depth + 1))
        if expression.depth > MAX_DEPTH:
            raise _too_deep()
        if expression.size > MAX_SIZE:
            raise Mistake(f"has more than {MAX_SIZE} terms, parameters included. Simplify the expression.")
        return expression

    def _convert(self, node: ast.expr, build: Callable[[ast.expr], Expression]) -> Expression:
        def number(child: ast.expr) -> Expression:
            built = build(child)
            if built.operation == "truth" and isinstance(child, ast.Constant):
                raise Mistake(f"{shown(self.text)} uses True or False as a number. Write 1 or 0.")
            return as_number(built)

        match node:
            case ast.Constant(value=bool(value)):
                return truth(value)
            case ast.Constant(value=int(value) | float(value)):
                return Expression.constant(value if value < 2**1023 else math.inf)
            case ast.Name(id=name):
                return self._look_up(name)
            case ast.UnaryOp(op=ast.UAdd()):
                return number(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return -number(node.operand)
            case ast.UnaryOp(op=ast.Not()):
                return apply("!", _as_condition(build(node.operand)))
            case ast.BinOp(op=ast.Mod()):
                return _modulo(number(node.left), number(node.right))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return apply(_OPERATORS[type(node.op)], number(node.left), number(node.right))
            case ast.BoolOp():
                join = partial(apply, "&&" if isinstance(node.op, ast.And) else "||")
                return reduce(join, [_as_condition(build(value)) for value in node.values])
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                sides = [number(side) for side in (node.left, *node.comparators)]
                links = [apply(_COMPARISONS[type(op)], *sides[i : i + 2]) for i, op in enumerate(node.ops)]
                return reduce(partial(apply, "&&"), links)
            case ast.IfExp():
                return apply(
                    "select", _as_condition(build(node.test)), number(node.body), number(node.orelse)
                )
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._function(name, len(node.args))(*map(number, node.args))
        raise Mistake(f"{shown(self.text)} is not plain arithmetic. {self._mend(node)}")

    def _mend(self, node: ast.expr) -> str:
        if isinstance(node, ast.Tuple):
            return DECIMAL_COMMA if re.search(r"\d,\d", self.text) else "Give one value here."
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            return "Join conditions with 'and' or 'or'."
        return "Use numbers, names, + - * / ^ %, comparisons and functions such as sin(t)."

    def _look_up(self, name: str) -> Expression:
        if name in self.names and self.names[name].polyline:
            raise Mistake(f"'{name}' is a curve. Give it an argument, as in {name}(t).")
        if name in self.names:
            return self.names[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name.lower() in ("nan", "inf", "infinity"):
            raise Mistake(f"{shown(self.text)} is not a finite number. Give a finite one.")
        if name in CALLS:
            raise Mistake(f"'{name}' is a function. Write {name}(...).")
        raise UnknownName(f"unknown name {shown(name)}. {self._mend_for_name(name)}")

    def _mend_for_name(self, name: str) -> str:
        if name in ("J", "I3") and "I1" in (self.allowed or ()):
            return "The energy is isochoric, so leave the volume out of it, and give a bulk_modulus."
        allowed = self.names if self.allowed is None else self.allowed
        usable = [known for known, meaning in self.names.items() if meaning.variables <= set(allowed)]
        return f"{suggestion(name, [*usable, 'pi'])} New names go under [parameters]."

    def _function(self, name: str, count: int) -> Callable[..., Expression]:
        wanted: int | None
        if name.lower() in CALLS:
            wanted, function = CALLS[name.lower()]
        elif name not in self.names:
            curves = [known for known, meaning in self.names.items() if meaning.polyline]
            mend = f"{suggestion(name, [*curves, *CALLS])} New functions go under [curves]."
            raise UnknownName(f"unknown function {shown(name)}. {mend}")
        elif self.names[name].polyline:
            wanted, function = 1, partial(apply, "curve_value", self.names[name])
        else:
            raise Mistake(f"unknown function {shown(name)}. For a product write {name}*(...).")
        if count != wanted and (wanted is not None or count < 2):
            comma = f" {DECIMAL_COMMA}" if re.search(r"\d,\d", self.text) else ""
            takes = {1: "one argument", 2: "two arguments", None: "two or more arguments"}[wanted]
            raise Mistake(f"{name}() takes {takes}, and {shown(self.text)} gives it {count}.{comma}")
        return function
