"""Saves a Krylov iteration one global reduction."""

import numpy as np

from ..backend import Array, Backend, HostWork, Launch


class EarlySum(HostWork):
    """Stands in a plan for restricting the tail of the preconditioner's input and summing over ranks.

    That input is a combination of vectors that the Krylov solver already has. So it sums each one's
    restriction along with its inner products, and sets `value` to the same combination of those sums.
    """

    def __init__(self, backend: Backend, restrict: Launch) -> None:
        super().__init__(lambda: backend.write(self._coarse, self.value))
        self._backend, self._restrict = backend, restrict
        self._tail = restrict.array("x").size
        self._coarse: Array = restrict.array("y")
        self.value = np.zeros(self._coarse.size)
        self._of_basis: list[np.ndarray] = []  # the sums of the Krylov solver's vectors

    def begin(self, of_first: np.ndarray) -> None:
        self.value, self._of_basis = of_first, [of_first]

    def extend(self, combination: np.ndarray, of_image: np.ndarray) -> None:
        with np.errstate(all="ignore"):  # after a cycle's last iteration the sum is not used
            self.value = combination @ np.array([*self._of_basis, of_image])
        self._of_basis.append(self.value)

    def share_of(self, vector: Array) -> np.ndarray:
        """This rank's."""
        self._restrict(x=vector[vector.size - self._tail :])
        return self._backend.download(self._coarse)
