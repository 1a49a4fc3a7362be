"""What brings Newton's method to a solution from far away: a merit function and a list of safeguards."""

import math
from collections.abc import Callable, Sequence

from ..backend import Array
from ..equations.residual import Residual
from ..equations.rigid_body import Assembly
from ..fem.iterate import Iterate
from .failures import NotConverged
from .floating import Floating
from .landing import Leaps, lumped_mass
from .line_search import Backtracking, Line, Safeguard, Step
from .merit import Merit, PredictedMerit
from .overshoot import Overshoot
from .progress import Progress

_HALVES = [0.5**halvings for halvings in range(1, 8)]  # below these, a shorter time step is cheaper
_MOST_STAGES_OF_A_JUMP = 12  # in which an exponential material may follow the constraints' motion


class Globalisation:
    def __init__(self, residual: Residual, loose: Sequence[Assembly] = ()) -> None:
        """`loose` are those of a static body that only unilateral terms can hold."""
        model = residual.model
        self._residual = residual
        self.origin = model.layout.zeros()  # the iterate before the last step
        predictions = [term.prediction for term in residual.system.terms if term.prediction]
        self.merit = PredictedMerit(residual, predictions) if predictions else Merit()
        self.overshoot = Overshoot(residual.system)
        self.floating: Floating | None = None
        leaps = None
        if predictions and model.problem.scheme.is_static:
            mass = lumped_mass(model)
            self.floating = Floating(residual, mass, loose) if loose else None
            leaps = Leaps(mass, self.merit)
        whole, halved = Backtracking(self.merit, [1.0]), Backtracking(self.merit, _HALVES)
        in_turn = (self.floating, self.overshoot, whole, leaps, halved)
        self._safeguards: list[Safeguard] = [each for each in in_turn if each]

    def begin(
        self,
        iterate: Iterate,
        progress: Progress,
        assemble: Callable[[Iterate], None],
        respond_to: Callable[[Array], Array],
    ) -> None:
        """Brings the guess onto the constraints, by a tangent and the linear response that it gives."""
        self._progress = progress
        self.merit.begin(progress)
        for safeguard in self._safeguards:
            safeguard.begin()
        self.merit.update(iterate)
        jump = progress.attempt.jump
        for _ in range(_MOST_STAGES_OF_A_JUMP):
            if jump is not None:
                assemble(iterate)
                jump = self._follow(iterate, jump, respond_to)
            if jump is None:
                return
        raise NotConverged(_TOO_LARGE)

    def regularised(self, iterate: Iterate) -> Iterate:
        for safeguard in self._safeguards:
            iterate = safeguard.regularised(iterate)
        return iterate

    def note_tangent(self, iterate: Iterate, tangent_times: Callable[[Array], Array]) -> None:
        for safeguard in self._safeguards:
            safeguard.note_tangent(iterate, tangent_times)

    def filter(self, correction: Array, force: Array) -> None:
        for safeguard in self._safeguards:
            safeguard.filter(correction, force)

    def step(self, iterate: Iterate, correction: Array) -> Step:
        """Moves the iterate as the first safeguard chooses that has a step to offer."""
        line = self._line(iterate, correction)
        offers = (safeguard.step(line, self._progress.norm) for safeguard in self._safeguards)
        step = next(filter(None, offers), None)
        if not (step and math.isfinite(step.norm)):
            raise NotConverged("its line search found no better state")
        if step.is_cut_short:
            self.merit.update(iterate, step.share)
        for safeguard in self._safeguards:
            safeguard.note_step(line, step)
        return step

    def _line(self, iterate: Iterate, correction: Array) -> Line:
        return Line(self._residual, iterate, self.origin, correction, self._progress.attempt.offset)

    def _follow(self, iterate: Iterate, jump: Array, respond_to: Callable[[Array], Array]) -> Array | None:
        """Adds as much of the jump and the response as does not overshoot. Returns the rest of the jump."""
        model = self._residual.model
        line = self._line(iterate, respond_to(jump))
        if self.floating and self.floating.is_fall(line):
            # The loads would make the body fall, so they wait for the corrections, which can land it.
            model.vectors.combine(self._residual.whole, 0.0, jump)()
            respond_to(jump)
        model.vectors.combine(line.correction, 1.0, line.correction, -1.0, jump)()
        share = self.overshoot.shorten(line)
        norm = line.norm_at(share)
        if not math.isfinite(norm):
            raise NotConverged(_TOO_LARGE)
        self._progress.note_followed(norm)
        self.merit.update(iterate)
        if share == 1:
            return None
        rest = model.layout.zeros()
        model.vectors.combine(rest, 1 - share, jump)()
        return rest


_TOO_LARGE = "the constraints' motion was too large to follow"
