"""The tangent of a body of hexahedra as coefficients at the points. Only faces have matrices."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..backend import Array, Footprint, Plan, Ranks
from ..case import Problem
from ..linalg.block_csr import BlockCsr, Pattern, incidence
from ..linalg.distribution import Distribution, Numbering
from ..linalg.operators import Product
from ..mesh.shapes import HEXAHEDRON
from ..mesh.splines import SplineMesh
from .blocks.block import ElementBlock
from .blocks.element_vectors import ElementVectors
from .blocks.face_smoother import distinct_faces
from .blocks.packed import MOST_POINTS, NodeSums, PackedBlock, Packing
from .blocks.tensor_basis import TensorBasis
from .system import System
from .tangent import Tangent
from .terms import Term, traits_of


def can_pack(problem: Problem) -> bool:
    mesh = problem.mesh
    return mesh.shapes == (HEXAHEDRON,) and max(problem.quadrature, mesh.velocity.degree + 2) <= MOST_POINTS


def can_reduce_rule(problem: Problem) -> bool:
    """Whether a smaller rule holds the mass matrix, and no term has data at the residual's own points."""
    traits = traits_of(problem)
    has_spare_points = problem.quadrature > problem.mesh.velocity.degree + 1
    return has_spare_points and not (traits.has_point_data or traits.has_full_mass)


def _points(problem: Problem, has_reduced_rule: bool) -> int:
    return problem.mesh.velocity.degree + 1 if has_reduced_rule else problem.quadrature


class MatrixFreeTangent(Tangent):
    """A reduced rule has about half the points, and is inexact where the strain varies within an element."""

    def __init__(self, system: System, has_reduced_rule: bool = False) -> None:
        model, layout, blocks = system.model, system.model.layout, system.model.blocks
        self.points = _points(model.problem, has_reduced_rule)  # in a direction
        if has_reduced_rule:
            blocks = model.blocks_for(lambda shape: shape.rule(self.points), model.subdomain.elements)
        super().__init__(system, blocks, slopes_alone=True)
        self._blocks = [
            PackedBlock(block, _packing(model.problem, block.material.is_compressible)) for block in blocks
        ]
        for sweep, packed in zip(self.sweeps, self._blocks, strict=True):
            packed.pack(sweep, sweep.coefficients, **sweep.coupling)
        self._forces = NodeSums(model.backend, [b.velocity for b in self._blocks], layout.velocity.size // 3)
        self._sources = NodeSums(model.backend, [b.pressure for b in self._blocks], layout.pressure.size)
        # A stiff face's matrix must not swamp the elements' in its round-off.
        self.face_stiffness = self._matrix_of_faces(
            [term for term in system.terms if not term.is_load], np.float64
        )
        self._face_loads = self._matrix_of_faces([term for term in system.terms if term.is_load], np.float32)
        self.gradient = layout.velocity.summed(self._push)

    @staticmethod
    def footprint(problem: Problem, has_reduced_rule: bool) -> Footprint:
        mesh, points = problem.mesh, _points(problem, has_reduced_rule)
        is_rational = isinstance(mesh, SplineMesh) and mesh.velocity.rational
        is_compressible = any(material.bulk_modulus for material in problem.case.material)
        items = sum(_packing(problem, is_compressible).items.values()) + 3 * is_rational
        bases = (5 + is_rational) * mesh.velocity.width + (3 + is_rational) * mesh.pressure.width
        bases += 34 * mesh.velocity.width * mesh.is_nodal  # for the diagonal
        tables = 3 * points * (2 * mesh.velocity.degree + mesh.pressure.degree + 3)
        need = Footprint(device=4 * mesh.element_count * (items * points**3 + bases + tables))
        if has_reduced_rule:
            need += ElementBlock.footprint(mesh, lambda shape: shape.rule(points))
        traits = traits_of(problem)
        for faces, block_bytes in ((traits.stiffened_faces, 76), (traits.loaded_faces, 40)):
            # A face brings up to degree² nodes, each with (degree + 2)² blocks in the mean.
            blocks = len(distinct_faces(faces)) * (mesh.velocity.degree * (mesh.velocity.degree + 2)) ** 2
            need += Footprint(device=block_bytes * blocks)
        return need

    def _sparse_product(self, y: Array, x: Array) -> Plan:
        layout = self.model.layout
        (force, source), (velocity, pressure) = layout.split(y), layout.split(x)
        parts = zip(self._blocks, self._forces.parts, self._sources.parts, strict=True)
        plan: Plan = [block.product(velocity, pressure, forces, sources) for block, forces, sources in parts]
        plan += [self._forces.bind(force), self._sources.bind(source)]
        for faces in filter(None, [self.face_stiffness, self._face_loads]):
            plan.append(faces.product(force, velocity, addend=force))
        return plan + layout.whole.sum_shared(y)

    def augmented(self, augmentation: Sequence[float]) -> Product:
        """Of A without its loads, and with that much div·div for each material."""

        def product(out: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Plan:
            plan: Plan = [
                packed.product(x, None, forces, None, augmentation[self.model.material_of(packed.block)])
                for packed, forces in zip(self._blocks, self._forces.parts, strict=True)
            ]
            plan.append(self._forces.bind(out, factor, addend))
            return [*plan, self.face_stiffness.product(out, x, factor, out)] if self.face_stiffness else plan

        return self.model.layout.velocity.summed(product)

    def keep_diagonal(self) -> None:
        """Has `velocity_matrix` hold A's diagonal blocks, less the products of slopes in two directions.

        Those nearly cancel between the elements at a node.
        """
        model, local = self.model, self.model.subdomain.velocity
        pattern = Pattern.upload(model.backend, sp.eye_array(len(local.nodes), format="csr"))
        self.velocity_matrix = matrix = BlockCsr(model.backend, pattern, (3, 3))
        squares = [TensorBasis(sweep.block, local, 9, is_squared=True) for sweep in self.sweeps]
        whole = Distribution(model.vectors, Ranks(), Numbering.whole(matrix.values.size))
        vectors = ElementVectors(whole, [basis.targets() for basis in squares])
        for sweep, basis, part in zip(self.sweeps, squares, vectors.parts, strict=True):
            field, program = sweep.integrand(basis), sweep.program("fem/point_diagonal.cu")
            sweep.launch(program, "point_diagonal", coefficients=sweep.coefficients, field=field)
            sweep.stages.append(basis.integrate(part, field, slopes=True))
        self.after += vectors.assemble(matrix.values)
        self.after += [matrix.add(self.face_stiffness)] if self.face_stiffness else []

    def _push(self, out: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Plan:
        parts = zip(self._blocks, self._forces.parts, strict=True)
        plan: Plan = [block.product(None, x, forces) for block, forces in parts]
        return [*plan, self._forces.bind(out, factor, addend)]

    def _matrix_of_faces(self, terms: Sequence[Term], dtype: DTypeLike) -> BlockCsr | None:
        model = self.model
        nodes = [faces.nodes for term in terms for faces in term.face_blocks]
        if not nodes:
            return None
        of_faces = incidence(np.concatenate(nodes), model.layout.velocity.size // 3)
        pattern = Pattern.upload(model.backend, of_faces.T.tocsr() @ of_faces)
        matrix = BlockCsr(model.backend, pattern, (3, 3), dtype)
        self.before.append(matrix.clear())
        self.after += [step for term in terms for step in term.face_matrices(matrix, self.inputs)]
        return matrix


def _packing(problem: Problem, is_compressible: bool) -> Packing:
    return Packing(problem.scheme.is_static, traits_of(problem).has_full_mass, is_compressible)
