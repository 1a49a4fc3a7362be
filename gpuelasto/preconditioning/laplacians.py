"""The pressure's Laplacians in the current shape, for the Schur complement where inertia matters."""

import numpy as np

from ..backend import Footprint, Launch, Plan
from ..fem.blocks.block import Sweep
from ..fem.blocks.layout import SLOPES, VALUE, slot_pairs
from ..fem.blocks.patterns import find_pattern
from ..fem.iterate import Inputs, Iterate, IteratePlan
from ..fem.model import Model
from ..fem.motion import motion
from ..linalg.block_csr import BlockCsr, Pattern
from ..linalg.distribution import Distribution
from ..mesh import Mesh

_MASS_AND_LAPLACIAN = slot_pairs(VALUE, VALUE) | slot_pairs(SLOPES, SLOPES)


class Laplacians:
    """`matrix` is that of the continuous pressure, whose vectors are those of `space`.

    If the pressure may jump, `of_jumps` is that of each material alone, with its interfaces as free surfaces.
    """

    def __init__(self, model: Model, pattern: Pattern, open_faces: np.ndarray) -> None:
        self._model, backend, subdomain, inputs = model, model.backend, model.subdomain, model.inputs()
        self.space, self.matrix = model.layout.pressure, BlockCsr(backend, pattern, (1, 1))
        self.of_jumps: BlockCsr | None = None
        if model.mesh.jumps:
            joined, self.of_jumps = subdomain.continuous_pressure, self.matrix
            self.matrix = BlockCsr(backend, find_pattern(backend, subdomain.elements, joined, joined), (1, 1))
            self.space = Distribution(model.vectors, model.ranks, joined.numbering)
        plan: Plan = [matrix.clear() for matrix in (self.matrix, self.of_jumps) if matrix]
        self._launches = []
        for block in model.blocks:
            sweep = Sweep(block)
            self._launches.append((model.material_of(block), self._add(sweep, inputs, open_faces)))
            plan += sweep.plan()
        self._plan = IteratePlan(inputs, plan)

    @staticmethod
    def footprint(mesh: Mesh) -> Footprint:
        """With their multigrid."""
        pairs = mesh.count_pairs(mesh.pressure, mesh.pressure)
        return Footprint(device=30 * pairs + 2 * mesh.element_count * mesh.pressure.width**2)

    def assemble(self, iterate: Iterate) -> None:
        """They do not change when the body turns, so they need not follow each tangent."""
        self._plan(iterate)

    def set_coefficients(self, diffusion: np.ndarray, reaction: np.ndarray) -> None:
        """By material."""
        self.diffusion, self.reaction = diffusion, reaction
        for material, launch in self._launches:
            launch.set(diffusion=diffusion[material], reaction=reaction[material])

    def _add(self, sweep: Sweep, inputs: Inputs, open_faces: np.ndarray) -> Launch:
        block, jumps = sweep.block, self._model.mesh.jumps
        coefficients = block.scratch("laplacian", _MASS_AND_LAPLACIAN.bit_count())
        arguments = motion(sweep, inputs) | {"laplacian": coefficients}
        launch = sweep.launch(
            block.program("preconditioning/laplacian.cu", SCHEME=self._model.kernel_scheme),
            "point_laplacian",
            diffusion=0.0,
            reaction=0.0,
            **arguments,
        )
        parts = [(self.matrix, block.pressure, open_faces)]
        if jumps and self.of_jumps:
            joined = block.basis(self._model.subdomain.continuous_pressure, 1)
            parts = [
                (self.matrix, joined, open_faces),
                (self.of_jumps, block.pressure, open_faces | jumps.is_interface),
            ]
        for matrix, basis, faces in parts:
            sweep.assemble(matrix, basis, basis, _MASS_AND_LAPLACIAN, coefficients, faces)
        return launch
