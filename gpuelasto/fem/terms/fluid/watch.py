"""Notes on a creeping fluid: that it cannot start, and that it gets through."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ....case.problem import SurfaceLoad
from ...hooks import Watch


class Findings(NamedTuple):
    is_sealed_off: bool
    has_broken_through: bool
    is_all_round: bool
    is_at_outlet: bool
    pressure: float


class LeakWatch(Watch):
    """Each of its three notes is given once in a stage."""

    def __init__(self, load: SurfaceLoad, find: Callable[[], Findings]) -> None:
        self._load = load
        self._find = find
        self._saved_as = f"told.{load.key}"
        self._is_told = np.zeros(3, bool)

    def after_row(self, time: float) -> list[str]:
        load = self._load
        found = self._find()
        fluid = f"the fluid '{load.name}'" if load.name else f"the fluid of {load.key}"
        when = f"At t = {time:g} and a pressure of {found.pressure:.4g},"
        way = (
            "past all of a contact that held it back" if found.has_broken_through else "all round the surface"
        )
        notes = (
            f"{when} {fluid} cannot enter: contact covers the surface at {load.key}.wetted_from. If that is "
            "not meant, move the point to where the surface stays clear of the obstacles.",
            f"{when} the seal leaks: {fluid} has got {way}.",
            f"{when} the seal leaks: {fluid} has reached {load.key}.dry_at = {list(load.dry_at or ())}.",
        )
        # `dry_at` lets a seal with two lips lose the first. Contact may cover that point in a leak.
        is_through = found.is_all_round or (found.has_broken_through and load.dry_at is None)
        leaks = is_through and not (found.is_at_outlet or self._is_told[2])
        is_new = np.array([found.is_sealed_off, leaks, found.is_at_outlet]) & ~self._is_told
        self._is_told |= is_new
        return [note for note, is_due in zip(notes, is_new, strict=True) if is_due]

    def save(self) -> dict[str, np.ndarray]:
        return {self._saved_as: self._is_told.astype(int)}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._is_told = saved.get(self._saved_as, np.zeros(3)) > 0
