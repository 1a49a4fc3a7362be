"""The numbers that some fields need at a point, and the kernels that turn them into those fields."""

from collections.abc import Iterable

from ..backend import Argument, Array, Launch
from ..case.observers import SCALARS
from ..linalg.vectors import Vectors

# As in items.cuh.
DISPLACEMENT = 3
VELOCITY = 6
PRESSURE = 9
FIRST_RECOVERED = 10
_CAUCHY_STRESS = 13
_FIBRE_STRETCH = 19
_FIBRE_ITEMS = 10

_VTK_ORDER = (0, 1, 2, 5, 3, 4)  # xx, yy, zz, xy, yz and xz among the kernels' six components


class Items:
    """Where the fields with these `names` lie in a table of `count` items a point.

    The items before `derived` are evaluated or recovered, and those from there on follow from them.
    A place that no field needs is None.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = frozenset(names)
        self.count = _FIBRE_STRETCH
        self.has_fibres = self._reserve(_FIBRE_ITEMS, "fibre", "fibre_stretch", "fibre_stress") is not None
        self.strain = self._reserve(6, "green_strain", "principal_stretch")
        self.energy = self._reserve(1, "energy_density")
        self.derived = self.count
        self._stretches = self._reserve(3, "green_strain", "principal_stretch")
        self._stresses = self._reserve(3, "principal_stress")
        self._fibre_stress = self._reserve(1, "fibre_stress")

    @property
    def recovered(self) -> int:
        """How many are recovered from the quadrature points."""
        return self.derived - FIRST_RECOVERED

    def of(self, name: str) -> list[int]:
        """A field's components, once the table is finished."""
        first, components = {
            "position": (0, range(3)),
            "displacement": (DISPLACEMENT, range(3)),
            "velocity": (VELOCITY, range(3)),
            "pressure": (PRESSURE, [0]),
            "J": (FIRST_RECOVERED, [0]),
            "von_mises": (_CAUCHY_STRESS - 1, [0]),
            "cauchy_stress": (_CAUCHY_STRESS, _VTK_ORDER),
            "fibre_stretch": (_FIBRE_STRETCH, [0]),
            "fibre": (_FIBRE_STRETCH + 1, range(3)),
            "green_strain": (self.strain, _VTK_ORDER),
            "energy_density": (self.energy, [0]),
            "principal_stretch": (self._stretches, range(3)),
            "principal_stress": (self._stresses, range(3)),
            "fibre_stress": (self._fibre_stress, [0]),
        }[name]
        assert first is not None
        return [first + component for component in components]

    def of_scalar(self, name: str) -> int:
        field, component = SCALARS[name]
        return self.of(field)[component]

    def finishing(
        self, vectors: Vectors, table: Array, width: int, sharers: Array | None = None
    ) -> list[Launch]:
        """For one batch of `width` points: see sample.cuh. Sums are divided by their `sharers`."""
        launches = []

        def add(file: str, kernel: str, **arguments: Argument) -> None:
            layout = {"size": width, "width": width, "items": self.count}
            program = vectors.program_of(f"diagnostics/{file}")
            launches.append(
                program.bind(kernel, vectors.blocks_for(width), table=table, **layout, **arguments)
            )

        add("frame.cu", "finish_samples", has_fibres=int(self.has_fibres), sharers=sharers)
        if self._stretches:
            add("derived.cu", "principal_stretches", strain=self.strain, to=self._stretches)
        if self._stresses:
            add("derived.cu", "principal_stresses", to=self._stresses)
        if self._fibre_stress:
            add("derived.cu", "fibre_stresses", to=self._fibre_stress)
        return launches

    def _reserve(self, size: int, *needed_by: str) -> int | None:
        if self.names.isdisjoint(needed_by):
            return None
        self.count += size
        return self.count - size
