"""The body at one time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..fem.blocks.block import Sweep
from ..fem.point_state import PointState
from ..linalg.saddle import SaddleLayout


class Fields(NamedTuple):
    """What a row or a frame shows."""

    displacement: Array
    velocity: Array
    pressure: Array
    rate: Array  # of the displacement, in the last part of the last step
    step_length: Callable[[], float]  # of that part
    add_stresses: Callable[[Sweep, Array], None]  # those beside the material's, to a field of six items
    add_energies: Callable[[Sweep, Array, int], None]  # as `Term.add_energy_density`


class State:
    """`values` holds velocity and pressure, and `solved` the last step's unknown."""

    def __init__(
        self, layout: SaddleLayout, has_rates: bool, has_force: bool, points: Sequence[PointState]
    ) -> None:
        self._vectors = layout.vectors
        self._spaces = {"displacement": layout.velocity, "values": layout.whole, "solved": layout.whole}
        if has_rates:
            self._spaces |= {"displacement_rate": layout.motion, "value_rates": layout.whole}
        if has_force:
            self._spaces["force"] = layout.whole  # loads and reactions, for the work by the trapezoidal rule
        self._point_spaces = {each.name: each.space for each in points}
        self._spaces |= self._point_spaces
        self.arrays = {name: space.zeros() for name, space in self._spaces.items()}
        self.arrays["displacement"] = layout.motion.zeros()  # 0 for the rigid parts, which have poses
        self.displacement, self.values, self.solved = (
            self.arrays[name] for name in ("displacement", "values", "solved")
        )
        self.step_length = 0.0  # that the rates belong to

    def share(self, other: "State") -> None:
        """Uses the other's displacement, velocity and pressure in place of its own."""
        self.displacement = self.arrays["displacement"] = other.displacement
        self.values = self.arrays["values"] = other.values
        self.solved = self.arrays["solved"] = other.solved

    def copy_from(self, other: "State") -> None:
        for name, array in self.arrays.items():
            self._vectors.copy(array, other.arrays[name])()
        self.step_length = other.step_length

    def save(self) -> dict[str, np.ndarray]:
        arrays = {name: space.collect(self.arrays[name]) for name, space in self._spaces.items()}
        return arrays | {"step_length": np.array(self.step_length)}

    def take_over_points(self, earlier: Mapping[str, np.ndarray]) -> None:
        """Those point states that another run has too."""
        for name, space in self._point_spaces.items():
            if name in earlier and self._fits(name, earlier):
                space.scatter(self.arrays[name], earlier[name])

    def points_left_in(self, earlier: Mapping[str, np.ndarray]) -> list[str]:
        """The others, as far as they are not 0."""
        names = [name for name in earlier if name.startswith("points.") and not self._fits(name, earlier)]
        return [name.removeprefix("points.") for name in names if earlier[name].any()]

    def _fits(self, name: str, earlier: Mapping[str, np.ndarray]) -> bool:
        space = self._point_spaces.get(name)
        return space is not None and earlier[name].size == space.numbering.global_size

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for name, space in self._spaces.items():
            may_be_new = 0 < space.optional == space.numbering.global_size
            space.scatter(self.arrays[name], saved.get(name, np.zeros(0)) if may_be_new else saved[name])
        self.step_length = float(saved.get("step_length", 0.0))
