"""A frame's `wetted`: 1 where a creeping fluid acts on the surface, and 0 elsewhere."""

import numpy as np
from scipy.spatial import KDTree

from ..fem.terms.fluid import CreepingFluid
from ..stepping import Stepper


class Wetted:
    def __init__(self, stepper: Stepper, grid_points: np.ndarray | None) -> None:
        """Only the root has the grid and gets the values."""
        self._stepper = stepper
        self._grid_points = grid_points
        self._samples: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # by load

    def __call__(self) -> np.ndarray:
        if self._grid_points is None:
            return np.zeros(0)
        analysis = self._stepper.analysis
        wetted = np.zeros(len(self._grid_points))
        for term in analysis.system.terms:
            if isinstance(term, CreepingFluid):
                load = term.load
                if load.key not in self._samples:
                    self._samples[load.key] = self._sample(term)
                targets, sources = self._samples[load.key]
                np.maximum.at(wetted, targets, term.wetness_in(analysis.state.arrays).ravel()[sources])
        return wetted

    def _sample(self, term: CreepingFluid) -> tuple[np.ndarray, np.ndarray]:
        """The grid's points on each face, and the nearest of the fluid's points on that face."""
        assert self._grid_points is not None
        mesh = term.model.mesh
        faces = term.load.faces
        line = mesh.frame_rule(mesh.shapes[-1]).line
        samples = mesh.face_points(faces, np.array([0, 0.5, 1]) if line is None else line)
        points = term.points
        offsets = samples[:, :, None] - points.rule.positions[:, None]
        nearest = np.linalg.norm(offsets, axis=3).argmin(axis=2)
        nearest += points.shape[1] * np.arange(len(faces))[:, None]
        pairs = KDTree(self._grid_points).sparse_distance_matrix(
            KDTree(samples.reshape(-1, 3)), 1e-3 * points.cell_sizes.min(), output_type="ndarray"
        )
        return pairs["i"], nearest.ravel()[pairs["j"]]
