"""The pressure and the reactions that a row reports.

A step's end velocity misses the constraints slightly, and the next step mends that with an impulse. Over a
much shorter step the same impulse is a huge force, which says nothing of the body.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..backend import Array
from ..fem.weights import Weights
from ..linalg.saddle import SaddleLayout
from ..linalg.vectors import InnerProducts

_SHORT = 0.5  # of a whole step
_DIFFERENCES = ([1], [1, -1], [1, -2, 1])  # of the rows known: how far extrapolating them may miss


class Reported:
    """Keeps those of the last three rows, newest first."""

    def __init__(self, layout: SaddleLayout) -> None:
        space = self._space = layout.pressure
        self._products = InnerProducts(space.vectors, space.ranks, space.vectors.upload(space.owned))
        self._pressures = [space.zeros() for _ in _DIFFERENCES]
        self._reactions: list[np.ndarray] = []
        self.pressure = self._pressures[0]

    def begin(self, pressure: Array) -> None:
        """At the start of a stage, whose steps say nothing of the rows before."""
        self._reactions = []
        self._space.vectors.copy(self.pressure, pressure)()

    def mend_short_step(
        self, pressure: Array, reactions: np.ndarray, share: float, weights: Weights
    ) -> list[str]:
        """Of a step that is that share of a whole one. Returns notes for the user."""
        if share >= _SHORT or weights.is_static:
            return []
        note = f"The last step is only {share:.2g} of time.step, so its reactions and pressures "
        if not self._reactions:
            return [note + "may hold an impulse, and are not to be trusted."]
        is_replaced = self._remove_impulse(pressure, reactions, 1 + weights.alpha_f * (share - 1))
        return [note + "are extrapolated from the steps before."] if is_replaced else []

    def take(self, pressure: Array, reactions: np.ndarray) -> None:
        for older, newer in zip(self._pressures[::-1], [*self._pressures[-2::-1], pressure], strict=True):
            self._space.vectors.copy(older, newer)()
        self._reactions = [reactions, *self._reactions[: len(_DIFFERENCES) - 1]]

    def _remove_impulse(self, pressure: Array, reactions: np.ndarray, steps: float) -> bool:
        """Replaces both by what the last rows give `steps` later, if they are far from that."""
        known = len(self._reactions)
        onward, difference = [1 + steps, -steps] if known > 1 else [1.0], _DIFFERENCES[known - 1]
        expected = np.dot(onward, self._reactions[: len(onward)])
        doubt = np.dot(difference, self._reactions)
        expected_pressure = self._combined(onward, self._pressures)
        miss = self._products.norm(self._combined([1, -1], [pressure, expected_pressure]))
        if miss <= self._products.norm(self._combined(difference, self._pressures)) and (
            np.linalg.norm(reactions - expected) <= np.linalg.norm(doubt)
        ):
            return False
        self._space.vectors.copy(pressure, expected_pressure)()
        reactions[:] = expected
        return True

    def save(self) -> dict[str, np.ndarray]:
        pressures = {f"reported.pressure_{k}": self._space.collect(p) for k, p in enumerate(self._pressures)}
        return pressures | {"reported.reactions": np.array(self._reactions)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """A checkpoint of format 1 has no rows. Its pressure is the one last solved for."""
        if "reported.reactions" not in saved:
            self._space.scatter(self.pressure, saved["solved"][-self._space.numbering.global_size :])
            return
        self._reactions = list(saved["reported.reactions"])
        for k, pressure in enumerate(self._pressures):
            self._space.scatter(pressure, saved[f"reported.pressure_{k}"])

    def _combined(self, weights: Sequence[float], vectors: Sequence[Array]) -> Array:
        total = self._space.zeros()
        for weight, vector in zip(weights, vectors, strict=False):
            self._space.vectors.combine(total, 1.0, total, float(weight), vector)()
        return total
