"""Where a fluid is wet, from the pressures at the points of its surface.

The *excess* at a point is all the pressure on it, from obstacles and fluids, less this fluid's own. The fluid
passes where that is not positive. A point that stays closed has the same excess whether it is wet or dry,
since the obstacle gives up what the fluid adds. So the front hardly depends on where it was assumed to be.
"""

from typing import NamedTuple

import numpy as np

from .points import FluidPoints

# In shear moduli over a cell's size, as for the area of a contact: the excess just within the front, over the
# gap as far outside it.
_PRESSURE_PER_GAP = 24.0
_ROUND_OFF = 1e-9  # of the shear modulus
_CLEAR = 0.002  # of a cell's size. A narrower gap may be a mere dimple between points that touch.
_RIDGE_LEVELS = np.linspace(0.1, 1, 10)  # of the fluid's pressure, in which it climbs a contact

# A point's wetness may lag by this much while it is closed. That moves only friction, and that very little.
_LAG = 0.3
_GRADES = 8  # to which it is rounded, so that it does not take up the error of Newton's iterate
_OPEN_LAG = 1e-3
# In one step, before Newton's method has converged and after. Then it only advances, which ends any cycle.
_MOST_EARLY_MOVES, _MOST_FREE_MOVES = 6, 4
_LOCAL = 0.1  # of the surface: the most that may change before Newton's method has converged


class Pressures(NamedTuple):
    """At each point."""

    own: np.ndarray  # the fluid's, were it there
    of_obstacles: np.ndarray
    of_fluids: np.ndarray  # as far as they are wet, and with this one
    gaps: np.ndarray
    areas: np.ndarray  # current


