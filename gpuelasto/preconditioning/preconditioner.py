"""Puts the block preconditioner together from the mesh, the materials and the step."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from ..backend import Array, Footprint, Plan, run_plan
from ..case import Problem
from ..equations.linearisation import Linearisation
from ..equations.strategy import Smoother, Strategy
from ..fem.iterate import Factors, Iterate
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.rigid_motion import near_null_space
from ..fem.tangent import AssembledTangent
from ..fem.terms import traits_of
from ..linalg.distribution import unknowns_of
from ..linalg.galerkin import Coarsening
from ..linalg.multigrid import Multigrid
from ..linalg.operators import Operator
from ..linalg.schur import SchurPreconditioner
from ..linalg.smoothing import Chebyshev
from .jumps import JumpingLaplacian
from .laplacians import Laplacians
from .smoothers import SMOOTHERS, Smoothers
from .velocity_block import MatrixFreeBlock, StoredBlock, VelocityBlock, from_corners

# The pressure meets 4/3 of the shear viscosity inside the body, and 2 at a free surface.
# Counting only a third of the bulk viscosity on top of that gave the fewest iterations.
_SCHUR_VISCOSITY = 1.5
_SCHUR_VISCOSITY_WITH_NODES_ALONE = 0.7  # a sixth fewer iterations on the column of tetrahedra


def lacks_bulk_stiffness(problem: Problem) -> bool:
    penalty = problem.scheme.volume_penalty
    return not isinstance(penalty, str) and penalty < 1


class BlockPreconditioner:
    """The velocity gets multigrid, or where inertia rules, a smoother alone."""

    cost = 400.0  # of building it, in iterations. That is generous, since a GPU waits longer for the host.
    polynomial: Chebyshev | None  # that smooths the velocity

    def __init__(self, linearisation: Linearisation, strategy: Strategy, smoothers: Smoothers) -> None:
        self._system = system = linearisation.system
        self._model = model = linearisation.model
        self._tangent = tangent = linearisation.tangent
        self._projector = linearisation.projector
        self._smoothers = smoothers
        self._is_sealed = linearisation.openings.is_sealed
        self._laplacians = None
        if not model.problem.scheme.is_static:
            self._laplacians = Laplacians(model, tangent.pressure_pattern, linearisation.openings.faces)
        self._has_coarse_level = strategy.has_coarse_level
        is_nodal = strategy.smoother is Smoother.NODAL_BLOCKS
        has_nodes_alone = is_nodal and not self._has_coarse_level
        self._viscous_share = _SCHUR_VISCOSITY_WITH_NODES_ALONE if has_nodes_alone else _SCHUR_VISCOSITY
        self._is_augmented = self._has_coarse_level and lacks_bulk_stiffness(model.problem)
        self._block: VelocityBlock
        if isinstance(tangent, MatrixFreeTangent):
            self._block = block = MatrixFreeBlock(tangent, self._is_augmented, is_nodal)
            if self._has_coarse_level:
                block.add_coarse_level(self._projector.constraints)
        else:
            assert isinstance(tangent, AssembledTangent)
            is_copy = self._is_augmented or (self._has_coarse_level and system.loads_follow)
            self._block = StoredBlock(system, tangent, is_copy, self._is_augmented)

    @staticmethod
    def footprint(problem: Problem, strategy: Strategy) -> Footprint:
        mesh = problem.mesh
        block_bytes = 9 * strategy.tangent_type.itemsize + 4
        need = SMOOTHERS[strategy.smoother].footprint(problem, strategy.tangent_type.itemsize)
        need += Footprint.of_vectors(7, mesh.unknowns)
        if not problem.scheme.is_static:
            need += Laplacians.footprint(mesh)
        if strategy.has_coarse_level:
            transfers = 4 * mesh.velocity.degree**2 / 2 * mesh.velocity.size
            if not strategy.matrix_free:
                transfers += 1.3 * mesh.count_pairs(mesh.velocity, mesh.corners)
                is_copy = lacks_bulk_stiffness(problem) or bool(traits_of(problem).loaded_faces)
                need += Footprint(
                    device=is_copy * block_bytes * mesh.count_pairs(mesh.velocity, mesh.velocity)
                )
            need += Multigrid.footprint(transfers, mesh.count_pairs(mesh.corners, mesh.corners), block_bytes)
        return need

    def prepare(self, factors: Factors) -> None:
        """Sets the auxiliary matrices' coefficients, so it comes before the assembly."""
        scales, size = self._model.scales, self._model.mesh.size
        self._refresh: Plan = []
        self._velocity_multigrid: Multigrid | None = None
        self.polynomial = None
        softness, viscosity = factors.pressure_rate * scales.compliance, scales.viscosity(factors)
        self._augmentation = viscosity / (1 + 2 * softness * viscosity) * self._is_augmented
        resistance = (
            self._viscous_share * viscosity + (scales.bulk_viscosity(factors) + self._augmentation) / 3
        )
        # With a compliance δ, the inverse of 1 / (ν + ρ/λ) + δ splits into a mass and a Helmholtz term.
        damping = 1 + softness * resistance
        self._mass_coefficient = damping / resistance if resistance.all() else None
        self._augmented_share = float(np.mean(self._augmentation / resistance)) if resistance.all() else 0.0
        self._block.prepare(factors, self._augmentation)
        if self._laplacians:
            diffusion = damping**2 / scales.inertia(factors)
            self._laplacians.set_coefficients(
                diffusion, softness * damping + self._is_sealed * diffusion / size**2
            )

    def build(self, out: Array, rhs: Array, iterate: Iterate) -> Plan:
        coefficient, pattern = self._mass_coefficient, self._tangent.pressure_pattern
        mass = None if coefficient is None else self._smoothers.pressure_mass(pattern, coefficient)
        laplacian = self._laplacian_inverse(self._laplacians, iterate) if self._laplacians else None
        velocity = self._velocity_inverse(iterate)
        return SchurPreconditioner(
            self._model.layout, self._tangent.gradient, velocity, mass, laplacian, self._augmented_share
        ).apply(out, rhs)

    def is_definite(self) -> bool:
        """Of the velocity's part. A smoother alone always is."""
        return self._velocity_multigrid is None or self._velocity_multigrid.is_definite()

    def refresh(self, iterate: Iterate) -> None:
        """Follows a newly assembled tangent as far as that can be done on the device."""
        run_plan(self._refresh)

    def _velocity_inverse(self, iterate: Iterate) -> Operator:
        model, space, smoothers = self._model, self._model.layout.velocity, self._smoothers
        block = self._block
        smoother = self._projector.confined(
            smoothers.velocity(block.matrix, iterate.factors, self._augmentation)
        )
        self._refresh = list(smoothers.refresh)
        if not self._has_coarse_level:
            if not (sweeps := smoothers.without_coarse_level):
                return smoother
            self.polynomial = polynomial = Chebyshev(space, block.product, smoother, sweeps.spread)
            return partial(polynomial.smooth, degree=sweeps.after, from_zero=True)
        nodes = model.subdomain.velocity.nodes
        free = self._projector.constraints.free_projector(unknowns_of(nodes))
        self._velocity_multigrid = multigrid = Multigrid(
            space,
            block.product,
            smoother,
            smoothers.velocity_sweeps,
            block.coarsen,
            from_corners(model, free),
            near_null_space(model.mesh.section, self._current_corners(iterate)),
        )
        self._refresh += multigrid.refresh
        self.polynomial = multigrid.smoother
        return multigrid.cycle

    def _current_corners(self, iterate: Iterate) -> np.ndarray:
        """Each corner is put where the nodes nearest to it are."""
        model, space = self._model, self._model.layout.velocity
        current = model.backend.download(self._system.positions(iterate))[: space.size].reshape(-1, 3)
        by_node = model.mesh.from_corners(model.mesh.velocity, model.subdomain.velocity.nodes)
        nearest = by_node.power(16).T @ sp.diags_array(space.owned[::3].astype(float))
        sums = model.ranks.sum(nearest @ np.column_stack([current, np.ones(len(current))]))
        return sums[:, :3] / sums[:, 3:]

    def _laplacian_inverse(self, laplacians: Laplacians, iterate: Iterate) -> Operator:
        laplacians.assemble(iterate)
        model, smoothers, local = self._model, self._smoothers, self._model.subdomain.continuous_pressure
        multigrid = Multigrid(
            laplacians.space,
            laplacians.space.product_with(laplacians.matrix),
            smoothers.pressure_laplacian(laplacians),
            smoothers.laplacian_sweeps,
            partial(Coarsening, laplacians.space, laplacians.matrix),
            model.mesh.from_corners(local.space, local.nodes),
            np.ones((model.mesh.corners.size, 1)),
            skip_first=True,
        )
        if not laplacians.of_jumps:
            return partial(multigrid.cycle, early=True)
        of_jumps = smoothers.pressure_jumps(laplacians.of_jumps)
        return JumpingLaplacian(model, laplacians.space, multigrid.cycle, of_jumps).solve
