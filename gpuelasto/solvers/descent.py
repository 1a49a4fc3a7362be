"""Goes downhill in the potential to an equilibrium, through a damping that is taken to zero.

Each stage is an implicit step of a creeping motion, which the damping resists in proportion to the shear
modulus. The damping is set so that the stage goes as far as Newton's method is expected to manage.
"""

import math
from dataclasses import dataclass, replace

from ..backend import Array
from ..fem.iterate import Iterate
from ..fem.stress_metric import Form
from .failures import NotConverged
from .newton import Newton
from .progress import Attempt
from .residual import Residual
from .stability import Stability

_MOST_STAGES = 150
_MOST_FAILURES = 8  # in a row
_STAGE_TOLERANCE = 1e-3
_EASY_ITERATIONS, _HARD_ITERATIONS = 6, 12
_RUNAWAY = 1e3  # body sizes
_DAMPING = Form(of_damping=1)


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
    """Its methods leave the equilibrium in the iterate's unknown, or raise NotConverged."""

    def __init__(self, residual: Residual, newton: Newton, stability: Stability) -> None:
        self._model = residual.model
        self._newton = newton
        self._stability = stability

    def leave_hilltop(self, iterate: Iterate, sway: Array) -> None:
        """From an unstable equilibrium, at which the tangent must be, by way of that small motion."""
        square = self._stability.square(_DAMPING, iterate, sway)
        stiffness = self._stability.stiffness(sway) / square
        velocity = self._model.layout.split(iterate.unknown)[0]
        self._model.vectors.combine(velocity, 1.0, velocity, 1.0, sway)()
        self._run(iterate, Pace(-2 * stiffness, -stiffness * math.sqrt(square), stiffness), heading=sway)

    def fall(self, iterate: Iterate, jump: Array | None) -> None:
        """The first stage adds `jump` to the iterate's unknown."""
        lowest_of_compact_body = iterate.factors.du_dx / self._model.mesh.size**2
        self._run(iterate, Pace(lowest_of_compact_body), jump=jump)

    def _run(
        self, iterate: Iterate, pace: Pace, heading: Array | None = None, jump: Array | None = None
    ) -> None:
        """`heading` is the body's last motion, if it has had one."""
        model, unknown, policy = self._model, iterate.unknown, self._newton.policy
        combine, copy, square = model.vectors.combine, model.vectors.copy, self._stability.square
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
            copy(model.layout.split(base)[0], start)()
            earlier_iterations = policy.iterations
            attempt = Attempt(jump, tolerance=_STAGE_TOLERANCE if pace.damping else 0.0)
            try:
                self._newton.solve(replace(iterate, base=base, damping=pace.damping), attempt)
                combine(move, 1.0, unknown, -1.0, start)()
                # With too little damping a stage climbs back to the hilltop that the body has left.
                if pace.stiffness < 0 and square(_DAMPING, iterate, move, last_move) < 0:
                    raise NotConverged("it turned back uphill")
            except NotConverged:
                if (failures := failures + 1) == _MOST_FAILURES:
                    raise
                pace.note_failure()
                continue
            if not pace.damping:
                return
            distance = math.sqrt(max(square(_DAMPING, iterate, move), 1e-300))
            if iterate.factors.du_dx * distance > runaway:
                break
            copy(start, unknown)()
            copy(last_move, move)()
            pace.note_stage(distance, policy.iterations - earlier_iterations)
            jump, failures = None, 0
        raise NotConverged("the body came to no rest")
