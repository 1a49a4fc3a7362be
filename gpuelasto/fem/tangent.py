"""The derivative of the residual, [A B; C D], and its assembly into block CSR matrices."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from numpy.typing import DTypeLike

from ..backend import Array, Footprint, Plan
from ..linalg.block_csr import BlockCsr, Pattern
from ..linalg.operators import Product
from ..linalg.saddle import SaddleMatrix
from ..mesh import Mesh
from .blocks.block import ElementBlock, mean_over_elements
from .blocks.layout import VALUE, slot_pairs
from .blocks.patterns import find_pattern
from .iterate import Iterate, IteratePlan
from .system import System
from .tangent_sweep import TangentSweep


class Tangent(ABC):
    """Until the first assembly, a preconditioner may add matrices of its own to the same pass: kernels to
    `sweeps`, and whatever clears or completes them to `before` and `after`. The loads on faces come last.
    """

    gradient: Product  # of B
    velocity_matrix: BlockCsr | None = None  # A, if it is stored

    def __init__(self, system: System, blocks: Sequence[ElementBlock], slopes_alone: bool = False) -> None:
        model = self.model = system.model
        self.inputs = model.inputs()
        self._terms = system.terms
        self.before: Plan = [step for term in system.terms for step in term.linearise(self.inputs)]
        self.after: Plan = []
        self._loads: Plan = []
        self.sweeps = [
            TangentSweep(block, self.inputs, model.kernel_scheme, slopes_alone) for block in blocks
        ]
        for sweep in self.sweeps:
            for term in system.terms:
                term.add_coefficients(sweep)

    def product(self, y: Array, x: Array) -> Plan:
        """Rows and columns of constrained unknowns are kept."""
        layout = self.model.layout
        plan = self._sparse_product(y, x)
        if layout.part_count:
            plan.append(layout.vectors.copy(layout.parts(y), layout.vectors.zeros(6 * layout.part_count)))
        return plan + [step for term in self._terms for step in term.complete_product(y, x)]

    @abstractmethod
    def _sparse_product(self, y: Array, x: Array) -> Plan:
        """Of the part that the elements and the faces hold."""

    def assemble(self, iterate: Iterate) -> None:
        self._plan(iterate)

    @cached_property
    def pressure_pattern(self) -> Pattern:
        subdomain = self.model.subdomain
        return find_pattern(self.model.backend, subdomain.elements, subdomain.pressure, subdomain.pressure)

    @cached_property
    def _plan(self) -> IteratePlan:
        in_volume = [step for sweep in self.sweeps for step in sweep.plan()]
        return IteratePlan(self.inputs, self.before + in_volume + self.after + self._loads)


class AssembledTangent(Tangent):
    def __init__(self, system: System, dtype: DTypeLike) -> None:
        super().__init__(system, system.model.blocks)
        model = system.model
        backend, subdomain = model.backend, model.subdomain
        velocity, pressure = subdomain.velocity, subdomain.pressure
        A, B, C = (
            BlockCsr(backend, find_pattern(backend, subdomain.elements, test, trial), block, dtype)
            for test, trial, block in (
                (velocity, velocity, (3, 3)),
                (velocity, pressure, (3, 1)),
                (pressure, velocity, (1, 3)),
            )
        )
        D = BlockCsr(backend, self.pressure_pattern, (1, 1)) if model.scales.compliance.any() else None
        self.matrix, self.gradient = (
            SaddleMatrix(model.layout, A, B, C, D),
            model.layout.velocity.product_with(B),
        )
        self.velocity_matrix = A
        self.before += [block.clear() for block in (A, B, C, D) if block]
        for sweep in self.sweeps:
            V, P, slots, coupling = sweep.block.velocity, sweep.block.pressure, sweep.slots, sweep.coupling
            sweep.assemble(A, V, V, sweep.pairs, sweep.coefficients)
            sweep.assemble(B, V, P, slot_pairs(slots, VALUE), coupling["gradient"])
            sweep.assemble(C, P, V, slot_pairs(VALUE, slots), coupling["divergence"])
            if D and sweep.block.material.is_compressible:
                sweep.assemble(D, P, P, slot_pairs(VALUE, VALUE), coupling["compliance"])
        for term in system.terms:
            (self._loads if term.is_load else self.after).extend(term.face_matrices(A, self.inputs))

    @staticmethod
    def entries(mesh: Mesh) -> int:
        return 9 * mesh.count_pairs(mesh.velocity, mesh.velocity) + 6 * mesh.count_pairs(
            mesh.velocity, mesh.pressure
        )

    @staticmethod
    def footprint(mesh: Mesh, entry_bytes: int) -> Footprint:
        velocity, pressure = mesh.velocity, mesh.pressure
        columns = mesh.count_pairs(velocity, velocity) + 2 * mesh.count_pairs(velocity, pressure)
        places = mean_over_elements(mesh, lambda n, m: 2 * (n + m) ** 2 + 12 * (n + m)) * mesh.element_count
        values = entry_bytes * AssembledTangent.entries(mesh) + 12 * mesh.count_pairs(pressure, pressure)
        return Footprint(device=values + 4 * columns + places)

    def _sparse_product(self, y: Array, x: Array) -> Plan:
        return self.matrix.product(y, x)
