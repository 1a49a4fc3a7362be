"""The iterate that the preconditioner was built at, which lets a restored run build the same one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple

import numpy as np

from ..backend import Array, Later
from ..fem.iterate import Factors, Iterate
from ..fem.system import System

_NUMBERS = "linear.built_at"


class KeptIterate:
    """It has copies of the iterate's vectors, and of the terms' step data, as far as a tangent reads them."""

    def __init__(self, system: System) -> None:
        self._model = system.model
        layout = system.model.layout
        self._spaces = {"base_displacement": layout.velocity}
        self._spaces |= dict.fromkeys(["unknown", *system.traits.tangent_reads], layout.whole)
        self._vector_names = list(self._spaces)
        self._step_data = system.step_data
        self._spaces |= {data.name: data.space for data in self._step_data}
        self._copies = {name: space.zeros() for name, space in self._spaces.items()}
        self._held: dict[str, Array] = {}  # copies of the copies, which `keep` leaves alone
        self._is_held = False
        self.iterate: Iterate | None = None

    def keep(self, iterate: Iterate) -> None:
        vectors = {name: getattr(iterate, name) for name in self._vector_names}
        vectors = {name: vector for name, vector in vectors.items() if vector is not None}
        for name, source in (vectors | {data.name: data.values for data in self._step_data}).items():
            self._model.vectors.copy(self._copies[name], source)()
        self.iterate = self._of_copies(iterate.factors, iterate.time, iterate.damping, "earlier" in vectors)
        self._is_held = False

    def has_factors(self, factors: Factors) -> bool:
        kept = self.iterate
        return kept is not None and np.allclose(astuple(kept.factors), astuple(factors), rtol=1e-6, atol=0)

    def hold(self) -> Later[dict[str, np.ndarray]]:
        """What is kept now, to be read later. Until then it stays on the device."""
        if not self.iterate:
            return dict
        if not self._is_held:
            self._held = self._held or {name: space.zeros() for name, space in self._spaces.items()}
            for name, vector in self._copies.items():
                self._model.vectors.copy(self._held[name], vector)()
            self._is_held = True
        numbers = _numbers_of(self.iterate)
        return lambda: {
            _NUMBERS: numbers,
            **{f"linear.{name}": space.collect(self._held[name]) for name, space in self._spaces.items()},
        }

    def is_in(self, saved: Mapping[str, np.ndarray]) -> bool:
        """Whether they have all the vectors of one."""
        return all(f"linear.{name}" in saved for name in self._vector_names)

    def equals(self, saved: Mapping[str, np.ndarray]) -> bool:
        """To the last bit, and on all ranks."""

        def has_same(name: str) -> bool:
            space = self._spaces[name]
            own = self._model.backend.download(self._copies[name])[: space.size]
            key = f"linear.{name}"
            return key in saved and np.array_equal(
                own[space.owned], space.local_part(saved[key])[space.owned]
            )

        if not (self.iterate and np.array_equal(_numbers_of(self.iterate), saved[_NUMBERS])):
            return False
        is_same_here = all(map(has_same, self._spaces))
        return all(self._model.ranks.all_gather(is_same_here))

    @contextmanager
    def visiting(self, saved: Mapping[str, np.ndarray]) -> Iterator[Iterate]:
        """Gives the saved iterate, and lends the terms its step data meanwhile."""
        for name in self._vector_names:
            self._spaces[name].scatter(self._copies[name], saved[f"linear.{name}"])
        own = {data: self._model.backend.download(data.values).copy() for data in self._step_data}
        for data in self._step_data:
            if f"linear.{data.name}" in saved:  # what an earlier release did not save is as it was set up
                data.space.scatter(data.values, saved[f"linear.{data.name}"])
        *factors, time, damping, has_earlier = saved[_NUMBERS].tolist()
        yield self._of_copies(Factors(*factors), time, damping, bool(has_earlier))
        for data, values in own.items():
            self._model.backend.write(data.values, values)

    def _of_copies(self, factors: Factors, time: float, damping: float, has_earlier: bool) -> Iterate:
        copies = self._copies
        earlier = copies.get("earlier") if has_earlier else None
        return Iterate(
            factors,
            time,
            copies["base_displacement"],
            copies.get("base"),
            copies["unknown"],
            earlier,
            damping=damping,
        )


def _numbers_of(iterate: Iterate) -> np.ndarray:
    return np.array([*astuple(iterate.factors), iterate.time, iterate.damping, iterate.earlier is not None])
