"""The energy that a run began with, and what has been put in and lost since."""

from dataclasses import dataclass

from ..fem.totals import Totals


@dataclass
class BalanceSheet:
    initial_hamiltonian: float = 0.0
    work: float = 0.0
    dissipation: float = 0.0

    def note_instant(self, before: Totals, after: Totals) -> None:
        """The energy changes in an instant where a stage begins, or a parameter is set.

        Motion that is stopped is dissipated. Any other change is the work of whoever makes it.
        """
        stopped = max(before.kinetic - after.kinetic, 0.0)
        self.dissipation += stopped
        self.work += (after.kinetic - before.kinetic) + stopped + (after.potential - before.potential)

    def columns(self, totals: Totals) -> dict[str, float]:
        """Of the history, for a state with these totals."""
        hamiltonian = totals.kinetic + totals.potential
        return {
            "kinetic": totals.kinetic,
            "potential": totals.potential,
            "hamiltonian": hamiltonian,
            "work": self.work,
            "dissipation": self.dissipation,
            "energy_error": hamiltonian - self.initial_hamiltonian - self.work + self.dissipation,
            **totals._asdict(),
        }
