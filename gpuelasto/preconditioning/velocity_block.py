"""The matrix that the preconditioner inverts in A's place, stored or not, and its first coarse level.

Without a volume penalty A has no bulk stiffness, so a slender body bends almost freely by dilating. Multigrid
then works on A plus shear viscosity times div·div, which restores the bending stiffness and evens out the
Schur complement. The loads on faces are left out, as they can make it indefinite.
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from ..backend import Launch, Program
from ..fem.blocks.subdomain import LocalSpace
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.iterate import Factors
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.model import Model
from ..fem.system import System
from ..fem.tangent import AssembledTangent, Tangent
from ..fem.tangent_sweep import TangentSweep
from ..linalg.block_csr import BlockCsr, Pattern, incidence
from ..linalg.distribution import Numbering, unknowns_of
from ..linalg.galerkin import Coarsening, CoarseShare, Transfer, coarse_matrix
from ..linalg.operators import Product

_FILE = "preconditioning/auxiliary.cu"
# Over A's diagonal. A softer spring would let it overshoot, and a far stiffer lock a curved surface.
_SPRING_STIFFNESS = 4.0


class VelocityBlock(ABC):
    """Whatever it stores is assembled in the tangent's pass."""

    matrix: BlockCsr | None = None

    def __init__(self, tangent: Tangent) -> None:
        self._model = tangent.model
        self._launches: list[tuple[int, Launch]] = []

    def prepare(self, factors: Factors, augmentation: np.ndarray) -> None:
        """It comes before the assembly. The `augmentation` is by material."""
        self._augmentation = augmentation
        for material, launch in self._launches:
            launch.set(augmentation=augmentation[material])

    @property
    @abstractmethod
    def product(self) -> Product: ...

    @abstractmethod
    def coarsen(self, prolongation: sp.sparray) -> Transfer:
        """From the corners."""

    def _augment(self, sweep: TangentSweep) -> None:
        arrays = {"gradient": sweep.coupling["gradient"], "coefficients": sweep.coefficients}
        launch = sweep.launch(_program(sweep), "point_augmentation", augmentation=0.0, **arrays)
        self._launches.append((self._model.material_of(sweep.block), launch))


class StoredBlock(VelocityBlock):
    matrix: BlockCsr

    def __init__(self, system: System, tangent: AssembledTangent, is_copy: bool, is_augmented: bool) -> None:
        """Unless it `is_copy`, it is A itself."""
        super().__init__(tangent)
        A = self.matrix = tangent.matrix.A
        if not is_copy:
            return
        self.matrix = BlockCsr(A.backend, A.pattern, A.block, A.values.dtype)
        if not is_augmented:
            tangent.after.append(self.matrix.copy_from(A))
            return
        tangent.before.append(self.matrix.clear())
        for sweep in tangent.sweeps:
            self._augment(sweep)
            basis = sweep.block.velocity
            sweep.assemble(self.matrix, basis, basis, sweep.pairs, sweep.coefficients)
        for term in system.terms:
            tangent.after += [] if term.is_load else term.face_matrices(self.matrix, tangent.inputs)

    @property
    def product(self) -> Product:
        return self._model.layout.velocity.product_with(self.matrix)

    def coarsen(self, prolongation: sp.sparray) -> Transfer:
        return Coarsening(self._model.layout.velocity, self.matrix, prolongation)


class MatrixFreeBlock(VelocityBlock):
    """Its coarse level has trilinear elements, and is assembled from the same coefficients at the points.

    The faces' stiffness is added by Galerkin's product, and so are springs in the directions that inclined
    rollers and held points forbid.
    """

    _springs: BlockCsr | None = None

    def __init__(self, tangent: MatrixFreeTangent, is_augmented: bool, needs_diagonal: bool) -> None:
        super().__init__(tangent)
        self._tangent = tangent
        for sweep in tangent.sweeps if is_augmented else ():
            self._augment(sweep)
        if needs_diagonal:
            tangent.keep_diagonal()
        self.matrix = tangent.velocity_matrix

    def add_coarse_level(self, constraints: ConstraintMap) -> None:
        model, tangent, corners = self._model, self._tangent, self._model.mesh.corners
        numbering = Numbering.whole(corners.size)
        everywhere = LocalSpace(corners, numbering, numbering.global_index)
        of_elements = incidence(corners.element_nodes(model.subdomain.elements), corners.size)
        shares = self._coarse_shares(constraints)
        pattern = sum((share.pattern for share in shares), of_elements.T.tocsr() @ of_elements)
        self._own = coarse_matrix(model.layout.velocity, pattern, 3, np.float32)
        tangent.after += [step for share in shares for step in share.add_to(self._own)]
        tangent.before.append(self._own.clear())
        for sweep in tangent.sweeps:
            if sweep.block.velocity.is_rational:
                sweep.launch(_program(sweep), "point_unweighting", coefficients=sweep.coefficients)
            basis = sweep.block.basis(everywhere, 3)
            sweep.assemble(self._own, basis, basis, sweep.pairs, sweep.coefficients)
        self._is_free = np.ones(3 * corners.size)
        if len(held := np.flatnonzero(~constraints.is_free.all(axis=1))):
            # A corner is held if its function would move anything that is.
            moved = model.mesh.from_corners(model.mesh.velocity, held).T @ ~constraints.is_free[held]
            self._is_free[moved.ravel() > 0] = 0
            tangent.after.append(self._own.confine(model.vectors.upload(self._is_free)))

    def prepare(self, factors: Factors, augmentation: np.ndarray) -> None:
        super().prepare(factors, augmentation)
        if self._springs:
            diagonal = self._model.scales.diagonal(factors)[3 * self._sprung_nodes]
            self._model.backend.write(self._springs.values, np.outer(_SPRING_STIFFNESS * diagonal, np.eye(3)))

    @property
    def product(self) -> Product:
        return self._tangent.augmented(self._augmentation.tolist())

    def coarsen(self, prolongation: sp.sparray) -> Transfer:
        free = sp.csr_array(prolongation @ sp.diags_array(self._is_free))
        return Transfer(self._model.layout.velocity, free, self._own)

    def _coarse_shares(self, constraints: ConstraintMap) -> list[CoarseShare]:
        model = self._model
        nodes = model.subdomain.velocity.nodes
        shares = []
        if stiffness := self._tangent.face_stiffness:
            shares.append(
                CoarseShare(stiffness, from_corners(model, constraints.free_projector(unknowns_of(nodes))))
            )
        held = sp.csr_array(constraints.inclined + constraints.point_basis.T @ constraints.point_basis)[
            unknowns_of(nodes)
        ]
        is_sprung = np.diff(held.indptr).reshape(-1, 3).any(axis=1) & model.layout.velocity.owned[::3]
        if is_sprung.any():
            self._sprung_nodes = nodes[is_sprung]
            pattern = Pattern.upload(model.backend, sp.csr_array(sp.diags_array(1.0 * is_sprung)))
            self._springs = BlockCsr(model.backend, pattern, (3, 3))
            shares.append(CoarseShare(self._springs, from_corners(model, held)))
        return shares


def from_corners(model: Model, projector: sp.csr_array) -> sp.csr_array:
    """The prolongation of a trilinear field, followed by this rank's rows of a projector."""
    reached = np.unique(projector.indices // 3)  # a held point ties this rank's nodes to those of others
    by_node = sp.kron(model.mesh.from_corners(model.mesh.velocity, reached), sp.eye_array(3), format="csr")
    return projector[:, unknowns_of(reached)] @ by_node


def _program(sweep: TangentSweep) -> Program:
    return sweep.block.program(_FILE, PAIRS=sweep.pairs)
