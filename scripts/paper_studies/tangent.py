"""Newton's convergence on the column, with the corrected elasticity tensor and with the textbook one."""

import json

import numpy as np

import gpuelasto as ge
from gpuelasto.backend import open_backend
from gpuelasto.case import prepare
from gpuelasto.stepping import Stepper

from .drawing import add_legend, panels
from .workspace import Workspace, report

_PAPERS_MOST_ITERATIONS = 10


def tangent(workspace: Workspace) -> None:
    """Newton's residuals with the corrected and the conventional elasticity tensor."""
    count, shown = (12, (2, 11)) if workspace.quick else (100, (11, 92))
    figure, (*details, overview) = panels([f"step {step}" for step in shown] + ["iterations"], "iteration")
    for tensor in ("corrected", "conventional"):
        norms = residual_norms(workspace, tensor, count)
        iterations = np.array([len(step) - 1 for step in norms])
        for panel, step in zip(details, shown, strict=True):
            panel.semilogy(np.array(norms[step - 1]) / norms[step - 1][0], marker="o", label=tensor)
            panel.locator_params(axis="x", integer=True)
        overview.plot(np.arange(1, count + 1), iterations, drawstyle="steps-mid")
        measures = {
            "mean iterations": iterations.mean(),
            "most": int(iterations.max()),
            f"steps over {_PAPERS_MOST_ITERATIONS}": int((iterations > _PAPERS_MOST_ITERATIONS).sum()),
        }
        report(tensor, measures | {f"step {step}": int(iterations[step - 1]) for step in shown})
    details[0].set_ylabel("residual over the first")
    overview.set(xlabel="step", ylim=(0, None))
    add_legend(figure, details[0])
    workspace.save(figure, "column-tangent")


def residual_norms(workspace: Workspace, tensor: str, count: int) -> list[list[float]]:
    """By step and iterate. A history does not hold them, so this drives the stepper itself."""
    path = workspace.runs / f"column-{tensor}-residuals.json"
    if path.exists():
        return json.loads(path.read_text())
    if not workspace.may_run:
        raise ge.InputError(f"{path}: is missing. Leave out --no-run to compute it.")
    print(f"  running the {tensor} tensor", flush=True)
    changes = {"solver.elasticity_tensor": tensor, "solver.max_splits": 0}
    case = workspace.case("column-tolerance-1e-10").updated(changes)
    stepper, norms = Stepper(prepare(case), open_backend("auto", workspace.threads)), []
    stepper.start()
    for _ in range(count):
        stepper.advance()
        norms.append(list(stepper.analysis.newton.policy.residual_norms))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(norms))
    return norms
