"""The derivative of the residual that Newton's method works on, as a sum of operators.

    elements   packed at the points, or in block CSR        fem/tangent.py, fem/matrix_free.py
    faces      in block CSR, with the elements' or apart    the terms' `face_matrices`
    low rank   applied without a matrix                     the terms' `complete_product`, the global unknowns
    parts      between their unknowns and the bonded nodes  fem/parts/parts.py

Each operator after the first adds to what those before it have left, so a new kind is one more in `apply`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..backend import Array, Plan
from ..fem.constraints.openings import Openings
from ..fem.iterate import Iterate
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.tangent import AssembledTangent, Tangent
from .part_responses import PartResponses
from .residual import Residual
from .strategy import TangentForm


class Linearisation:
    """It has no `tangent` until `store` is called."""

    tangent: Tangent  # all but the global unknowns' part

    def __init__(self, residual: Residual, openings: Openings) -> None:
        self.model = residual.model
        self.system = residual.system
        self.projector = residual.projector
        self.norms = residual.norms
        self.phases = residual.phases
        self.openings = openings
        self._global_unknowns = residual.global_unknowns
        parts = self._parts = self.system.parts
        self._responses = PartResponses(self.system, self.norms) if parts and parts.is_free.any() else None
        self.is_symmetric = not (self.system.traits.is_unsymmetric or self._global_unknowns)  # in statics

    @property
    def contrast(self) -> float:
        """How much stiffer than the body a term now is, as its round-off shows. All ranks agree."""
        return max(term.round_off for term in self.system.terms) / float(np.finfo(float).eps)

    def store(self, form: TangentForm = TangentForm.ASSEMBLED, dtype: DTypeLike = np.float64) -> None:
        """By default it is exact. Plans of an earlier `apply` are void."""
        self.release_preconditioner()
        vars(self).pop("tangent", None)  # first, so that old and new need not both fit
        if form is TangentForm.ASSEMBLED:
            self.tangent = AssembledTangent(self.system, dtype)
        else:
            self.tangent = MatrixFreeTangent(self.system, form is TangentForm.REDUCED_RULE)

    def update_global_part(self, iterate: Iterate) -> None:
        """At the iterate whose residual was last evaluated. `tangent.assemble` updates the rest, anywhere."""
        if self._global_unknowns:
            self._global_unknowns.linearise(iterate)
        if self._parts:
            self._parts.linearise(iterate)

    def apply(self, y: Array, x: Array) -> Plan:
        """Rows of fixed unknowns are kept, for the Krylov solver masks them. It fills in x's bonded nodes."""
        plan = self._without_global_unknowns(y, x)
        return plan + self._global_unknowns.product(y, x) if self._global_unknowns else plan

    def complete_preconditioner(self, plan: Plan, x: Array, rhs: Array, spare: Array) -> Plan:
        """From one of the elements and faces alone. `follow_preconditioner` writes over all three vectors."""
        if self._responses:
            plan = self._responses.completed(plan, x, rhs, self._without_global_unknowns(spare, x), spare)
        return self._global_unknowns.constrained(plan, x, rhs) if self._global_unknowns else plan

    def release_preconditioner(self) -> None:
        if self._responses:
            self._responses.release()

    @property
    def completes_definitely(self) -> bool:
        """Whether the completed preconditioner is definite if that of the elements and faces is."""
        return not self._responses or self._responses.is_definite

    def follow_preconditioner(self, precondition: Callable[[Array, Array], None], is_exact: bool) -> None:
        """Whenever the completed preconditioner or the tangent is new."""
        if self._responses:
            self._responses.update(is_exact)
        if self._global_unknowns:
            self._global_unknowns.find_responses(precondition)

    def _without_global_unknowns(self, y: Array, x: Array) -> Plan:
        plan = self.projector.carried(x) + self.tangent.product(y, x)
        plan += self._parts.complete_product(y, x) if self._parts else []
        return plan + self.projector.confine(y)
