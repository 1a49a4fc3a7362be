"""Solves with the mass matrices, to round-off."""

import numpy as np

from ..backend import Array, run_plan
from ..equations.residual import Residual
from ..equations.strategy import Smoother
from ..errors import SolveError
from ..fem.iterate import Factors, Iterate
from ..fem.projection import mass_action
from ..linalg.operators import Operator
from .linear_solver import LinearSolver

_MASS_ALONE = Factors(0.0, 0.0, 1.0, 1.0)


class MassSolver:
    """It borrows the linear solver's basis and matrix, so it is for the time before the first step."""

    def __init__(self, residual: Residual, linear: LinearSolver) -> None:
        self._model, self._projector, self._norms = residual.model, residual.projector, residual.norms
        self._linear = linear

    def velocity(self, rhs: Array) -> Array:
        """With the density, among the free motions."""
        linear, rest = self._linear, self._model.layout.zeros()
        if linear.strategy.smoother is not Smoother.TILES:
            linear.tangent.assemble(Iterate(_MASS_ALONE, 0.0, rest, rest, rest))
        inverse = linear.smoothers.velocity(
            linear.tangent.velocity_matrix, _MASS_ALONE, 0 * self._model.scales.density
        )
        return self._solve(rhs, self._projector.confined(inverse), part=0)

    def pressure(self, rhs: Array) -> Array:
        """With the compliance."""
        compliance, linear = self._model.scales.compliance, self._linear
        positive = np.maximum(compliance, 1e-6 * compliance.max())
        return self._solve(
            rhs, linear.smoothers.pressure_mass(linear.tangent.pressure_pattern, positive), part=1
        )

    def _solve(self, rhs: Array, inverse: Operator, part: int) -> Array:
        model, krylov, split = self._model, self._linear.krylov, self._model.layout.split
        self._norms.set_factors(_MASS_ALONE)
        unused, solution = split(rhs)[1 - part], model.layout.zeros()
        model.backend.write(unused, np.zeros(unused.size))
        run_plan(self._projector.free_part(rhs, rhs))
        product = mass_action(model, krylov.image, krylov.direction) + self._projector.confine(krylov.image)
        preconditioner = [model.vectors.copy(split(krylov.direction)[1 - part], unused)] + inverse(
            split(krylov.direction)[part], split(krylov.source)[part]
        )
        result = krylov.solve(
            solution,
            rhs,
            product,
            preconditioner,
            3e-16,
            1000,
            single=self._linear.strategy.iterates_in_single,
        )
        if not result.reduction < 1e-11:
            raise SolveError(
                f"The initial data could not be projected onto the mesh (residual {result.reduction:.1e}). "
                "Check that they are finite, and that no element is nearly flat."
            )
        run_plan(self._projector.confine(solution))
        return solution
