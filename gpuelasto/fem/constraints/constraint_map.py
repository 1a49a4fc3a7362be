"""All constraints as independent equations G x = b(t), on the host and in the global numbering.

With G⁺ the pseudo-inverse, x = T q + g has g = G⁺ b and T Tᵀ = I − G⁺ G. The solvers keep whole vectors, and
apply that projector in place of T.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from ...case import Expression, Problem
from ...expressions.derivative import differentiate
from ...mesh import Mesh
from ..surface import Surface
from .one_sided import limit_at_start
from .points import held_points
from .prescriptions import OnSurface, Prescription
from .rollers import rollers

_INDEPENDENT = 0.2  # the sine of the least angle by which a direction adds to those held at a node
_ROUND_OFF = 1e-10


class ConstraintMap:
    """Vectors here cover `unknowns`, the velocity unknowns that any equation has.

    Where surfaces meet, the later constraint is the `holder`. A point yields to surfaces.
    What a section holds is always 0. So it needs no equations: it is not free, and is left out of the others.
    The same goes for the nodes that are bonded to a rigid part, which places them itself.
    """

    def __init__(self, problem: Problem) -> None:
        self._size = 3 * problem.mesh.velocity.size
        self._start = problem.span.start
        self._axis_nodes = problem.mesh.axis_nodes
        self._may_move = free_in_section(problem.mesh)
        for part in problem.rigid_parts:
            self._may_move[part.nodes] = False
        on_surfaces = sorted([*_components(problem), *rollers(problem)], key=lambda each: each.holder)
        self.prescriptions: list[Prescription] = [*on_surfaces, *held_points(problem)]
        self._constraints = problem.constraints
        listed = sp.csr_array(
            sp.vstack([sp.csr_array((0, self._size)), *map(self._equations, self.prescriptions)])
        )
        self.unknowns = np.unique(listed.indices).astype(np.int64)
        self.listed = listed[:, self.unknowns]  # with those that the others make redundant

        is_kept, nodal_inverse = self._invert_at_nodes(on_surfaces)
        nodal = self.listed[: len(is_kept)][is_kept]
        at_nodes = sp.csr_array(nodal_inverse @ nodal)
        points = self.listed[len(is_kept) :]
        remainders = sp.csr_array(points - points @ at_nodes)
        is_new, point_inverse, point_basis = _invert_rows(remainders)
        self.is_kept = np.concatenate([is_kept, is_new])
        self.equations = self.listed[self.is_kept]
        nodal_inverse = nodal_inverse - point_inverse @ (points[is_new] @ nodal_inverse)
        self.inverse = sp.csr_array(sp.hstack([nodal_inverse, point_inverse]))
        self.listed_holder = self._joined(lambda each: np.full(len(each.nodes), each.holder)).astype(int)
        self.holder = self.listed_holder[self.is_kept]
        self._held_at = np.zeros(len(self.listed_holder))  # what `hold` adds to each listed equation's value
        self._elements = self._joined(lambda each: each.elements).astype(int)[self.is_kept]

        # G⁺ G in three orthogonal parts: whole unknowns, directions at single nodes, and held points.
        is_fixed = at_nodes.diagonal() + point_basis.power(2).sum(axis=0) > 1 - _ROUND_OFF**1.4
        self.is_free = self._may_move.copy()
        self.is_free.flat[self.unknowns[is_fixed]] = False
        self._to_loose = sp.csr_array(
            (np.ones((~is_fixed).sum()), (np.flatnonzero(~is_fixed), self.unknowns[~is_fixed])),
            shape=(len(self.unknowns), self._size),
        )
        self.inclined = _pruned(self._to_loose.T @ at_nodes @ self._to_loose)
        self.point_basis = _pruned(point_basis @ self._to_loose)
        self.is_axial = not (self.inclined.nnz or self.point_basis.nnz)

    @property
    def moves(self) -> bool:
        return any("t" in each.expression.variables for each in self.prescriptions)

    def take_parameters(self, problem: Problem) -> None:
        """The same constraints, with other values."""
        for each in self.prescriptions:
            constraint = problem.constraints[each.holder]
            expression = constraint.normal or constraint.components[int(each.directions[0].argmax())]
            assert expression
            each.expression = expression
        self._constraints = problem.constraints

    def hold(self, found: dict[str, np.ndarray], displacement: np.ndarray | None = None) -> None:
        """Has each constraint with `hold` count from where it was first `found`.

        That is the displacement of its nodes, by its key. One that is new there takes it from `displacement`.
        """
        for holder, constraint in enumerate(self._constraints):
            if not constraint.holds:
                continue
            nodes = np.unique(
                np.concatenate([p.nodes.ravel() for p in self.prescriptions if p.holder == holder])
            )
            whole = np.zeros((self._size // 3, 3))
            if constraint.key not in found:
                found[constraint.key] = (whole if displacement is None else displacement.reshape(-1, 3))[
                    nodes
                ]
            whole[nodes] = found[constraint.key]
            rows = self.listed_holder == holder
            self._held_at[rows] = self.listed[rows] @ whole.ravel()[self.unknowns]

    def prescribed(self, time: float) -> np.ndarray:
        """b, of all the listed equations."""
        return self._held_at + self._joined(lambda each: each.values(each.expression, time))

    def values(self, time: float) -> np.ndarray:
        """g: the least displacement that meets the constraints."""
        return self.inverse @ self.prescribed(time)[self.is_kept]

    def starting_rates(self, derivative: int, step: float) -> np.ndarray:
        """The first or second time derivative of `values` as the stage starts. NaN where it is not finite."""

        def of(each: Prescription) -> np.ndarray:
            rate, noise = differentiate(each.expression, "t"), 0.0
            if derivative == 2:
                rate, noise = (
                    differentiate(rate, "t"),
                    1e-9 * np.abs(each.values(rate, self._start + step)).max() / step,
                )
            if "t" in rate.variables:
                return limit_at_start(lambda since: each.values(rate, self._start + since), step, noise)
            return each.values(rate, self._start)

        return self.inverse @ self._joined(of)[self.is_kept]

    def trace(self, field: Sequence[Expression] | None) -> np.ndarray:
        """What `values` would be if the constraints prescribed this field, or zero."""
        if not field:
            return np.zeros(len(self.unknowns))
        return self.inverse @ self._joined(lambda each: each.trace(field))[self.is_kept]

    def held_part(self, whole: np.ndarray) -> np.ndarray:
        return self.inverse @ (self.equations @ whole[self.unknowns])

    def free_projector(self, rows: np.ndarray) -> sp.csr_array:
        """Some rows of T Tᵀ."""
        by_axis = sp.csr_array(sp.diags_array(self.is_free.ravel().astype(float)) - self.inclined)
        return sp.csr_array(by_axis[rows] - self.point_basis[:, rows].T @ self.point_basis)

    def reaction_share(self, holder: int) -> sp.coo_array:
        """The matrix that gives one constraint's nodal forces from the whole residual."""
        rows = self.holder == holder
        share = sp.coo_array(self.equations[rows].T @ self.inverse[:, rows].T)
        on_axis = np.flatnonzero(self._holders_on_axis() == holder)
        places = [np.append(self.unknowns[each], on_axis) for each in share.coords]
        return sp.coo_array((np.append(share.data, np.ones(len(on_axis))), places), shape=(self._size,) * 2)

    def ties(self, has_element: np.ndarray) -> sp.csr_array:
        """The equations within these elements, on the unknowns that are not fixed."""
        return _pruned(self.equations[has_element[self._elements]] @ self._to_loose)

    def _holders_on_axis(self) -> np.ndarray:
        """By unknown, or -1. A surface that reaches a ring's axis has the reaction there too."""
        holders = np.full((self._size // 3, 3), -1)
        for each in self.prescriptions:
            is_on_axis = np.isin(each.nodes, self._axis_nodes)
            if not (self._constraints[each.holder].normal or is_on_axis.all() or len(each.nodes) == 1):
                holders[each.nodes[is_on_axis], each.directions[0].argmax()] = each.holder
        return np.where(self._may_move, -1, holders).ravel()

    def _joined(self, of: Callable[[Prescription], np.ndarray]) -> np.ndarray:
        return np.concatenate([np.zeros(0), *map(of, self.prescriptions)])

    def _equations(self, each: Prescription) -> sp.csr_array:
        entries = each.weights[:, :, None] * each.directions[:, None] * self._may_move[each.nodes]
        row, node, axis = np.nonzero(entries)
        places = row, 3 * each.nodes[row, node].astype(np.int64) + axis
        return sp.csr_array((entries[row, node, axis], places), shape=(len(entries), self._size))

    def _invert_at_nodes(self, on_surfaces: Sequence[OnSurface]) -> tuple[np.ndarray, sp.csr_array]:
        """Which of their equations are independent of later ones, and the pseudo-inverse of those."""
        nodes = np.unique(np.concatenate([np.zeros(0, int), *(each.nodes[:, 0] for each in on_surfaces)]))
        held, basis = np.zeros((2, len(nodes), 3, 3))  # directions as given, and made orthonormal
        counts, numbers = np.zeros(len(nodes), int), np.full((len(nodes), 3), -1)
        is_kept = np.zeros(end := sum(len(each.nodes) for each in on_surfaces), bool)
        for each in reversed(on_surfaces):
            at, end = np.searchsorted(nodes, each.nodes[:, 0]), end - len(each.nodes)
            directions = each.directions * self._may_move[each.nodes[:, 0]]
            remainder = directions - np.einsum("nki,nkj,nj->ni", basis[at], basis[at], directions)
            length = np.linalg.norm(remainder, axis=1)
            new = np.flatnonzero(length > _INDEPENDENT)
            place = at[new], counts[at[new]]
            held[place], basis[place] = directions[new], remainder[new] / length[new, None]
            numbers[place], is_kept[end + new] = end + new, True
            counts[at[new]] += 1
        inverses = np.linalg.solve(held @ held.mT + (numbers < 0)[:, None] * np.eye(3), held)
        node, k, axis = np.nonzero(inverses)
        rows = np.searchsorted(self.unknowns, 3 * nodes[node] + axis)
        places = rows, (np.cumsum(is_kept) - 1)[numbers[node, k]]
        return is_kept, sp.csr_array(
            (inverses[node, k, axis], places), shape=(len(self.unknowns), is_kept.sum())
        )


def free_in_section(mesh: Mesh) -> np.ndarray:
    """(node, axis): what the kind of body lets move. A point of a ring's axis can only move along it."""
    is_free = np.ones((mesh.velocity.size, 3), bool)
    if mesh.section:
        is_free[:, 2] = mesh.section.has_twist
        is_free[mesh.axis_nodes, ::2] = False
    return is_free


def _components(problem: Problem) -> list[OnSurface]:
    listed = []
    for holder, constraint in enumerate(problem.constraints):
        if len(constraint.faces) and not constraint.normal:
            surface = Surface(problem.mesh, constraint.faces, problem.quadrature)
            parts = zip(constraint.components, np.eye(3), strict=True)
            listed += [
                OnSurface(holder, expression, surface, axis) for expression, axis in parts if expression
            ]
    return listed


def _invert_rows(rows: sp.csr_array) -> tuple[np.ndarray, sp.csr_array, sp.csr_array]:
    """Of a few rows: which are independent of later ones, their pseudo-inverse, and an orthonormal basis."""
    columns = np.unique(rows.indices)
    dense, spread = rows[:, columns].toarray(), sp.eye_array(rows.shape[1], format="csr")[columns]
    is_new, basis = np.zeros(len(dense), bool), np.zeros(dense.shape)
    for k in reversed(range(len(dense))):
        remainder = dense[k] - basis.T @ (basis @ dense[k])
        remainder -= basis.T @ (basis @ remainder)
        if (length := np.linalg.norm(remainder)) > _ROUND_OFF**0.5:
            is_new[k], basis[k] = True, remainder / length
    kept, basis = dense[is_new], basis[is_new]
    inverse = np.linalg.solve(basis @ kept.T, basis)
    return is_new, sp.csr_array((sp.csr_array(inverse) @ spread).T), sp.csr_array(basis) @ spread


def _pruned(matrix: sp.sparray) -> sp.csr_array:
    """Without round-off."""
    matrix = sp.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-15] = 0
    matrix.eliminate_zeros()
    return matrix
