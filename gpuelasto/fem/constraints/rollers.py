"""`un`: the displacement along the reference surface's normal.

A node's normal is ∫ N n dA. A uniform pressure pushes the node just that way, so it makes nothing slide, and
no volume leaks through the surface.
"""

from collections.abc import Iterator

import numpy as np

from ...case import Expression, Problem
from ...mesh import Faces
from ...mesh.creases import creases_of
from ..surface import Surface
from .prescriptions import OnSurface

_ROUND_OFF = 1e-12


class Roller(OnSurface):
    def values(self, expression: Expression, time: float) -> np.ndarray:
        if expression.is_zero:
            return np.zeros(len(self.nodes))
        vectors = self.surface.sample(expression, time)[:, None] * self.surface.normals
        return (self.surface.fit(vectors) * self.directions).sum(axis=1)


def rollers(problem: Problem) -> Iterator[Roller]:
    """One for each constraint on each smooth sheet. Constraints that meet on a sheet share its normals."""
    listed = [(k, each.normal, each.faces) for k, each in enumerate(problem.constraints) if each.normal]
    if not listed:
        return
    mesh, holders = problem.mesh, np.concatenate([np.full(len(faces), k) for k, _, faces in listed])
    sides = np.concatenate([np.column_stack([faces.element, faces.side]) for *_, faces in listed])
    distinct, face_of = np.unique(sides, axis=0, return_inverse=True)
    faces = Faces(*distinct.T)
    sheet_of = creases_of(mesh, faces).sheets()
    for number in range(sheet_of.max() + 1):
        sheet = Surface(mesh, faces[sheet_of == number], problem.quadrature)
        normals = _unit(sheet.node_normals)
        normals = _unit(np.where(np.abs(normals) < _ROUND_OFF, 0, normals))
        for holder, expression, _ in listed:
            if len(own := face_of[(holders == holder) & (sheet_of[face_of] == number)]):
                surface = Surface(mesh, faces[own], problem.quadrature)
                yield Roller(
                    holder, expression, surface, normals[np.searchsorted(sheet.nodes, surface.nodes)]
                )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
