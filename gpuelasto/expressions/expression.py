"""Arithmetic as a graph of shared nodes, evaluated with NumPy."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .polyline import Polyline

# Each has the same name in the generated C++.
FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *("sqrt", "cbrt", "exp", "log", "log1p", "expm1", "pow", "fabs", "floor", "ceil"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    )
} | {"fmin": np.minimum, "fmax": np.maximum}  # These two pass NaN on, so that checks see it.
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
LOGIC = {"&&": np.logical_and, "||": np.logical_or, "!": np.logical_not}
# Their operands are a "polyline" node and the argument.
CURVES = {"curve_value": Polyline.value, "curve_slope": Polyline.slope}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    **ARITHMETIC,
    **COMPARISONS,
    **LOGIC,
    **CURVES,
    "negate": np.negative,
    "select": np.where,
}

_nodes: weakref.WeakValueDictionary[tuple[Any, ...], Expression] = weakref.WeakValueDictionary()


class Expression:
    """A formula in named variables, with every parameter already substituted.

    Equal formulas are one object, so comparing is cheap and common subexpressions are shared.

    A number that comes from parameters remembers that in its `source`. It is then never the same object as
    another number of that value, and a 0 or a 1 is not simplified away. So a formula keeps its form, and its
    kernel, when the parameter changes.
    """

    operation: str  # A key of OPERATIONS, or "number", "truth", "polyline" or "variable".
    operands: tuple[Expression, ...]
    value: float  # Of a number or a truth.
    polyline: Polyline | None
    name: str  # Of a variable.
    source: Expression | None  # Of a number: its formula in the parameters, if it uses any.
    variables: frozenset[str]
    size: int  # Nodes when written out in full.
    depth: int

    def __new__(
        cls,
        operation: str,
        operands: tuple[Expression, ...] = (),
        value: float = 0.0,
        name: str = "",
        polyline: Polyline | None = None,
        source: Expression | None = None,
    ) -> Expression:
        key = (operation, operands, value.hex(), name, polyline and polyline.digest, source)
        node = _nodes.get(key)
        if node is None:
            node = super().__new__(cls)
            node.operation, node.operands, node.value, node.name = operation, operands, value, name
            node.polyline = polyline
            node.source = source
            node.variables = frozenset([name] if name else []).union(*(a.variables for a in operands))
            node.size = 1 + sum(a.size for a in operands)
            node.depth = 1 + max((a.depth for a in operands), default=0)
            _nodes[key] = node
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.operation, self.operands, self.value, self.name, self.polyline, self.source)

    def __repr__(self) -> str:
        if not self.operands:
            return self.name or repr(self.polyline or self.value)
        if self.size > 200:
            return f"<expression of {self.size} nodes>"
        if len(self.operands) == 2 and not self.operation.isidentifier():
            return f"({self.operands[0]} {self.operation} {self.operands[1]})"
        return f"{self.operation}({', '.join(map(repr, self.operands))})"

    @staticmethod
    def constant(value: float, source: Expression | None = None) -> Expression:
        return Expression("number", value=float(value) + 0.0, source=source)  # The sum turns -0 into 0.

    def named(self, parameter: str) -> Expression:
        """As the meaning of that parameter."""
        return Expression.constant(self.value, variable(parameter)) if self.operation == "number" else self

    def frozen(self) -> Expression:
        """With plain numbers in place of the parameters."""
        return substitute(
            self, {node: Expression.constant(node.value) for node in walk([self]) if node.source}
        )

    @property
    def is_zero(self) -> bool:
        return self is ZERO

    def evaluate(self, **arrays: ArrayLike) -> np.ndarray:
        """The value, in the broadcast shape of all the arrays. Undefined points give NaN or inf."""
        given = {
            name: np.asarray(array, complex if np.iscomplexobj(array) else float)
            for name, array in arrays.items()
        }
        if missing := self.variables - given.keys():
            raise TypeError(f"evaluate() needs a value for {', '.join(sorted(missing))}")
        values: dict[Expression, Any] = {}
        order = walk([self])
        last_reader = {operand: node for node in order for operand in node.operands}
        with np.errstate(all="ignore"):
            for node in order:
                if node.operands:
                    values[node] = OPERATIONS[node.operation](*(values[a] for a in node.operands))
                else:
                    values[node] = given[node.name] if node.name else node.polyline or node.value
                # On a large mesh, a long formula's intermediate arrays would fill the memory.
                for operand in set(node.operands):
                    if last_reader[operand] is node:
                        del values[operand]
        shape = np.broadcast_shapes(*(array.shape for array in given.values()))
        kind = bool if is_condition(self) else np.result_type(float, *given.values())
        return np.array(np.broadcast_to(values[self], shape), dtype=kind)

    def __add__(self, other: Expression | float) -> Expression:
        other = _wrap(other)
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        return apply("+", self, other)

    def __sub__(self, other: Expression | float) -> Expression:
        other = _wrap(other)
        return self if other.is_zero else apply("-", self, other)

    def __mul__(self, other: Expression | float) -> Expression:
        other = _wrap(other)
        if self.is_zero or other.is_zero:
            return ZERO
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return apply("*", self, other)

    def __truediv__(self, other: Expression | float) -> Expression:
        return ZERO if self.is_zero else apply("/", self, other)

    def __neg__(self) -> Expression:
        return apply("negate", self)

    __radd__ = __add__
    __rmul__ = __mul__


ZERO = Expression.constant(0)
ONE = Expression.constant(1)


def _wrap(value: Expression | float) -> Expression:
    return value if isinstance(value, Expression) else Expression.constant(value)


def variable(name: str) -> Expression:
    return Expression("variable", name=name)


def truth(value: bool) -> Expression:
    return Expression("truth", value=float(value))


def is_condition(node: Expression) -> bool:
    return node.operation == "truth" or node.operation in COMPARISONS or node.operation in LOGIC


def apply(operation: str, *arguments: Expression | float) -> Expression:
    """A node for the operation, worked out at once where no variable decides it."""
    operands = tuple(map(_wrap, arguments))
    if operation == "select" and not operands[0].variables:
        return operands[1] if operands[0].value else operands[2]
    if operation in ("&&", "||"):
        for known, other in (operands, operands[::-1]):
            if not known.variables:
                return other if bool(known.value) == (operation == "&&") else known
    if operation == "pow" and operands[0].variables and operands[1].source:
        # An exponent is part of the form: whole ones become products, and 0 and 1 drop out of derivatives.
        operands = operands[0], operands[1].frozen()
    if any(operand.variables for operand in operands):
        return Expression(operation, operands)
    with np.errstate(all="ignore"):
        value = OPERATIONS[operation](*(operand.polyline or operand.value for operand in operands))
    if isinstance(value, np.bool_):
        return truth(bool(value))
    if not any(operand.source for operand in operands):
        return Expression.constant(value)
    return Expression.constant(value, Expression(operation, tuple(each.source or each for each in operands)))


def walk(roots: Iterable[Expression]) -> list[Expression]:
    """Every distinct node under the roots, each after its operands."""
    done: dict[Expression, None] = {}
    stack = list(roots)[::-1]
    while stack:
        waiting = [operand for operand in stack[-1].operands if operand not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def substitute(root: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    """The formula with some nodes replaced. Where one lies inside another, the outer one wins."""
    new: dict[Expression, Expression] = {}
    for node in walk([root]):
        if node in replacements:
            new[node] = replacements[node]
        else:
            new[node] = apply(node.operation, *(new[a] for a in node.operands)) if node.operands else node
    return new[root]
