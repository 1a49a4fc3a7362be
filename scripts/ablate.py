"""Switches off each of the solver's heuristics in turn, and prints what a run then costs beside the default.

    python scripts/ablate.py [HEURISTIC ...] [--cases CASE ...]

A run's cost is its count of residuals, tangents, Krylov iterations and preconditioners, each priced at the
time that one took in the default run. So the ratios repeat on a busy machine. A heuristic stays only if some
case costs 5% more without it.
"""

import argparse
import logging
import math
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gpuelasto as ge
from gpuelasto.equations.residual import Residual
from gpuelasto.fem.tangent import Tangent
from gpuelasto.linalg.fgmres import Convergence, Fgmres

TESTS = Path(__file__).parent.parent / "tests"
COLUMN, PROPELLER = TESTS / "cases/column-neo-hookean.toml", TESTS / "cases/propeller.toml"
SMALL_COLUMN = {"mesh.subdivisions": [2, 2, 6]}

# The case, its changes, and the steps taken.
CASES: dict[str, tuple[Path | str, dict[str, Any], int]] = {
    "column": (COLUMN, {}, 25),
    "cantilever": ("cantilever", {}, 30),
    "propeller": (PROPELLER, {}, 8),
    "mount": ("rubber-mount", {}, 10),
    "long steps": (COLUMN, SMALL_COLUMN | {"time.step": 0.15, "time.end": 3}, 12),
    "grad-div": (COLUMN, SMALL_COLUMN | {"scheme.grad_div": 1e7, "time.step": 0.02}, 6),
    "turned grip": (TESTS / "faults/turned-grip.toml", {}, 4),
    "balloon": (TESTS / "faults/balloon.toml", {}, 20),
}

_SOLVE = Fgmres.solve


def _solve_to_the_end(self: Fgmres, *arguments: Any, **options: Any) -> Convergence:
    """With the eighth argument, `watch_pace`, off."""
    return _SOLVE(self, *(False if k == 7 else value for k, value in enumerate(arguments)), **options)


_SOLVERS, _STEPPING = "gpuelasto.solvers.", "gpuelasto.stepping."
# What to patch: anything, by its full name.
HEURISTICS: dict[str, dict[str, Any]] = {
    "polynomial guess": {
        _STEPPING + "predictor._POLYNOMIAL_TERMS": 1,
        _STEPPING + "predictor._solutions_kept": lambda _: 19,
    },
    "recurrence guess": {
        _STEPPING + "predictor._solutions_kept": lambda _: 5,
        _STEPPING + "predictor.Predictor._recurrence": lambda self, slots, time: self._polynomial(
            1, slots, time
        ),
    },
    "tangent reuse": {_SOLVERS + "policy._SLOW_CONTRACTION": -1.0},
    "reuse after following": {_SOLVERS + "policy._SLOW_AFTER_FOLLOWING": -1.0},
    "forcing terms": {_SOLVERS + "policy._LOOSEST": 1e-4},
    "forcing for grad-div": {_SOLVERS + "policy._BULK_POWER": 0.0},
    "giving up on a crawl": {_SOLVERS + "progress._CRAWL": math.inf},
    "giving up early": {_SOLVERS + "progress._PATIENCE_IF_SPLIT": 5},
    "patient splitting": {_STEPPING + "splitting._MOST_PATIENCE": 3},
    "turning the factors": {
        "gpuelasto.preconditioning.factorised.FactorisedPreconditioner.refresh": lambda *_: None
    },
    "watching the pace": {"gpuelasto.linalg.fgmres.Fgmres.solve": _solve_to_the_end},
    "tuning the smoother": {_SOLVERS + "staleness.TUNING_COST": math.inf},
}

PHASES = {
    "residuals": ["residuals"],
    "tangents": ["assembly", "preconditioner refresh"],
    "iterations": ["linear solves", "stability"],
    "builds": ["preconditioner set-up"],
}


def counted(counts: Counter[str], name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    def count_and_call(*arguments: Any) -> Any:
        counts[name] += 1
        return method(*arguments)

    return count_and_call


def run(name: str, patches: dict[str, Any]) -> tuple[Counter[str], dict[str, float]] | None:
    """The counts, and the seconds of each kind of work. None if the run fails."""
    (file, changes, steps), counts = CASES[name], Counter[str]()
    with ExitStack() as stack:
        for target, value in patches.items():
            stack.enter_context(patch(target, value))
        stack.enter_context(
            patch.object(Residual, "evaluate", counted(counts, "residuals", Residual.evaluate))
        )
        stack.enter_context(patch.object(Tangent, "assemble", counted(counts, "tangents", Tangent.assemble)))
        simulation = ge.Simulation(ge.load_case(file).updated(changes), backend="cpu", threads=1)
        try:
            for state in simulation:
                if state.step == steps:
                    break
        except ge.SolveError:
            return None
    stepper = simulation._engine.stepper
    counts.update(iterations=stepper.analysis.linear.iterations, builds=stepper.analysis.linear.builds)
    return counts, {kind: sum(stepper.seconds_by_phase.get(p, 0) for p in of) for kind, of in PHASES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("heuristics", nargs="*", default=list(HEURISTICS))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    defaults = {}
    for name in options.cases:
        run(name, {})  # compiles
        defaults[name] = run(name, {})
    print("| without | " + " | ".join(defaults) + " |\n|---|" + "--:|" * len(defaults))
    for heuristic in options.heuristics:
        cells = []
        for name, default in defaults.items():
            assert default, f"{name} fails"
            (usual, seconds), found = default, run(name, HEURISTICS[heuristic])
            cost = found and sum(seconds[kind] * found[0][kind] / usual[kind] for kind in PHASES)
            cells.append(f"{cost / sum(seconds.values()):.2f}" if cost else "fails")
        print(f"| {heuristic} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
