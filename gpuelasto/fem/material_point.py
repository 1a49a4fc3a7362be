"""Runs a material's kernel code at given strains, apart from any mesh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..backend import Backend
from ..case import Material
from .device_material import DeviceMaterial

_THREADS = 64
_ROWS, _COLUMNS = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]
_PACKED = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]
_RESULTS = 32


class PointResponse(NamedTuple):
    """Each by point. All but `energy_change` and `enhancement` belong to the mean strain."""

    energy: np.ndarray
    energy_change: np.ndarray  # G(C + Z) − G(C − Z)
    stress: np.ndarray
    enhancement: np.ndarray
    stress_change: np.ndarray  # ∂S/∂C : Z
    eigenvalues: np.ndarray  # of C − I
    eigenvectors: np.ndarray  # as rows


def respond(
    backend: Backend,
    material: Material,
    strain: np.ndarray,
    Z: np.ndarray | None = None,
    algorithmic_stress: str = "gonzalez",
    tolerance: float = 1e-10,
    directions: ArrayLike = ((1, 0, 0), (0, 1, 0)),
) -> PointResponse:
    """`strain` is C − I at mid-step and `Z` half the change of C, both (point, 3, 3).

    The unit `directions` stand for the material's own at all points.
    """
    count, device = -(-len(strain) // backend.lanes), DeviceMaterial(backend, material)
    strains = np.zeros((2, 6, count * backend.lanes))
    for packed, tensor in zip(strains, (strain, 0 * strain if Z is None else Z), strict=True):
        packed[:, : len(strain)] = tensor[:, _ROWS, _COLUMNS].T
    results = backend.zeros(_RESULTS * count * backend.lanes)
    backend.program(
        "materials/material_point.cu",
        _THREADS,
        RESIDENT_BLOCKS=1,
        ENHANCEMENT=algorithmic_stress.upper(),
        CONVENTIONAL_TENSOR=False,
        **device.flags,
    ).bind(
        "material_point",
        -(-count // _THREADS),
        count=count,
        constants=device.constants,
        tolerance=tolerance,
        strains=backend.upload(strains),
        directions=backend.upload(np.repeat(np.asarray(directions, float), count * backend.lanes)),
        results=results,
    )()
    items = backend.download(results).reshape(_RESULTS, -1).T[: len(strain)]
    stress, enhancement, stress_change = (items[:, start : start + 6][:, _PACKED] for start in (2, 8, 14))
    return PointResponse(
        items[:, 0],
        items[:, 1],
        stress,
        enhancement,
        stress_change,
        items[:, 20:23],
        items[:, 23:].reshape(-1, 3, 3),
    )
