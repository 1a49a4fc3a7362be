"""Elements of one basis, rule and material on the device, and sweeps of kernels over them."""

from collections.abc import Callable

import numpy as np

from ...backend import Argument, Array, Footprint, Launch, Plan, Program, run_plan
from ...linalg.block_csr import BlockCsr
from ...mesh import Mesh, Rule
from ...mesh.shapes import Shape
from ...mesh.splines import SplineMesh
from ..device_material import DeviceMaterial
from .basis import Basis, Scatter, Stage, stage
from .colouring import colour
from .dense_basis import DenseBasis
from .layout import SLOTS, Batches, Scratch
from .section_basis import SectionBasis
from .subdomain import LocalSpace, Subdomain
from .tensor_basis import TensorBasis

RuleOf = Callable[[Shape], Rule]


class ElementBlock(Batches):
    """Some of a rank's elements, with their geometry at the points."""

    def __init__(
        self,
        scratch: Scratch,
        subdomain: Subdomain,
        elements: np.ndarray,
        positions: Array,
        material: DeviceMaterial,
    ) -> None:
        mesh, self.material, self._is_tensor = subdomain.mesh, material, scratch.rule.line is not None
        self._section = mesh.section
        self.region = int(mesh.element_region[elements[0]])  # any one of its regions
        colours = np.zeros(len(elements), int)
        if self._is_tensor:
            colours = colour(subdomain.velocity.element_nodes(elements), _colour_hint(mesh, elements))
        super().__init__(
            scratch, mesh.shapes[mesh.element_shape[elements[0]]], mesh.velocity.degree, elements, colours
        )
        self.velocity, self.pressure = self.basis(subdomain.velocity, 3), self.basis(subdomain.pressure, 1)
        self.geometry = scratch.new_field(self.count, _geometry_items(self.velocity.is_rational))
        self._find_geometry(positions)
        self.directions: Array | None = None  # the material's, three items each, if it has any

    @staticmethod
    def footprint(mesh: Mesh, rule_of: RuleOf) -> Footprint:
        """Of blocks over the whole mesh."""
        is_rational, total = isinstance(mesh, SplineMesh) and mesh.velocity.rational, 0
        for shape, count in zip(mesh.shapes, np.bincount(mesh.element_shape).tolist(), strict=True):
            rule, nodes = rule_of(shape), sum(functions_of(mesh, shape))
            tables = (
                0
                if rule.line is None
                else 6 * len(rule.line) * (mesh.velocity.degree + mesh.pressure.degree + 2)
            )
            total += count * (
                8 * (_geometry_items(is_rational) * len(rule.points) + tables) + (4 + 8 * is_rational) * nodes
            )
        return Footprint(device=total)

    def basis(self, space: LocalSpace, components: int) -> Basis:
        if self._section:
            return SectionBasis(self, space, components, self._section)
        return (TensorBasis if self._is_tensor else DenseBasis)(self, space, components)

    def program(self, file: str, **constants: int | bool | str) -> Program:
        """A file of point kernels."""
        points = self.scratch.points * self.scratch.group
        return self.backend.program(
            file,
            64 if points <= 64 else 128,
            POINTS=points,
            RATIONAL=self.velocity.is_rational,
            RATIONAL_PRESSURE=self.pressure.is_rational,
            **constants,
        )

    def material_program(self, file: str, conventional: bool = False, **constants: int | str) -> Program:
        """A file of point kernels that evaluate the material."""
        # A typed or an anisotropic energy may need every register there is.
        if self.material.flags["ENERGY_CANCELS"] or self.material.flags["DIRECTIONS"]:
            constants["RESIDENT_BLOCKS"] = 1
        return self.program(file, CONVENTIONAL_TENSOR=conventional, **self.material.flags, **constants)

    def _find_geometry(self, positions: Array) -> None:
        backend, weights, sweep = self.backend, self.scratch.rule.weights, Sweep(self)
        ones = backend.upload(np.ones(positions.size)) if self.velocity.is_rational else positions
        sweep.launch(
            self.program("fem/blocks/geometry.cu", GROUP=self.scratch.group),
            "point_geometry",
            position=sweep.gradient(positions),
            weight=sweep.gradient(ones),
            thickness=float(self._section.offset[2]) if self._section else 0.0,
            point_weights=backend.upload(weights),
            is_element=backend.upload(self.is_element),
        )
        run_plan(sweep.plan())


