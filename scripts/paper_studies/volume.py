"""Beyond the paper: the total volume under `energy-momentum-volume`, and J under `volume_penalty`."""

import numpy as np

from .column import conservation_errors
from .drawing import add_legend, panels, plot_error
from .measures import between, drift, range_of_j, relative_drift, solver_effort
from .propeller import release_time
from .workspace import History, Workspace, report

_COLUMNS = {"energy-momentum": "column", "energy-momentum-volume": "column-volume"}
_PROPELLERS = {
    "energy-momentum": "propeller",
    "energy-momentum-volume": "propeller-volume",
    "energy-momentum, volume_penalty = 10": "propeller-penalty",
    "energy-momentum, volume_penalty = 50": "propeller-penalty-50",
}
_LONG_STEPS = {"Δt = 0.2": "propeller-long-split", "Δt = 0.2, volume_penalty = 10": "propeller-long-penalty"}


def volume(workspace: Workspace) -> None:
    """Total volume and pointwise J: the paper's scheme, the volume-conserving one, and the penalty."""
    columns = workspace.histories(_COLUMNS)
    for label, history in columns.items():
        report(f"column, {label}", _volume_errors(history) | conservation_errors(history))
    _draw(workspace, columns, "volume-column")

    propellers = workspace.histories(_PROPELLERS)
    long_steps = workspace.histories(_LONG_STEPS)
    for label, history in (propellers | long_steps).items():
        balance = {"energy balance": np.abs(history["energy_error"]).max()}
        report(f"propeller, {label}", _volume_errors(history) | balance)
        free = between(history, release_time(workspace))
        if len(free["time"]):
            drifts = {"drift of H": drift(free, "hamiltonian").max(), "of Jz": drift(free, "Jz").max()}
            report("  after release", {"H": free["hamiltonian"][0], "Jz": free["Jz"][0]} | drifts)
    _draw(workspace, propellers, "volume-propeller")


def _volume_errors(history: History) -> dict[str, float | str]:
    total = relative_drift(history, "volume").max()
    far = history["time"][(history["J_min"] < 0.8) | (history["J_max"] > 1.2)]
    beyond = f"{len(far)} steps from t = {far[0]:g}" if len(far) else "never"
    return {
        "relative drift of the volume": total,
        "J": range_of_j(history),
        "J beyond 1 ± 0.2": beyond,
    } | solver_effort(history)


def _draw(workspace: Workspace, histories: dict[str, History], name: str) -> None:
    figure, (total, pointwise) = panels(["relative drift of the total volume", "least and greatest J"])
    for number, (label, history) in enumerate(histories.items()):
        # Dashed, since the two schemes' J lie on top of each other.
        dashes = "--" if label == "energy-momentum-volume" else "-"
        time, style = history["time"], {"color": f"C{number}", "linestyle": dashes}
        plot_error(total, time, relative_drift(history, "volume"), label=label, **style)
        pointwise.plot(time, np.column_stack([history["J_min"], history["J_max"]]), **style)
    add_legend(figure, total)
    workspace.save(figure, name)
