"""Approximate inverses of the three operators: by tiles, by element blocks or by nodes."""

from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from ..backend import Footprint, Plan, run_plan
from ..case import Problem
from ..equations.linearisation import Linearisation
from ..equations.strategy import Smoother, nominal_factors
from ..fem.blocks.face_smoother import FaceModel, FaceSmoother, distinct_faces
from ..fem.blocks.subdomain import LocalSpace
from ..fem.blocks.tile_models import Likeness, model_tiles
from ..fem.iterate import Factors
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.projection import pressure_mass
from ..fem.terms import traits_of
from ..linalg.block_csr import BlockCsr, Pattern
from ..linalg.distribution import Distribution
from ..linalg.fast_diagonalisation import TileSolver
from ..linalg.jacobi import Jacobi
from ..linalg.multigrid import Sweeps
from ..linalg.operators import Operator, Refreshed
from ..linalg.schwarz import ElementSchwarz, SchwarzInParts
from ..linalg.smoothing import Chebyshev
from .laplacians import Laplacians

# A's viscous part is this much stiffer than μ times the Laplacian, on average over directions.
_SHEAR_TO_LAPLACIAN = 1.1
_BRACING_SHARE = 0.01  # the square of a held direction's component, below which tiles take it as free
_WIDEST_COUPLED = 64  # nodes of an element, beyond which such a block costs more than it saves


class Smoothers(ABC):
    """Coefficients are by material. `refresh` brings the velocity's inverse up to date with its matrix."""

    velocity_sweeps: Sweeps
    without_coarse_level: Sweeps | None  # None if the velocity's inverse is good enough as it is
    laplacian_sweeps: Sweeps

    def __init__(self, linearisation: Linearisation, dtype: np.dtype) -> None:
        self._linearisation = linearisation
        self._model = linearisation.model
        self._is_free = linearisation.projector.constraints.is_free
        self._dtype = dtype
        self.refresh: Plan = []
        self.discard()

    @staticmethod
    @abstractmethod
    def footprint(problem: Problem, entry_bytes: int) -> Footprint: ...

    @abstractmethod
    def discard(self) -> None:
        """Forgets what it keeps from one preconditioner to the next."""

    @abstractmethod
    def velocity(self, matrix: BlockCsr | None, factors: Factors, augmentation: np.ndarray) -> Operator: ...

    @abstractmethod
    def pressure_mass(self, pattern: Pattern, coefficient: np.ndarray) -> Operator: ...

    @abstractmethod
    def pressure_laplacian(self, laplacians: Laplacians) -> Operator: ...

    @abstractmethod
    def pressure_jumps(self, matrix: BlockCsr) -> Operator:
        """Acts on the nodes of the interfaces alone."""


