"""A body laid out on the device: its element blocks, its materials, and the layout of its vectors."""

from functools import cached_property

import numpy as np

from ..backend import Array, Backend, Footprint, Ranks
from ..case import Case, Problem
from ..linalg.saddle import SaddleLayout
from ..linalg.vectors import Vectors
from ..mesh import Rule
from ..mesh.shapes import Shape
from .blocks.block import ElementBlock, RuleOf, mean_over_elements
from .blocks.element_vectors import ElementVectors
from .blocks.layout import Scratch
from .blocks.subdomain import Subdomain
from .device_material import DeviceMaterial
from .directions import directions_footprint, directions_of
from .iterate import Inputs
from .scales import Scales

# What `part_poses` has for each rigid part, from these places on. Matrices are by rows.
#    0  the centre, and  3  the rotation, as the step starts
#   12  the centre, and 15  the rotation, as it ends at the iterate last evaluated
#   24  the step's translation, and 27 its Cayley vector
#   30  the matrix of the small turn at the end that a change of the part's spin makes
#   39  what a change of its unknowns adds to the translation and the Cayley vector, as a factor
#   40  the centre at the time of the step's equations, which moments are about
POSE_ITEMS = 48

_KERNEL_SCHEMES = {
    "energy-momentum": "ENERGY_MOMENTUM",
    "energy-momentum-volume": "ENERGY_MOMENTUM_VOLUME",
    "midpoint": "COLLOCATION",
    "generalized-alpha": "COLLOCATION",
    "static": "STATIC",
}


class Model:
    """It is built once for a run. `problem` is the stage that is under way, with its present parameters."""

    def __init__(self, problem: Problem, backend: Backend, ranks: Ranks) -> None:
        self.problem = problem
        self.mesh = problem.mesh
        self.backend = backend
        self.ranks = ranks
        self.vectors = Vectors(backend)
        self.subdomain = Subdomain(self.mesh, ranks)
        velocity, pressure = self.subdomain.velocity, self.subdomain.pressure
        parts = len(problem.part_names)
        self.layout = SaddleLayout(self.vectors, ranks, velocity.numbering, pressure.numbering, parts)
        self.part_poses = self.vectors.zeros(POSE_ITEMS * parts)
        self.positions = self.vectors.upload(self.mesh.positions[velocity.nodes])
        self.scales = Scales(problem)
        self.materials = [
            DeviceMaterial(backend, material, penalty)
            for material, penalty in zip(self.case.material, self.scales.penalties, strict=True)
        ]
        self.blocks = self.blocks_for(problem.rule, self.subdomain.elements)

    @staticmethod
    def footprint(problem: Problem) -> Footprint:
        mesh = problem.mesh
        entries = mean_over_elements(mesh, lambda velocity, pressure: 3 * velocity + pressure)
        element_vectors = Footprint(device=12 * entries * mesh.element_count + 8 * mesh.unknowns)
        return ElementBlock.footprint(mesh, problem.rule) + element_vectors + directions_footprint(problem)

    @property
    def case(self) -> Case:
        return self.problem.case

    @property
    def kernel_scheme(self) -> str:
        return _KERNEL_SCHEMES[self.problem.scheme.name]

    def pose(self, problem: Problem) -> bool:
        """Takes up another stage, or other parameters.

        Returns whether the launches that read the materials still serve, as they do if only numbers changed.
        """
        earlier = self.problem
        self.problem = problem
        still_serve = True
        has_new_materials = problem.case.material != earlier.case.material or problem.stage != earlier.stage
        if has_new_materials or problem.rigid_parts:
            self.scales.take_constants(problem)
        if has_new_materials:
            for own, material, penalty in zip(
                self.materials, problem.case.material, self.scales.penalties, strict=True
            ):
                still_serve &= own.take(material, penalty)
        for block in self.blocks:
            index = self.material_of(block)
            if problem.materials[index].directions != earlier.materials[index].directions:
                directions = directions_of(block, problem, index)
                assert directions is not None and block.directions is not None
                self.backend.write(block.directions, self.backend.download(directions))
        return still_serve

    def blocks_for(self, rule_of: RuleOf, elements: np.ndarray) -> list[ElementBlock]:
        """One for each shape, each material and each set of body forces."""
        by_shape = [elements[self.mesh.element_shape[elements] == k] for k in range(len(self.mesh.shapes))]
        shapes = zip(self.mesh.shapes, by_shape, strict=True)
        return [
            block
            for shape, own in shapes
            if len(own)
            for block in self._of_one_shape(shape, rule_of(shape), own)
        ]

    def _of_one_shape(self, shape: Shape, rule: Rule, elements: np.ndarray) -> list[ElementBlock]:
        problem, element_region = self.problem, self.mesh.element_region[elements]
        regions_of: dict[tuple[int, ...], list[int]] = {}
        for region in np.unique(element_region).tolist():
            loads = [k for k, load in enumerate(problem.whole.body_forces) if region in load.regions]
            regions_of.setdefault((int(problem.region_material[region]), *loads), []).append(region)
        scratch = Scratch(self.backend, shape, rule, len(elements))
        blocks = [
            ElementBlock(
                scratch,
                self.subdomain,
                elements[np.isin(element_region, regions)],
                self.positions,
                self.materials[material],
            )
            for (material, *_), regions in regions_of.items()
        ]
        for block in blocks:
            block.directions = directions_of(block, problem, self.material_of(block))
        return blocks

    def material_of(self, block: ElementBlock) -> int:
        return int(self.problem.region_material[block.region])

    def inputs(self) -> Inputs:
        """For one plan."""
        return Inputs(self.layout, self.positions)

    @cached_property
    def element_vectors(self) -> ElementVectors:
        """Two parts for each block: its momentum equations, and its mass equations."""
        targets = []
        for block in self.blocks:
            pressure = block.pressure.targets()
            targets += [
                block.velocity.targets(),
                np.where(pressure < 0, -1, pressure + self.layout.pressure_start),
            ]
        return ElementVectors(self.layout.whole, targets)

    def element_vectors_of(self, block: ElementBlock) -> list[Array]:
        number = self.blocks.index(block)
        return self.element_vectors.parts[2 * number : 2 * number + 2]
