"""Tells a motion in which a round body rolls on within its own shape, as a lubricated O-ring's cord can.

In the solid that costs nothing. On a mesh, which is not quite round, it gains or loses a little energy as the
points that it rests on pass. That is the discretisation's error, and no instability.
"""

from functools import cached_property

import numpy as np

from ..backend import Array
from ..equations.residual import Residual
from ..fem.iterate import Iterate
from ..fem.surface import Surface
from ..mesh import Faces
from .floating import Floating

_OUT_OF_SHAPE = 0.05  # of the surface's squared motion, across itself. A column's sway has a half.
_RIGID_SHARE = 0.3  # of the motion's square. A cord that is squeezed by 40% still has 0.45.


class Rolling:
    def __init__(self, residual: Residual, floating: Floating | None) -> None:
        self._model = residual.model
        self._system = residual.system
        self._floating = floating

    def is_in(self, solution: Iterate, motion: Array) -> bool:
        """Every rank must call it."""
        model = self._model
        materials = model.case.material
        # With fibres or several materials, it matters how the body lies within its shape.
        if not self._floating or len(materials) > 1 or materials[0].directions:
            return False
        if self._floating.rolling_share(motion) < _RIGID_SHARE:
            return False
        positions = self._system.positions(solution)
        across, whole = model.ranks.sum(self._squares(positions, motion) if self._surface else np.zeros(2))
        return bool(across < _OUT_OF_SHAPE * whole)

    def _squares(self, positions: Array, motion: Array) -> np.ndarray:
        """The integrals of the motion's square across this rank's surface, and of its whole square."""
        model, surface = self._model, self._surface
        assert surface
        nodes = model.subdomain.velocity.local[surface.nodes]
        placed, moved = (
            model.backend.download(each)[: model.layout.velocity.size].reshape(-1, 3)[nodes]
            for each in (positions, motion)
        )
        area_vectors = surface.area_vectors(placed)
        areas = np.maximum(np.linalg.norm(area_vectors, axis=1), 1e-300)
        moved = surface.at_points(moved)
        return np.array(
            [((moved * area_vectors).sum(axis=1) ** 2 / areas).sum(), areas @ (moved**2).sum(axis=1)]
        )

    @cached_property
    def _surface(self) -> Surface | None:
        """This rank's faces, but for those that a constraint guides, such as the ends of a slice."""
        model = self._model
        boundary = model.mesh.boundary
        guided = np.concatenate([[], *(each.faces.numbers for each in model.problem.constraints)])
        mine = boundary.numbers[model.subdomain.has_element[boundary.element]]
        free = Faces.numbered(mine[~np.isin(mine, guided)])
        return Surface(model.mesh, free, model.problem.quadrature) if len(free) else None
