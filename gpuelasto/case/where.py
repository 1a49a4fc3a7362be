"""Where a condition on the reference position holds, given that coordinates are rounded.

Two sides that differ by less than the rounding are level. Then < and > fail, and <= and >= hold, unless the
comparison has a tolerance of its own, as in Z < 1e-9. That says which side it means.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..expressions.expression import COMPARISONS, Expression, apply, substitute, variable, walk
from ..expressions.parser import parse_tree, syntax_tree
from ..mesh import Mesh

TOLERANCE = 1e-6  # Of the body's size: geometry files often carry only 7 digits.

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# The digits of a number that just misses a round one, such as 0.9999999 or 25.400001.
_NEARLY_ROUND = re.compile(r"(\d*?)(?:000+|999+)\d\d?")
_ROUND_OFF = 1e-9  # Of the slack. Less comes from such terms as cos(pi/2).
_ASIDE = np.array([100.0, 141.0, 173.0])  # A step off any usual plane, in units of the reach.


@dataclass(frozen=True)
class Condition:
    """Each number is a variable of `formula`, so that 1 - 1e-9 still shows its tolerance."""

    formula: Expression
    numbers: Mapping[str, float]

    @classmethod
    def parse(cls, text: str, names: Mapping[str, Expression]) -> "Condition":
        symbols: dict[float, Expression] = {}

        def symbol(value: float) -> Expression:
            return symbols.setdefault(value, variable(f"number {len(symbols)}"))

        def with_symbols(meaning: Expression) -> Expression:
            numbers = (node for node in walk([meaning]) if node.operation == "number")
            return substitute(meaning, {node: symbol(node.value) for node in numbers})

        tree = syntax_tree(text)
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        meanings = {name: with_symbols(names[name]) if name in used else names[name] for name in names}

        class Literals(ast.NodeTransformer):
            def visit_Constant(self, node: ast.Constant) -> ast.expr:
                if isinstance(node.value, bool) or not isinstance(node.value, int | float):
                    return node
                name = f"__number_{len(meanings)}"
                meanings[name] = symbol(float(node.value))
                return ast.Name(name)

        formula = parse_tree(text, Literals().visit(tree), meanings)
        return cls(formula, {each.name: value for value, each in symbols.items()})

    def negated(self) -> "Condition":
        return Condition(apply("!", self.formula), self.numbers)


class Where:
    """Its methods take points (pieces of surface, samples, 3). `reach` is a tolerance of the caller's own."""

    def __init__(self, mesh: Mesh, condition: Condition, reach: np.ndarray | None = None) -> None:
        self._condition = condition
        self._reach = mesh.tolerance(TOLERANCE) if reach is None else reach

    def holds(self, points: np.ndarray, lenient: bool) -> np.ndarray:
        """At each point. If lenient, it may just fail."""

        def compare(operation: str, difference: Expression) -> np.ndarray:
            gap, slack, lean = self._measure(difference, points)
            holds = _compare(operation, gap, slack, lean)
            return holds | (np.abs(gap) <= slack) | np.isnan(gap) if lenient else holds

        return _decide(self._condition.formula, compare, points.shape[:-1], False)

    def may_be(self, outcome: bool, points: np.ndarray) -> np.ndarray:
        """For each piece, whether some area of it may have this outcome, even between the samples."""

        def compare(operation: str, difference: Expression) -> np.ndarray:
            gap, slack, lean = self._measure(difference, points)
            if operation in ("==", "!="):
                # A line has no area, but may pass through a sample or two.
                return _compare(operation, gap, slack, lean).sum(axis=1) > (2 if operation == "==" else 0)
            margin = (np.fmax.reduce(gap, axis=1) - np.fmin.reduce(gap, axis=1))[:, None]
            best = gap - margin if "<" in operation else gap + margin
            return _compare(operation, best, slack, lean).sum(axis=1) > 0

        with np.errstate(invalid="ignore"):
            return _decide(self._condition.formula, compare, points.shape[:1], not outcome)

    def _at(self, difference: Expression, points: np.ndarray, **changed: float) -> np.ndarray:
        X, Y, Z = np.moveaxis(points, -1, 0)
        return difference.evaluate(X=X, Y=Y, Z=Z, **{**self._condition.numbers, **changed})

    def _measure(self, difference: Expression, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The difference, how much it changes within reach of each point, and what tolerances add to it.

        The slack has the difference's own units, so X^2 + Y^2 == R^2 works in millimetres as in metres.
        """
        gap = self._at(difference, points)
        slack = np.zeros_like(gap)
        lean = np.zeros_like(gap)
        with np.errstate(invalid="ignore"):
            for shift in (self._reach * axis for axis in np.eye(3)):
                ahead, behind = (self._at(difference, points + step) for step in (shift, -shift))
                # The smaller side, so that a jump such as that of atan2 does not count.
                change = np.fmin(np.abs(ahead - gap), np.abs(behind - gap))
                slack += np.where(np.isfinite(change), change, 0)
            if (is_level := np.abs(gap) <= slack).any():
                aside = points + self._reach * _ASIDE
                lean[is_level] = self._lean(difference, points[is_level], aside[is_level], slack[is_level])
        return gap, slack, lean

    def _lean(
        self, difference: Expression, points: np.ndarray, aside: np.ndarray, slack: np.ndarray
    ) -> np.ndarray:
        """What the difference owes to numbers that miss a round one by less than the slack."""
        both = np.stack([points, aside])
        written = self._at(difference, both)
        lean = np.zeros(len(points))
        for name in sorted(difference.variables & self._condition.numbers.keys()):
            number = self._condition.numbers[name]
            least = 0 if abs(number) <= TOLERANCE else _ROUND_OFF * slack
            for round_number in _round_numbers(number):
                here, there = written - self._at(difference, both, **{name: round_number})
                is_small = (least < np.abs(here)) & (np.abs(here) <= 2 * slack)
                # The 2 of 2*Z also adds little where Z is 0, but more a step aside.
                lean += np.where(is_small & (np.abs(there) <= 2 * np.abs(here)), here, 0)
        return lean


def _round_numbers(number: float) -> Iterator[float]:
    """Those that a number may stand for, once its tolerance is taken off."""
    yield 0.0
    digits = f"{abs(number):.14e}".partition("e")[0].replace(".", "").rstrip("0")
    if nearly := _NEARLY_ROUND.fullmatch(digits):
        yield float(f"{number:.{max(len(nearly[1]), 1)}g}")


def _decide(
    condition: Expression,
    compare: Callable[[str, Expression], np.ndarray],
    shape: tuple[int, ...],
    negated: bool,
) -> np.ndarray:
    """Each `not` is moved into the comparisons, so that their tolerance errs on the same side."""
    operation, operands = condition.operation, condition.operands
    if operation == "truth":
        return np.full(shape, bool(condition.value) != negated)
    if operation == "!":
        return _decide(operands[0], compare, shape, not negated)
    if operation in ("&&", "||"):
        first, second = (_decide(operand, compare, shape, negated) for operand in operands)
        return first & second if (operation == "&&") != negated else first | second
    return compare(_OPPOSITE[operation] if negated else operation, operands[0] - operands[1])


def _compare(operation: str, gap: np.ndarray, slack: np.ndarray, lean: np.ndarray) -> np.ndarray:
    level = np.abs(gap) <= slack
    if operation in ("==", "!="):
        return level if operation == "==" else np.abs(gap) > slack
    side = np.where(level, lean, gap)
    return COMPARISONS[operation](side, 0)
