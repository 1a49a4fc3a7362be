"""Newton's first guess: a combination of the last solutions, by the rule that would have done best last time.

A polynomial in time suits smooth motion. Vibrations that the step does not resolve make the solutions
zigzag, and an undamped scheme keeps them for ever. Those follow a linear recurrence, which is fitted to them
(linear prediction).
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ..backend import Array, Footprint, Later
from ..linalg.saddle import SaddleLayout
from ..linalg.vectors import InnerProducts

_POLYNOMIAL_TERMS = 4
_RESOLUTION = 1e-15  # of the squared norms, as the Gram matrix gives them
# Of the last solution's squared error. A smaller gain is not worth the risk of a wild guess.
_WORTHWHILE = 0.5

# From slots, newest first, and a time: the weight of every slot.
Rule = Callable[[np.ndarray, float], np.ndarray]


def _solutions_kept(unknowns: int) -> int:
    """A recurrence needs two for each vibration, and three more to be fitted and judged.

    Eight vibrations give most of the gain. On a large mesh they would swell the checkpoints.
    """
    return 19 if unknowns < 100_000 else _POLYNOMIAL_TERMS + 1


class Predictor:
    def __init__(self, layout: SaddleLayout, weights: Array) -> None:
        """`weights` are those of the norm that judges the rules, and must not change."""
        self._layout, self._size = layout, weights.size
        kept = self.kept = _solutions_kept(layout.whole.numbering.global_size)
        self._products = InnerProducts(layout.vectors, layout.ranks, weights, kept)
        self._stacked = layout.vectors.zeros(kept * self._size)
        self._coefficients = layout.backend.zeros(kept)
        self.times = np.full(kept, -np.inf)  # of each slot
        self._gram = np.zeros((kept, kept))
        self._newest: tuple[int, Later[np.ndarray]] | None = None  # a slot, and its row that is still to come
        self._held: dict[int, Array] = {}  # by slot
        self._rescued: list[int] = []
        self._spares: list[Array] = []

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        kept = _solutions_kept(unknowns)
        return Footprint.of_vectors(kept + 2, unknowns) + Footprint(root=8 * kept * unknowns)

    def save(self) -> dict[str, np.ndarray]:
        return self.hold()()

    def hold(self) -> Later[dict[str, np.ndarray]]:
        """What `save` gives now, to be read if the next step is abandoned. It stays on the device."""
        self._complete_gram()
        numbers = {"solver.past_times": self.times.copy(), "solver.past_gram": self._gram.copy()}
        held = self._held = {k: self.slot(k) for k in np.flatnonzero(np.isfinite(self.times)).tolist()}
        self._rescued = []
        collect = self._layout.whole.collect
        return lambda: {f"solver.past_{k}": collect(solution) for k, solution in held.items()} | numbers

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.times[:], self._newest = -np.inf, None
        if "solver.past_times" not in saved or "solver.past_gram" not in saved:
            return
        times = saved["solver.past_times"][: self.kept]
        self._gram[: len(times), : len(times)] = saved["solver.past_gram"][: len(times), : len(times)]
        for k, time in enumerate(times):
            if f"solver.past_{k}" in saved:
                self._layout.whole.scatter(self.slot(k), saved[f"solver.past_{k}"])
                self.times[k] = time

    def slot(self, number: int) -> Array:
        return self._stacked[number * self._size : (number + 1) * self._size]

    def remember(self, solution: Array, time: float) -> None:
        self._complete_gram()
        oldest = int(np.argmin(self.times))
        self._rescue(oldest)
        self._layout.vectors.copy(self.slot(oldest), solution)()
        self.times[oldest] = time
        self._newest = oldest, self._products.request_many(self._stacked, self.kept, solution)

    def forget_after(self, time: float) -> None:
        self.times[self.times > time] = -np.inf

    def predict(self, out: Array, time: float) -> bool:
        """False, with `out` untouched, if no rule promises more than the last solution itself."""
        self._complete_gram()
        # The fit is ill-conditioned, and ranks on unlike processors must not come to different weights.
        ranks = self._layout.ranks
        weights = ranks.broadcast(self._best_weights(time) if ranks.is_root else None)
        if weights is None:
            return False
        self._layout.backend.write(self._coefficients, weights)
        arguments = {"weights": self._coefficients, "vectors": self._stacked, "mask": None, "copy": None}
        self._layout.vectors.bind("combine_many", self._size, count=self.kept, out=out, **arguments)()
        return True

    def _rescue(self, slot: int) -> None:
        """Moves a held solution out of a slot that is about to be written."""
        if slot not in self._held or slot in self._rescued:
            return
        if len(self._rescued) == len(self._spares):
            self._spares.append(self._layout.zeros())
        self._held[slot] = self._spares[len(self._rescued)]
        self._layout.vectors.copy(self._held[slot], self.slot(slot))()
        self._rescued.append(slot)

    def _complete_gram(self) -> None:
        """Every rank must call it."""
        if self._newest:
            (slot, products), self._newest = self._newest, None
            self._gram[slot] = self._gram[:, slot] = products()

    def _best_weights(self, time: float) -> np.ndarray | None:
        slots = np.argsort(-self.times)[: np.isfinite(self.times).sum()]
        if len(slots) < 3:
            return None
        rules: list[Rule] = [
            partial(self._polynomial, terms) for terms in range(1, min(len(slots), _POLYNOMIAL_TERMS + 1))
        ]
        if len(slots) > 3:
            rules.append(self._recurrence)
        errors = [self._last_error(rule, slots) for rule in rules]
        return rules[np.argmin(errors)](slots, time) if min(errors) < _WORTHWHILE * errors[0] else None

    def _last_error(self, rule: Rule, slots: np.ndarray) -> float:
        """Squared, had the rule been asked for the newest solution."""
        miss = rule(slots[1:], self.times[slots[0]])
        miss[slots[0]] -= 1
        return float(max(miss @ self._gram @ miss, _RESOLUTION * abs(miss).sum() ** 2 * self._gram.max()))

    def _polynomial(self, terms: int, slots: np.ndarray, time: float) -> np.ndarray:
        """Lagrange's weights."""
        weights, slots = np.zeros(self.kept), slots[:terms]
        for slot in slots:
            others = self.times[slots[slots != slot]]
            weights[slot] = np.prod((time - others) / (self.times[slot] - others))
        return weights

    def _recurrence(self, slots: np.ndarray, time: float) -> np.ndarray:
        """The weights with which the newest one or two solutions best follow from those before them.

        The times play no part: a zigzag keeps in step with the steps, whatever their lengths.
        """
        fitted = 1 if len(slots) < 6 else 2
        terms, gram = len(slots) - fitted, self._gram[np.ix_(slots, slots)]
        normal = np.sum([gram[k : k + terms + 1, k : k + terms + 1] for k in range(fitted)], axis=0)
        weights = np.zeros(self.kept)
        weights[slots[:terms]] = np.linalg.lstsq(normal[1:, 1:], normal[1:, 0], rcond=100 * _RESOLUTION)[0]
        return weights
