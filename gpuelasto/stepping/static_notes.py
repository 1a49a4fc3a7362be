"""What the user is told of a part of a static step."""

from ..solvers.stability import Verdict


class StaticNotes:
    """It writes into a step's notes, where a later one replaces an earlier one on the same topic."""

    def __init__(self, notes: dict[str, str], time: float, step: float) -> None:
        self._notes = notes
        self._when = f"Between t = {time:.6g} and {time + step:.6g}"

    def detour(self, key: str) -> None:
        self._notes["path"] = (
            f"Within a step, {key} takes a way far from the straight one, so the equilibrium may be on "
            "another branch than that way leads to. Use a shorter time.step, or a larger solver.max_splits."
        )

    def buckled(self, is_favoured: bool) -> None:
        self._notes["stability"] = f"{self._when} the body buckled" + (
            ", towards the side that its loads or its shape favour. The run follows the stable state."
            if is_favoured
            else ". Nothing favours a side, so one was picked. A small sideways load would choose it."
        )

    def snapped(self) -> None:
        self._notes[f"snap: {self._when}"] = (
            f"{self._when} the body snapped to a distant equilibrium. "
            "The energy that this released counts as dissipation."
        )

    def verdict(self, verdict: Verdict) -> None:
        """On the state that the run goes on from."""
        if verdict in _VERDICTS:
            topic, note = _VERDICTS[verdict]
            self._notes[topic] = note.format(when=self._when)


_VERDICTS = {
    Verdict.UNSTABLE: (
        "stability",
        "{when} the body became unstable, and no stable state was found. What follows is an equilibrium that "
        "a real body would leave. Try a dynamic scheme, or a finer mesh.",
    ),
    Verdict.UNDECIDED: (
        "undecided",
        "{when} the equilibrium could not be shown to be stable, and no unstable mode was found either. "
        'A real body may buckle there. Try solver.linear = "direct", or a dynamic scheme.',
    ),
    Verdict.BALANCED: (
        "balanced",
        "The body rests on too few points to be stable, and is left so balanced. "
        "A ball on a coarse mesh may. Another body would roll or tip over, "
        "which a dynamic scheme would show.",
    ),
}