class Sweep:
    """Takes a block through some kernels, a chunk at a time, so that point data stays in scratch fields.

    Each nodal vector that the kernels ask for is interpolated once, before any of them runs.
    """

    def __init__(self, block: ElementBlock) -> None:
        self.block = block
        self.stages: list[Stage] = []
        self._fields: dict[tuple[Basis, int], tuple[Array, Array]] = {}  # the scratch and the coefficients
        self._with_slopes: set[int] = set()
        self._scatters: dict[tuple[Basis, Basis], Scatter] = {}

    def vector(self, coefficients: Array) -> Array:
        return self._field(self.block.velocity, coefficients)

    def gradient(self, coefficients: Array) -> Array:
        """A vector's values and slopes."""
        self._with_slopes.add(id(coefficients))
        return self.vector(coefficients)

    def scalar(self, coefficients: Array) -> Array:
        return self._field(self.block.pressure, coefficients)

    def integrand(self, basis: Basis) -> Array:
        return self.block.scratch("integrand", SLOTS * basis.components)

    def launch(self, program: Program, kernel: str, /, **arguments: Argument) -> Launch:
        """Appends a point kernel."""
        launch = program.bind(kernel, 0, first=0, geometry=self.block.geometry.values, **arguments)
        self.stages.append(stage(launch))
        return launch

    def assemble(
        self,
        matrix: BlockCsr,
        test: Basis,
        trial: Basis,
        pairs: int,
        coefficients: Array,
        open_faces: np.ndarray | None = None,
    ) -> None:
        """Appends the element matrices of these coefficients. Matrices of the same bases share a pattern."""
        if (test, trial) not in self._scatters:
            self._scatters[test, trial] = test.scatter(matrix.pattern, trial)
        self.stages.append(self._scatters[test, trial].add(matrix, pairs, coefficients, open_faces))

    def plan(self, chunks: list[tuple[int, int]] | None = None) -> Plan:
        """For all of the block's chunks, or for those parts of them: each a first batch and a count."""
        chunks = self.block.chunks if chunks is None else chunks
        stages = [
            basis.interpolate(field, coefficients, key in self._with_slopes)
            for (basis, key), (field, coefficients) in self._fields.items()
        ] + self.stages
        return [step for first, count in chunks for each in stages for step in each(first, count)]

    def _field(self, basis: Basis, coefficients: Array) -> Array:
        key = basis, id(coefficients)
        if key not in self._fields:
            number = sum(other is basis for other, _ in self._fields)
            self._fields[key] = self.block.scratch(f"field {number}", SLOTS * basis.components), coefficients
        return self._fields[key][0]


def functions_of(mesh: Mesh, shape: Shape) -> tuple[int, int]:
    """An element's counts of velocity and pressure functions."""
    if shape is mesh.shapes[-1]:
        return mesh.velocity.width, mesh.pressure.width
    return len(shape.nodes(2)), len(shape.nodes(1))


def mean_over_elements(mesh: Mesh, of_counts: Callable[[int, int], float]) -> float:
    values = [of_counts(*functions_of(mesh, shape)) for shape in mesh.shapes]
    return float(np.average(values, weights=np.bincount(mesh.element_shape)))


def _geometry_items(is_rational: bool) -> int:
    return 14 if is_rational else 10  # as in point.cuh


def _colour_hint(mesh: Mesh, elements: np.ndarray) -> np.ndarray | None:
    """Elements a stride apart share no function, which on one patch gives the fewest colours."""
    if not isinstance(mesh, SplineMesh):
        return None
    repeats = min(int(b.multiplicities[1:-1].min(initial=99)) for three in mesh.velocity.bases for b in three)
    stride = max(2, -(-(mesh.velocity.degree + 1) // repeats))
    return (mesh.element_span[elements] % stride) @ [1, stride, stride**2]
