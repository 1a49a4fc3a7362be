"""Every run that a study needs: a built-in example, and what is changed in it."""

from typing import Any, NamedTuple

import gpuelasto as ge

COLUMN_TOLERANCES = (1e-6, 1e-8, 1e-10)
COLUMN_GAMMAS = (10, 100, 1000)
PROPELLER_GAMMAS = (10, 1000, 5000)
CANTILEVER_GAMMAS = (1e6, 1e8)  # γ matters from about μ Δt = 7e5
SPECTRAL_RADII = (1, 0.5, 0)

_QUICK = {
    "twisting-column": {"time.end": 0.2},
    # The load ends early too, so that there is free flight to measure.
    "propeller": {"time.end": 0.4, "parameters.T": 0.2},
    "cantilever": {"time.end": 1},
}


class Run(NamedTuple):
    example: str
    changes: dict[str, Any]

    def case(self, quick: bool = False) -> ge.Case:
        shortening = _QUICK[self.example] if quick else {}
        return ge.load_case(self.example).updated({"output.every": 0} | self.changes | shortening)

    def changed(self, *changes: dict[str, Any]) -> "Run":
        return Run(
            self.example, {key: item for part in (self.changes, *changes) for key, item in part.items()}
        )


_COLUMN, _PROPELLER, _CANTILEVER = (Run(name, {}) for name in ("twisting-column", "propeller", "cantilever"))
_FRAMES = {"output.every": 10, "output.fields": ["displacement", "pressure", "von_mises"]}
_LONG_STEP = {"time.step": 0.2}
_WHOLE_STEPS = {"solver.max_splits": 0}
_MIDPOINT = {"scheme.name": "midpoint"}
_VOLUME = {"scheme.name": "energy-momentum-volume"}
_PENALTY = {"scheme.volume_penalty": 10}
_EXACT_NEWTON = {"solver.linear": "direct"}

RUNS = {
    "column": _COLUMN.changed(_FRAMES),
    "column-p2": _COLUMN.changed(_FRAMES, {"mesh.degree": 2}),
    "column-volume": _COLUMN.changed(_VOLUME),
    **{
        f"column-tolerance-{tolerance:g}": _COLUMN.changed(
            _EXACT_NEWTON, {"solver.relative_tolerance": tolerance}
        )
        for tolerance in COLUMN_TOLERANCES
    },
    **{f"column-gamma-{gamma:g}": _COLUMN.changed({"scheme.grad_div": gamma}) for gamma in COLUMN_GAMMAS},
    "propeller": _PROPELLER.changed(_FRAMES),
    # The paper shows nothing of the fine mesh after t = 28.5.
    "propeller-fine": _PROPELLER.changed(_FRAMES, {"geometry.propeller": "fine", "time.end": 28.5}),
    "propeller-midpoint": _PROPELLER.changed(_MIDPOINT, _WHOLE_STEPS),
    "propeller-volume": _PROPELLER.changed(_VOLUME),
    "propeller-penalty": _PROPELLER.changed(_PENALTY),
    "propeller-penalty-50": _PROPELLER.changed({"scheme.volume_penalty": 50}),
    "propeller-long": _PROPELLER.changed(_LONG_STEP, _WHOLE_STEPS),
    "propeller-long-split": _PROPELLER.changed(_LONG_STEP),
    "propeller-long-midpoint": _PROPELLER.changed(_LONG_STEP, _MIDPOINT, _WHOLE_STEPS),
    "propeller-long-penalty": _PROPELLER.changed(_LONG_STEP, _PENALTY),
    **{
        f"propeller-gamma-{gamma:g}": _PROPELLER.changed({"scheme.grad_div": gamma})
        for gamma in PROPELLER_GAMMAS
    },
    "cantilever": _CANTILEVER,
    **{
        f"cantilever-alpha-{radius:g}": _CANTILEVER.changed(
            {"scheme.name": "generalized-alpha", "scheme.rho_infinity": radius}
        )
        for radius in SPECTRAL_RADII
    },
    **{
        f"cantilever-gamma-{gamma:g}": _CANTILEVER.changed({"scheme.grad_div": gamma})
        for gamma in CANTILEVER_GAMMAS
    },
}
