"""How far the named constraints and terms have moved: what their forces are to be paired with."""

import numpy as np

from ..backend import Array, Later
from ..case.problem import BoundConstraint, Problem
from ..fem.model import Model
from ..fem.surface import Surface
from ..fem.terms import traits_of
from ..linalg.functionals import Functionals


class Travel:
    """A constraint's is the mean displacement of its surface, by reference area, free components included."""

    def __init__(self, model: Model) -> None:
        problem = model.problem.named
        constraints = problem.constraints
        self.columns = traits_of(problem).travel_columns
        self._model = model
        self.take_parameters()
        self._terms = None
        if constraints:
            nodes, weights = zip(*(_weights_of_mean(problem, each) for each in constraints), strict=True)
            # Each mean is the sum of one row of a table, which a GPU's threads share.
            length = max(map(len, nodes))
            places = np.concatenate([3 * k * length + np.arange(len(each)) for k, each in enumerate(nodes)])
            self._terms = Functionals(
                model.layout.velocity,
                3 * len(constraints) * length,
                places[:, None] + length * np.arange(3),
                3 * np.concatenate(nodes, dtype=np.int64)[:, None] + np.arange(3),
                np.concatenate(weights)[:, None],
            )
            self._means = model.backend.zeros(3 * len(constraints))
            self._add_up = model.vectors.reduce_rows(self._means, self._terms.share, length)

    def take_parameters(self) -> None:
        self._given = traits_of(self._model.problem.named).given_travels

    def request(self, displacement: Array, time: float) -> Later[np.ndarray]:
        """The values of the `columns`. Every rank must read them."""
        given = np.array([part.evaluate(t=time) for part in self._given])
        if not self._terms:
            return lambda: given
        self._terms.evaluate(displacement)
        self._add_up()
        mine = self._model.backend.request(self._means)
        return lambda: np.append(self._model.ranks.sum(mine()), given)


def _weights_of_mean(problem: Problem, constraint: BoundConstraint) -> tuple[np.ndarray, np.ndarray]:
    """Its nodes, and each one's weight."""
    if constraint.point:
        return problem.mesh.basis_at(problem.mesh.velocity, *constraint.point)
    surface = Surface(problem.mesh, constraint.faces, problem.quadrature)
    areas = surface.weigh(np.ones(len(surface.areas)))
    return surface.nodes, areas / areas.sum()