class Front:
    """Through one step. `wetness` is the share of the fluid's pressure that acts at each point.

    Fluid that is cut off from its inlet drains. But one that lifts a seal and fills the space behind it lets
    the seal close again, and draining would open it once more. So that space stays filled for as long as the
    pressure is no lower than it then was, which is the `spill` of its points.

    A move replaces its arrays and changes none, so a shallow copy keeps a front as it was.
    """

    def __init__(self, points: FluidPoints, inlet: np.ndarray) -> None:
        self._points = points
        self._inlet = inlet
        self.wetness = np.zeros(points.size)
        self.spill = np.zeros(points.size)
        self.is_beyond = np.zeros(points.size, bool)  # dry, though clear of the obstacles
        self.levels = np.ones(points.size)  # negative where it is wet, and 0 at the front

    def begin(
        self, wetness: np.ndarray, spill: np.ndarray, levels: np.ndarray, is_beyond: np.ndarray
    ) -> None:
        points = self._points
        self.wetness = wetness
        self.spill = spill
        self.levels = levels
        self.is_beyond = is_beyond
        self._gained = np.zeros(points.size, bool)
        self.allow_moves()
        # The dry spaces that contact keeps the fluid from. One that holds no whole face is a dimple.
        self._pockets = points.regions(is_beyond)
        self._pockets[~np.isin(self._pockets, self._pockets.reshape(points.shape)[self._dry_faces()])] = -1

    def allow_moves(self) -> None:
        self._early_moves = self._moves = 0

    def fill_gaps(self, is_touching: np.ndarray, room: np.ndarray) -> None:
        """In a state that has never felt the fluid, whose pressures say nothing of what it could lift."""
        is_open = ~is_touching & (room > 0)
        reached = self._points.flood(self._inlet, is_open)
        levels = np.where(reached, -1.0, 1.0)
        self.begin(reached * room, self.spill, levels, ~reached & ~is_touching & self._points.is_real)

    def move(self, pressures: Pressures, room: np.ndarray, is_solution: bool) -> np.ndarray:
        """Returns the change of the wetness. `room` is the share that stronger fluids leave at each point."""
        points = self._points
        if not is_solution and self._early_moves >= _MOST_EARLY_MOVES:
            return np.zeros(points.size)
        noise = _ROUND_OFF * points.moduli
        is_touching = pressures.of_obstacles > noise
        is_clear = ~is_touching & (pressures.gaps > _CLEAR * points.cell_sizes) & points.is_real
        excess = np.where(is_clear, 0, pressures.of_obstacles + pressures.of_fluids - pressures.own)
        excess = points.smoothed(excess, pressures.areas) - noise
        is_passable = (is_clear | (excess <= 0)) & (room > 0) & points.is_real
        spill = np.where(is_clear & (pressures.own >= self.spill * (1 - _ROUND_OFF)), self.spill, 0)
        reached = points.flood(self._inlet | (spill > 0), is_passable)
        if is_solution and (cut_off := self._gained & is_clear & ~reached).any():
            spill = np.where(cut_off, np.maximum(pressures.own, 0), spill)
            reached = points.flood(self._inlet | (spill > 0), is_passable)
        if self.breaks_through(reached) and not self.breaks_through(self.wetness == 1):
            if not is_solution:
                return np.zeros(points.size)
            reached = self._short_of_the_ridge(reached, is_clear, excess, pressures.own)

        depths = np.maximum(excess, 0) * points.cell_sizes / (_PRESSURE_PER_GAP * points.moduli)
        tiny = 1e-12 * points.cell_sizes
        levels = np.where(reached, -pressures.gaps - tiny, np.where(is_clear, pressures.gaps, depths) + tiny)
        wanted = np.minimum(self._wetness_at(levels, is_clear), room)
        if self._moves >= _MOST_FREE_MOVES:
            wanted = np.minimum(np.maximum(wanted, self.wetness), room)
        change = wanted - self.wetness
        # A point that Newton's method has closed in passing must not drain all that lies behind it.
        drains = (change[is_clear] < -_OPEN_LAG).any()
        if not is_solution and (drains or np.abs(change) @ pressures.areas > _LOCAL * pressures.areas.sum()):
            return np.zeros(points.size)
        self.levels = levels
        self.is_beyond = is_clear & ~reached
        if is_solution:
            self.spill = spill
            self._gained = self._gained | reached & (change > 0) & (pressures.own > 0)
        if not (np.abs(change) > np.where(is_clear | reached, _OPEN_LAG, _LAG))[points.is_real].any():
            return np.zeros(points.size)
        self._moves += is_solution
        self._early_moves += not is_solution
        self.wetness = wanted
        return change

    @property
    def is_sealed_off(self) -> bool:
        return not (self.levels[self._inlet] < 0).any()

    @property
    def has_pocket(self) -> bool:
        return bool(self._dry_faces().any())

    @property
    def is_all_round(self) -> bool:
        """Whether most of the surface is wet, and the rest lies in contacts that the fluid surrounds."""
        points = self._points
        is_dry = (self.levels > 0) & points.is_real
        is_mostly_wet = np.average(is_dry, weights=points.rule.areas.ravel()) < 0.5
        return bool(is_mostly_wet and not self.has_pocket and not (is_dry & points.is_on_rim).any())

    def breaks_through(self, reached: np.ndarray) -> bool:
        """Whether that is most of a pocket. A few of its points may roll through a sound contact."""
        in_pocket = self._pockets >= 0
        balance = np.bincount(self._pockets[in_pocket], np.where(reached[in_pocket], 1, -1))
        return bool((balance > 0).any())

    def _dry_faces(self) -> np.ndarray:
        """Those that are dry, and clear of the obstacles all over."""
        return (self.is_beyond | ~self._points.is_real).reshape(self._points.shape).all(axis=1)

    def _short_of_the_ridge(
        self, reached: np.ndarray, is_clear: np.ndarray, excess: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        """A fluid presses a seal harder the more of it is wet. So it first goes as far as it can without
        breaking through, and all the way only once that has not closed the contact.
        """
        for level in _RIDGE_LEVELS:
            part = self._points.flood(self._inlet, reached & (is_clear | (excess <= -level * own)))
            if not self.breaks_through(part):
                return part | reached & (self.wetness == 1) if (part & (self.wetness < 1)).any() else reached
        return reached

    def _wetness_at(self, levels: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
        """A closed point goes from wet to dry as the front moves from it to its open neighbour."""
        points = self._points
        wet, dry = points.neighbours
        is_crossed = (levels[wet] < 0) & (levels[dry] > 0) & ~is_clear[dry]
        wet, dry = wet[is_crossed], dry[is_crossed]
        at_spots = np.zeros(points.size)
        np.maximum.at(at_spots, points.spots[dry], levels[wet] / (levels[wet] - levels[dry]))
        return np.where(levels < 0, 1.0, np.round(_GRADES * at_spots[points.spots]) / _GRADES * ~is_clear)
