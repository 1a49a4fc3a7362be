"""The tangent's factorisation as a preconditioner, turned with the body while it is kept."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..backend import Array, Footprint, Plan
from ..case import Problem
from ..equations.linearisation import Linearisation
from ..equations.strategy import Strategy
from ..fem.iterate import Factors, Iterate
from ..fem.rigid_motion import in_meridian_plane, meridian_frames, turns_about
from ..fem.tangent import AssembledTangent
from ..linalg.block_csr import incidence
from ..linalg.direct import Factorisation
from ..linalg.distribution import unknowns_of
from .jumps import pressures_about


class FactorisedPreconditioner:
    polynomial = None

    def __init__(self, linearisation: Linearisation, strategy: Strategy) -> None:
        assert isinstance(linearisation.tangent, AssembledTangent)
        self._matrix = linearisation.tangent.matrix
        self._system = linearisation.system
        self._model = linearisation.model
        self._projector = linearisation.projector
        self._shift = 1e-5 if linearisation.openings.is_sealed else 1e-12
        self._dtype = strategy.factor_type
        subdomain = self._model.subdomain
        self._nodes = subdomain.velocity.element_nodes(subdomain.elements)
        of_nodes = _distinct(incidence(self._nodes, len(subdomain.velocity.nodes)))
        self._mean_at_nodes = of_nodes.T.multiply(1 / np.maximum(of_nodes.sum(axis=0), 1)[:, None]).tocsr()

    @staticmethod
    def footprint(problem: Problem, strategy: Strategy) -> Footprint:
        mesh = problem.mesh
        sizes = strategy.tangent_type.itemsize, strategy.factor_type.itemsize
        factors = Factorisation.footprint(AssembledTangent.entries(mesh), mesh.factorisation_fill(), *sizes)
        return factors + Footprint.of_vectors(7, mesh.unknowns)

    @property
    def cost(self) -> float:
        return self._factorisation.cost

    def prepare(self, factors: Factors) -> None:
        self._diagonal = self._model.scales.body_diagonal(factors)

    def build(self, out: Array, rhs: Array, iterate: Iterate) -> Plan:
        self._factorisation.factorise(self._diagonal, self._shift, self._model.problem.scheme.is_static)
        self._factorised_positions = self._positions(iterate)
        # Turning a node that is held in part moves it off its constraint.
        return self._factorisation.solve(out, rhs) + self._projector.free_part(out, out)

    def is_definite(self) -> bool:
        return self._factorisation.is_definite

    def refresh(self, iterate: Iterate) -> None:
        """Turns each node by the mean of the rotations that fit its elements best.

        A ring's nodes each turn about its axis, and with their elements in the meridian plane.
        """
        section = self._model.mesh.section
        now = self._positions(iterate)
        then = self._factorised_positions
        if section and section.is_axisymmetric:
            in_plane = self._mean_turns(in_meridian_plane(now), in_meridian_plane(then))
            turns = meridian_frames(now) @ in_plane @ meridian_frames(then).mT
        else:
            turns = self._mean_turns(now, then)
        self._factorisation.set_rotations(turns)

    @cached_property
    def _factorisation(self) -> Factorisation:
        mesh, subdomain, constraints = self._model.mesh, self._model.subdomain, self._projector.constraints
        elements = subdomain.elements
        velocities = unknowns_of(mesh.velocity.element_nodes(elements)).reshape(len(elements), -1)
        is_free = np.concatenate([constraints.is_free.ravel(), self._projector.is_seen])
        parts = incidence(velocities, 3 * mesh.velocity.size), pressures_about(mesh, elements)
        of_unknowns = sp.hstack(parts, format="csr")
        of_unknowns.data &= is_free[of_unknowns.indices]
        ties = constraints.ties(subdomain.has_element)
        return Factorisation(
            self._matrix, _distinct(of_unknowns), ties, self._dtype, mesh.shapes[0].dimension
        )

    def _positions(self, iterate: Iterate) -> np.ndarray:
        model = self._model
        positions = model.backend.download(self._system.positions(iterate))
        return positions[: model.layout.velocity.size].reshape(-1, 3).copy()

    def _mean_turns(self, now: np.ndarray, then: np.ndarray) -> np.ndarray:
        """(node, 3, 3), by Kabsch's fit. A section's elements turn about Z alone."""
        moments = self._element_shapes(now).mT @ self._element_shapes(then)
        if self._model.mesh.section:
            sines = moments[:, 1, 0] - moments[:, 0, 1]
            turns = turns_about(2, np.arctan2(sines, moments[:, 0, 0] + moments[:, 1, 1]))
        else:
            left, _, right = np.linalg.svd(moments)
            left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
            turns = left @ right
        return (self._mean_at_nodes @ turns.reshape(-1, 9)).reshape(-1, 3, 3)

    def _element_shapes(self, positions: np.ndarray) -> np.ndarray:
        """(element, node, 3), about each element's centre."""
        shapes = positions[self._nodes]
        return shapes - shapes.mean(axis=1, keepdims=True)


def _distinct(members: sp.csr_array) -> sp.csr_array:
    members.eliminate_zeros()
    members.sum_duplicates()  # a collapsed element repeats nodes
    return members
