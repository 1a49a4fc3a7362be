"""Forces on the body that terms integrate by themselves, over faces or elements."""

from collections.abc import Callable

import numpy as np

from ..backend import Array, Plan
from .blocks.element_vectors import ElementVectors
from .iterate import Inputs
from .model import Model


class NodalForces:
    def __init__(self, model: Model, inputs: Inputs) -> None:
        self._layout = model.layout
        self.inputs = inputs
        self._parts: list[tuple[np.ndarray, Callable[[Array], Plan]]] = []

    def add(self, targets: np.ndarray, integrate: Callable[[Array], Plan]) -> None:
        """`integrate` fills element or face vectors, whose entries belong to the unknowns `targets`."""
        self._parts.append((targets, integrate))

    def plan(self, out: Array) -> Plan:
        """Their sum, in the motion of `out`, which may also hold just the nodes. Every rank must run it."""
        space = self._layout.motion if out.size >= self._layout.pressure_start else self._layout.velocity
        vectors = ElementVectors(space, [targets for targets, _ in self._parts])
        plans = (integrate(part) for (_, integrate), part in zip(self._parts, vectors.parts, strict=True))
        return [step for plan in plans for step in plan] + vectors.assemble(out)
