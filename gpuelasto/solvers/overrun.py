"""How much longer multigrid has taken than a factorisation would have, which says when to change over.

It is counted in iterations and not in seconds, so that runs repeat.
"""

from ..mesh import Mesh

# What factors cost on the CPU, in iterations of multigrid.
FACTORISING_COST = 50.0
FILL_AN_UNKNOWN = 700.0  # the non-zeros in them up to which that holds. Beyond, it grows with their square.
FACTOR_SOLVE_COST = 10.0
LOST_FACTORISATIONS = 4.0  # multigrid gives way once it has lost the time of so many


class Overrun:
    def __init__(self, mesh: Mesh, speed_over_host: float) -> None:
        """The host factorises, so that costs the more iterations the faster the back end is."""
        density = mesh.factorisation_fill() / mesh.unknowns / FILL_AN_UNKNOWN
        self._factorising = FACTORISING_COST * max(1.0, density**2) * speed_over_host
        self.iterations = 0.0

    def note_solve(self, iterations: int, has_new_tangent: bool) -> None:
        with_factors = FACTOR_SOLVE_COST + has_new_tangent * self._factorising
        self.iterations = max(0.0, self.iterations + iterations - with_factors)

    @property
    def asks_for_factors(self) -> bool:
        return self.iterations > LOST_FACTORISATIONS * self._factorising
