"""Forces on the body that terms integrate by themselves, over faces or elements."""

from collections.abc import Callable

import numpy as np

from ..backend import Array, Plan
from .blocks.element_vectors import ElementVectors
from .iterate import Inputs
from .model import Model


class NodalForces:
    def __init__(self, model: Model, inputs: Inputs) -> None:
        self._space, self.inputs = model.layout.velocity, inputs
        self._parts: list[tuple[np.ndarray, Callable[[Array], Plan]]] = []

    def add(self, targets: np.ndarray, integrate: Callable[[Array], Plan]) -> None:
        """`integrate` fills element or face vectors, whose entries belong to the unknowns `targets`."""
        self._parts.append((targets, integrate))

    def plan(self, out: Array) -> Plan:
        """Their sum, in the velocity part of `out`. Every rank must run it."""
        vectors = ElementVectors(self._space, [targets for targets, _ in self._parts])
        plans = (integrate(part) for (_, integrate), part in zip(self._parts, vectors.parts, strict=True))
        return [step for plan in plans for step in plan] + vectors.assemble(out)
