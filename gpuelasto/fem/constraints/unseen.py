"""Pressures that no free motion sees, as at the apex of a cell that is held on all its faces but one.

No equation decides them, and the motion does not depend on them. So they stay out of the solves, and are
reported as the mean of their neighbours.
"""

import numpy as np

from ...backend import Array, Plan
from ...case import Problem
from ...linalg.vectors import Gather
from ..model import Model


def seen_pressures(problem: Problem, is_free: np.ndarray) -> np.ndarray:
    """By node, from the velocity's `is_free` (node, axis). A compressible material decides its own."""
    mesh, elements = problem.mesh, np.arange(problem.mesh.element_count)
    is_compressible = np.array([bool(each.bulk_modulus) for each in problem.case.material])
    changes_volume = is_free[:, :2] if mesh.section else is_free  # a twist is a shear
    is_loose = changes_volume[mesh.velocity.element_nodes(elements)].any(axis=(1, 2))
    decides = is_loose | is_compressible[problem.region_material[mesh.element_region]]
    return mesh.sum_at_nodes(mesh.pressure, decides.astype(float)) > 0


def fill_unseen(model: Model, is_seen: np.ndarray, pressure: Array) -> Plan:
    if is_seen.all():
        return []
    local, space = model.subdomain.pressure, model.layout.pressure
    nodes = local.element_nodes(model.subdomain.elements)
    is_known = is_seen[local.nodes][nodes]
    nodes, is_known = nodes[~is_known.all(axis=1)], is_known[~is_known.all(axis=1)]
    element, unseen, seen = np.nonzero(~is_known[:, :, None] & is_known[:, None])
    targets, sources = nodes[element, unseen], nodes[element, seen]
    counts = model.ranks.sum(np.bincount(local.nodes[targets], minlength=len(is_seen)))[local.nodes]
    means, mask = space.zeros(), model.vectors.upload(is_seen[local.nodes])
    return [
        Gather(model.vectors, targets, sources, space.size, 1 / counts[targets]).bind(means, pressure),
        *space.sum_shared(means),
        model.vectors.multiply(pressure, mask, pressure),
        model.vectors.combine(pressure, 1.0, pressure, 1.0, means),
    ]
