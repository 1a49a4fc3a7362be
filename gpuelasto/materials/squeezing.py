"""A material's energy and stress while it is squeezed in plane strain, worked out on the host."""

from itertools import permutations

import numpy as np

from .base import DeviceEnergy

_STRETCHES = np.geomspace(1, 0.55, 61)  # A free surface of rubber wrinkles at 0.54.


def squeezed(energy: DeviceEnergy) -> tuple[np.ndarray, np.ndarray]:
    """The energy, and the difference of the principal stresses, by direction and stretch.

    The directions are those of the material's own axes, and those halfway between two of them. Where the
    material has left its range, both are NaN or infinite.
    """
    axes = np.eye(3)
    frames = [(axes[i], axes[j]) for i, j in permutations(range(3), 2)]
    frames += [((a + b) / np.sqrt(2), (a - b) / np.sqrt(2)) for a, b in frames]
    energies = np.array([_energy_along(energy, shortened, lengthened) for shortened, lengthened in frames])
    with np.errstate(invalid="ignore"):
        stresses = np.diff(energies) / -np.diff(np.log(_STRETCHES))
        return (energies[:, 1:] + energies[:, :-1]) / 2, stresses


def _energy_along(energy: DeviceEnergy, shortened: np.ndarray, lengthened: np.ndarray) -> np.ndarray:
    """The fibre is the first axis, and the second direction the second."""
    logs = np.log(_STRETCHES)
    strains = np.multiply.outer(_STRETCHES**2 - 1, np.outer(shortened, shortened))
    strains += np.multiply.outer(_STRETCHES**-2 - 1, np.outer(lengthened, lengthened))
    invariant = np.trace(strains, axis1=1, axis2=2)  # the first and the second are equal in plane strain
    total = energy.formula.evaluate(i1=invariant, i2=invariant, e1=logs, e2=-logs, e3=0.0)
    if not energy.fibres:
        return total
    squares = strains @ strains
    return total + energy.fibres.formula.evaluate(
        i1=invariant,
        dd=np.trace(squares, axis1=1, axis2=2),
        ff=strains[:, 0, 0],
        ss=strains[:, 1, 1],
        fs=strains[:, 0, 1],
        fddf=squares[:, 0, 0],
        sdds=squares[:, 1, 1],
        cosine=0.0,
    )
