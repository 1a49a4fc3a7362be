"""How much longer multigrid has taken than a factorisation would have, which says when to change over.

It is counted in iterations and not in seconds, so that runs repeat.
"""

from ..mesh import Mesh
from . import thresholds as limit


class Overrun:
    def __init__(self, mesh: Mesh, speed_over_host: float) -> None:
        """The host factorises, so that costs the more iterations the faster the back end is."""
        density = mesh.factorisation_fill() / mesh.unknowns / limit.FILL_AN_UNKNOWN
        self._factorising = limit.FACTORISING_COST * max(1.0, density**2) * speed_over_host
        self.iterations = 0.0

    def note_solve(self, iterations: int, has_new_tangent: bool) -> None:
        with_factors = limit.FACTOR_SOLVE_COST + has_new_tangent * self._factorising
        self.iterations = max(0.0, self.iterations + iterations - with_factors)

    @property
    def asks_for_factors(self) -> bool:
        return self.iterations > limit.LOST_FACTORISATIONS * self._factorising
