"""Goes downhill in the potential to an equilibrium, through a damping that is taken to zero.

Each stage is an implicit step of a creeping motion, which the damping resists in proportion to the shear
modulus. The damping is set so that the stage goes as far as Newton's method is expected to manage.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..backend import Array
from ..equations.residual import Residual
from ..fem.iterate import Iterate
from ..fem.stress_metric import Form, StressMetric
from .failures import NotConverged
from .newton import Newton
from .progress import Attempt
from .stability import Mode, Stability, Verdict

_MOST_STAGES = 150  # a balloon's snap takes about 35
_MOST_FAILURES = 8  # in a row
_STAGE_TOLERANCE = 1e-3  # only the last stage, which has no damping, must be exact
# A mode that moves a rigid part is not on multigrid's coarse level, and a loose solve would leave it out.
_STAGE_TOLERANCE_WITH_PARTS = 1e-7
_EASY_ITERATIONS, _HARD_ITERATIONS = 6, 12  # of a stage, which decide how far the next one goes
_RUNAWAY = 1e3  # body sizes
_FIRST_SWAYS = (0.02, 0.1, 0.5)  # of the body's thickness, in each try to leave an unstable state
_MOST_HILLTOPS = 6  # that one try passes on its way down


@dataclass
class Pace:
    """Chooses each stage's damping. Distances are in the damping's own norm."""

    damping: float
    force: float | None = None  # that drives the body on from where it stands, once that is known
    stiffness: float = 0.0  # by how much that force falls with the distance. It is negative near a hilltop.

    def note_failure(self) -> None:
        """The next try goes a third as far."""
        resistance = self.damping + self.stiffness
        self.damping += 2 * max(resistance, self.damping / 4)

    def note_stage(self, distance: float, iterations: int) -> None:
        """The damping becomes 0 where the bottom is within reach."""
        force = self.damping * distance
        self.stiffness = 0.0 if self.force is None else (self.force - force) / distance
        self.force = force
        growth = 2.5 if iterations <= _EASY_ITERATIONS else 1.3 if iterations <= _HARD_ITERATIONS else 0.8
        self.damping = max(force / (growth * distance) - self.stiffness, 0.0)


class Descent:
    """It leaves the equilibrium in the iterate's unknown."""

    def __init__(
        self, residual: Residual, newton: Newton, stability: Stability, metric: StressMetric
    ) -> None:
        self._residual = residual
        self._model = residual.model
        self._newton = newton
        self._stability = stability
        self._metric = metric
        parts = residual.system.parts
        self._tolerance = _STAGE_TOLERANCE_WITH_PARTS if parts and parts.is_free.any() else _STAGE_TOLERANCE

    def fall(self, iterate: Iterate, jump: Array | None) -> None:
        """From a state that is out of balance, to which the first stage adds `jump`. Raises NotConverged."""
        lowest_of_compact_body = iterate.factors.du_dx / self._model.mesh.size**2
        self._descend(iterate, Pace(lowest_of_compact_body), jump=jump)

    def settle(self, solution: Iterate, mode: Mode) -> bool:
        """From an unstable equilibrium to a stable one. If it finds none, the solution stays."""
        copy = self._model.vectors.copy
        hilltop = self._model.layout.zeros()
        copy(hilltop, solution.unknown)()
        returns = [term.hold_region() for term in self._residual.system.terms]
        for sway in _FIRST_SWAYS:
            with suppress(NotConverged):
                if self._settles_by(sway, solution, mode):
                    return True
            copy(solution.unknown, hilltop)()
            for return_region in returns:
                return_region()
            self._residual.evaluate(solution)
            self._newton.linearise(solution)
        return False

    def _settles_by(self, sway: float, solution: Iterate, first: Mode) -> bool:
        mode = first
        for _ in range(_MOST_HILLTOPS):
            self._leave_hilltop(solution, mode.shape, sway)
            verdict, found = self._stability.examine(solution, may_balance=False)
            if not found or abs(found.eigenvalue / first.eigenvalue - 1) < 1e-3:  # or back where it began
                return verdict is Verdict.STABLE
            mode = self._stability.with_side(solution, found)
        return False

    def _leave_hilltop(self, iterate: Iterate, shape: Array, sway: float) -> None:
        """By a motion of that shape, of that share of the body's thickness. The tangent must be in place."""
        model = self._model
        moved = model.backend.download(shape)[: model.layout.velocity.size]
        largest = max(model.ranks.all_gather(float(np.abs(moved).max())))
        heading = model.layout.zeros()
        model.vectors.combine(
            heading, sway * model.scales.thickness / (largest * iterate.factors.du_dx), shape
        )()
        square = self._product(iterate, heading, heading)
        stiffness = self._stability.stiffness(heading) / square
        velocity = model.layout.moving(iterate.unknown)
        model.vectors.combine(velocity, 1.0, velocity, 1.0, heading)()
        self._descend(iterate, Pace(-2 * stiffness, -stiffness * math.sqrt(square), stiffness), heading)

    def _product(self, iterate: Iterate, motion: Array, other: Array) -> float:
        """In the damping's own matrix."""
        resistance = self._model.layout.zeros()
        self._metric.apply(resistance, Form(of_damping=1), iterate, motion)
        return self._residual.norms.plain.dot(other, resistance)

    def _descend(
        self, iterate: Iterate, pace: Pace, heading: Array | None = None, jump: Array | None = None
    ) -> None:
        """`heading` is the body's last motion, if it has had one."""
        model, unknown, policy = self._model, iterate.unknown, self._newton.policy
        combine, copy = model.vectors.combine, model.vectors.copy
        start, base, move, last_move = (model.layout.zeros() for _ in range(4))
        scales = model.scales
        runaway = _RUNAWAY * model.mesh.size * math.sqrt(scales.shear_modulus.max() * scales.volume.sum())
        copy(start, unknown)()
        assert iterate.base is not None
        copy(base, iterate.base)()
        if heading is not None:
            copy(last_move, heading)()
        failures = 0
        for _ in range(_MOST_STAGES):
            copy(unknown, start)()
            copy(model.layout.moving(base), start)()
            earlier_iterations = policy.iterations
            attempt = Attempt(jump, tolerance=self._tolerance if pace.damping else 0.0)
            try:
                self._newton.solve(replace(iterate, base=base, damping=pace.damping), attempt)
                combine(move, 1.0, unknown, -1.0, start)()
                # With too little damping a stage climbs back to the hilltop that the body has left.
                if pace.stiffness < 0 and self._product(iterate, move, last_move) < 0:
                    raise NotConverged("it turned back uphill")
            except NotConverged:
                if (failures := failures + 1) == _MOST_FAILURES:
                    raise
                pace.note_failure()
                continue
            if not pace.damping:
                return
            distance = math.sqrt(max(self._product(iterate, move, move), 1e-300))
            if iterate.factors.du_dx * distance > runaway:
                break
            copy(start, unknown)()
            copy(last_move, move)()
            pace.note_stage(distance, policy.iterations - earlier_iterations)
            jump, failures = None, 0
        raise NotConverged("the body came to no rest")
