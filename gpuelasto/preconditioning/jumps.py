"""What the preconditioners need for a pressure that may jump between materials."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..backend import Array, Plan
from ..fem.model import Model
from ..linalg.block_csr import BlockCsr, incidence
from ..linalg.distribution import Distribution
from ..linalg.operators import Operator
from ..mesh import Mesh


def pressures_about(mesh: Mesh, elements: np.ndarray) -> sp.csr_array:
    """(element, pressure unknown): those that these elements have at each one's nodes, in any material.

    A factorisation must have all the elements about a node before it eliminates a pressure there. A few cells
    of one material have no pivot for their mean pressure while the motion of their surface is still left out.
    """
    own = mesh.pressure.element_nodes(elements)
    if not mesh.jumps:
        return incidence(own, mesh.pressure.size)
    nodes = mesh.jumps.continuous.element_nodes(elements)
    shape = mesh.jumps.continuous.size, mesh.pressure.size
    at_nodes = sp.csr_array((np.ones(own.size, bool), (nodes.ravel(), own.ravel())), shape=shape)
    return incidence(nodes, shape[0]) @ at_nodes


@dataclass(frozen=True)
class JumpingLaplacian:
    """The inverse Laplacian of the Schur complement.

    Inertia resists a jump as it does a slope within one element. So the pressure is taken as a continuous
    part, which has the usual Laplacian and its multigrid, plus a part on the interfaces, which needs only a
    smoother.
    `of_continuous` acts on vectors of `continuous`, and `of_jumps` on those of the pressure itself.
    """

    model: Model
    continuous: Distribution
    of_continuous: Operator
    of_jumps: Operator

    def solve(self, out: Array, rhs: Array) -> Plan:
        model, pressure, continuous = self.model, self.model.layout.pressure, self.continuous
        subdomain = model.subdomain
        # Each unknown takes the mean of the continuous part at its places in the elements. Those are all at
        # one node, unless it stands for several at a jagged interface. A rank has the share of its own
        # elements.
        rows = subdomain.pressure.element_nodes(subdomain.elements).ravel()
        columns = subdomain.continuous_pressure.element_nodes(subdomain.elements).ravel()
        everywhere = model.mesh.pressure.element_nodes(np.arange(model.mesh.element_count))
        places = np.bincount(everywhere.ravel())[subdomain.pressure.nodes]
        means = sp.csr_array((1 / places[rows], (rows, columns)), shape=(pressure.size, continuous.size))
        source, smooth, jumps = continuous.zeros(), continuous.zeros(), pressure.zeros()
        return [
            *continuous.product_with(BlockCsr.upload(model.backend, means.T))(source, rhs),
            *self.of_continuous(smooth, source),
            *self.of_jumps(jumps, rhs),
            *pressure.product_with(BlockCsr.upload(model.backend, means))(out, smooth, 1.0, jumps),
        ]