class TileSmoothers(Smoothers):
    """For patches that are nearly boxes. They depend on the reference shape alone, and need no refreshing."""

    velocity_sweeps = Sweeps(0, 3, 14.0)
    without_coarse_level = None
    laplacian_sweeps = Sweeps(0, 1, 2.0)

    @staticmethod
    def footprint(problem: Problem, entry_bytes: int) -> Footprint:
        return Footprint(device=40 * problem.mesh.unknowns)

    def discard(self) -> None:
        self._velocity: TileSolver | None = None

    def velocity(self, matrix: BlockCsr | None, factors: Factors, augmentation: np.ndarray) -> Operator:
        self._velocity = self._velocity or self._fit_velocity()
        return partial(
            self._velocity.solve, factors=self._velocity.factors(*self._coefficients(factors, augmentation))
        )

    def pressure_mass(self, pattern: Pattern, coefficient: np.ndarray) -> Operator:
        model = self._model
        diagonal = coefficient[model.scales.element_material] * model.scales.volume
        tiles = self._on_pressure(model.layout.pressure, model.subdomain.pressure, 0.0, diagonal)
        return partial(tiles.solve, factors=tiles.factors(coefficient, 0 * coefficient))

    def pressure_laplacian(self, laplacians: Laplacians) -> Operator:
        model, diffusion = self._model, laplacians.diffusion
        local, diagonal = model.subdomain.continuous_pressure, model.scales.stiffness(diffusion)
        tiles = self._on_pressure(laplacians.space, local, 1.0, diagonal, self._linearisation.openings.faces)
        reaction = laplacians.reaction + diffusion * self._lowest_mode
        return partial(tiles.solve, factors=tiles.factors(reaction, diffusion))

    def pressure_jumps(self, matrix: BlockCsr) -> Operator:
        return ElementSmoothers(self._linearisation, self._dtype).pressure_jumps(matrix)

    @property
    def _lowest_mode(self) -> float:
        """It keeps a tile with no held side from being singular."""
        return 1 / self._model.mesh.size**2

    def _coefficients(self, factors: Factors, augmentation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the mass and the Laplacian that stand for A."""
        scales = self._model.scales
        bulk = scales.bulk_viscosity(factors) + augmentation
        viscosity = _SHEAR_TO_LAPLACIAN * scales.viscosity(factors) + bulk / 3
        inertia = scales.inertia(factors) if factors.da_dx else viscosity * self._lowest_mode
        return inertia, viscosity

    def _braced(self) -> np.ndarray:
        """The components that take part in an inclined constraint."""
        return self._linearisation.projector.constraints.inclined.diagonal().reshape(-1, 3) > _BRACING_SHARE

    def _fit_velocity(self) -> TileSolver:
        """A whole step's factors guide the fit, which then serves any."""
        model = self._model
        factors = nominal_factors(model.problem)
        viscosity = model.scales.viscosity(factors)
        ratio = viscosity / (viscosity + model.scales.inertia(factors))
        diagonal = model.scales.velocity_diagonal(factors)
        likeness = Likeness(
            model.subdomain.velocity, self._is_free, ratio, diagonal, is_braced=self._braced()
        )
        return self._solver(model.layout.velocity, likeness)

    def _on_pressure(
        self,
        space: Distribution,
        local: LocalSpace,
        ratio: float,
        diagonal: np.ndarray,
        open_faces: np.ndarray | None = None,
    ) -> TileSolver:
        ratios, is_free = np.full(len(self._model.case.material), ratio), np.ones((local.space.size, 1), bool)
        return self._solver(space, Likeness(local, is_free, ratios, diagonal, open_faces))

    def _solver(self, space: Distribution, likeness: Likeness) -> TileSolver:
        model = self._model
        return TileSolver(
            space, model_tiles(model.subdomain, likeness, model.problem.region_material), self._dtype
        )


class TileAndFaceSmoothers(TileSmoothers):
    """For such patches with stiffened faces, whose matrix a matrix-free tangent keeps apart."""

    @staticmethod
    def footprint(problem: Problem, entry_bytes: int) -> Footprint:
        faces = distinct_faces(traits_of(problem).stiffened_faces)
        return TileSmoothers.footprint(problem, entry_bytes) + FaceSmoother.footprint(
            problem.mesh, len(faces)
        )

    def velocity(self, matrix: BlockCsr | None, factors: Factors, augmentation: np.ndarray) -> Operator:
        model = self._model
        tangent = self._linearisation.tangent
        assert isinstance(tangent, MatrixFreeTangent)
        inertia, viscosity = self._coefficients(factors, augmentation)
        material = model.scales.element_material
        smoother = FaceSmoother(
            model.layout.velocity,
            model.subdomain,
            self._faces,
            (inertia[material], viscosity[material]),
            tangent.face_stiffness,
            self._is_free,
            super().velocity(matrix, factors, augmentation),
        )
        self.refresh = smoother.refresh
        return smoother

    @cached_property
    def _faces(self) -> FaceModel:
        faces = distinct_faces(self._linearisation.system.traits.stiffened_faces)
        return FaceModel(self._model.mesh, faces, self._model.scales.volume)

    def _braced(self) -> np.ndarray:
        return super()._braced() | self._faces.is_on_faces[:, None]


class _FromEntries(Smoothers):
    """Those that read the matrices, and so suit any body."""

    mass_sweeps: Sweeps

    def discard(self) -> None:
        self._velocity: dict[BlockCsr, Refreshed] = {}

    def velocity(self, matrix: BlockCsr | None, factors: Factors, augmentation: np.ndarray) -> Operator:
        assert matrix
        if matrix not in self._velocity:
            space, local = self._model.layout.velocity, self._model.subdomain.velocity
            self._velocity = {matrix: self._inverse(space, local, matrix, self._is_free[local.nodes])}
        self.refresh = self._velocity[matrix].refresh
        run_plan(self.refresh)
        return self._velocity[matrix]

    def pressure_mass(self, pattern: Pattern, coefficient: np.ndarray) -> Operator:
        matrix, sweeps = pressure_mass(self._model, pattern, coefficient.tolist()), self.mass_sweeps
        space, local = self._model.layout.pressure, self._model.subdomain.pressure
        polynomial = Chebyshev(
            space, space.product_with(matrix), self._on_pressure(space, local, matrix), sweeps.spread
        )
        return partial(polynomial.smooth, degree=sweeps.after, from_zero=True)

    def pressure_laplacian(self, laplacians: Laplacians) -> Operator:
        return self._on_pressure(
            laplacians.space, self._model.subdomain.continuous_pressure, laplacians.matrix
        )

    def pressure_jumps(self, matrix: BlockCsr) -> Operator:
        model, local = self._model, self._model.subdomain.pressure
        assert model.mesh.jumps
        return self._on_pressure(model.layout.pressure, local, matrix, model.mesh.jumps.is_copy[local.nodes])

    def _on_pressure(
        self, space: Distribution, local: LocalSpace, matrix: BlockCsr, is_free: np.ndarray | bool = True
    ) -> Operator:
        inverse = self._inverse(space, local, matrix, np.full(len(local.nodes), is_free)[:, None])
        run_plan(inverse.refresh)
        return inverse

    @abstractmethod
    def _inverse(
        self, space: Distribution, local: LocalSpace, matrix: BlockCsr, is_free: np.ndarray
    ) -> Refreshed: ...


class ElementSmoothers(_FromEntries):
    """Splines need them, as their functions are far from orthogonal, and so do thin cells."""

    velocity_sweeps = without_coarse_level = Sweeps(0, 2, 8.0)
    laplacian_sweeps = Sweeps(0, 2, 4.0)
    mass_sweeps = Sweeps(0, 3, 7.0)

    @staticmethod
    def footprint(problem: Problem, entry_bytes: int) -> Footprint:
        mesh = problem.mesh
        n, m = mesh.velocity.width, mesh.pressure.width
        blocks = mesh.element_count * (entry_bytes * n**2 + 16 * m**2 + 70 * n)
        blocks += 64 * n**2 * len(_coupled_elements(problem))
        return Footprint(device=blocks + 12 * mesh.count_pairs(mesh.pressure, mesh.pressure))

    def _inverse(
        self, space: Distribution, local: LocalSpace, matrix: BlockCsr, is_free: np.ndarray
    ) -> Refreshed:
        """An element's say at a node is the share of that node's function which lies in it."""
        elements, size = self._model.subdomain.elements, matrix.block[0]
        shares, nodes = (
            self._model.mesh.shares_of_functions(local.space, elements),
            local.element_nodes(elements),
        )
        totals = space.vectors.upload(
            np.repeat(np.bincount(nodes.ravel(), shares.ravel(), len(local.nodes)), size)
        )
        run_plan(space.sum_shared(totals))
        shares = shares / space.backend.download(totals)[size * nodes]
        if size == 1 or not len(touching := _coupled_elements(self._model.problem)):
            return ElementSchwarz(space, matrix, nodes, shares, is_free)

        def part(is_coupled: bool) -> ElementSchwarz:
            # A rank with none of a kind still takes part in the exchanges, so it keeps one with no say.
            is_own = np.isin(elements, touching) == is_coupled
            rows = np.flatnonzero(is_own) if is_own.any() else [0]
            return ElementSchwarz(
                space, matrix, nodes[rows], (shares * is_own[:, None])[rows], is_free, is_coupled
            )

        return SchwarzInParts(space, part(False), part(True))


def _coupled_elements(problem: Problem) -> np.ndarray:
    """Those with a face that may be stiffened in one direction alone, as no scalar block can be."""
    faces = traits_of(problem).unilateral_faces if problem.mesh.velocity.width <= _WIDEST_COUPLED else ()
    return np.unique(np.concatenate([np.zeros(0, int), *(each.element for each in faces)]))


class NodalSmoothers(_FromEntries):
    """For cells."""

    velocity_sweeps = Sweeps(0, 4, 20.0)
    without_coarse_level = Sweeps(0, 5, 30.0)
    laplacian_sweeps = Sweeps(0, 2, 4.0)
    mass_sweeps = Sweeps(0, 2, 6.0)

    @staticmethod
    def footprint(problem: Problem, entry_bytes: int) -> Footprint:
        mesh = problem.mesh
        return Footprint(device=32 * mesh.unknowns + 12 * mesh.count_pairs(mesh.pressure, mesh.pressure))

    def _inverse(
        self, space: Distribution, local: LocalSpace, matrix: BlockCsr, is_free: np.ndarray
    ) -> Jacobi:
        return Jacobi(space, matrix, space.vectors.upload(is_free))


SMOOTHERS: dict[Smoother, type[Smoothers]] = {
    Smoother.TILES: TileSmoothers,
    Smoother.TILES_AND_FACES: TileAndFaceSmoothers,
    Smoother.ELEMENT_BLOCKS: ElementSmoothers,
    Smoother.NODAL_BLOCKS: NodalSmoothers,
}
