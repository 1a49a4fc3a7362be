"""A material's directions at the points of a block."""

import numpy as np

from ..backend import Array, Footprint
from ..case import Problem
from .blocks.block import ElementBlock


def directions_of(block: ElementBlock, problem: Problem, material: int) -> Array | None:
    """A point field with three items for each, or None. They have been checked at the quadrature points.

    A frame's point with no direction, as on the axis of a ventricle, takes the nearest quadrature point's.
    """
    found, elements = [], block.elements.ravel()
    rule, quadrature = block.scratch.rule, problem.rule(block.shape)
    for direction in problem.materials[material].directions:
        vectors = direction.at(elements, rule)
        element, point = np.nonzero(np.isnan(vectors[..., 0]))
        if len(element):
            nearest = np.linalg.norm(rule.points[:, None] - quadrature.points, axis=2).argmin(axis=1)
            lacking, row = np.unique(elements[element], return_inverse=True)
            vectors[element, point] = direction.at(lacking, quadrature)[row, nearest[point]]
        found.append(vectors.swapaxes(1, 2))
    if not found:
        return None
    field = block.scratch.new_field(block.count, 3 * len(found))
    field.write(np.concatenate(found, axis=1))
    return field.values


def directions_footprint(problem: Problem) -> Footprint:
    counts = np.array([len(material.directions) for material in problem.materials])
    return Footprint(device=24 * int(counts @ points_by_material(problem)))


def points_by_material(problem: Problem) -> np.ndarray:
    """The counts of quadrature points."""
    mesh = problem.mesh
    points = np.array([len(problem.rule(shape).points) for shape in mesh.shapes])[mesh.element_shape]
    return np.bincount(problem.region_material[mesh.element_region], points, len(problem.materials))
