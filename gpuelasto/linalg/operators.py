"""Whatever can be applied to a vector is a function that binds its launches to an output and an input."""

from collections.abc import Callable
from typing import Protocol

from ..backend import Array, Plan

Operator = Callable[[Array, Array], Plan]  # (out, x)


class Product(Protocol):
    """out = addend + factor · A x, whether A is stored or not. The addend is not `out`."""

    def __call__(self, out: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Plan: ...


class Refreshed(Protocol):
    """An operator made from a matrix's entries. `refresh` brings it up to date with them."""

    refresh: Plan

    def __call__(self, out: Array, x: Array) -> Plan: ...
