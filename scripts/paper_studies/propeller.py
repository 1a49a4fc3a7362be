"""The propeller: spun up by a torque, and then left free."""

from functools import reduce

import numpy as np

from .bodies import Snapshot, draw_bodies, frame_at, relative_difference
from .drawing import add_legend, panels, plot_error
from .measures import ANGULAR_MOMENTUM, between, drift, range_of_j, solver_effort
from .workspace import Workspace, report

_SCHEMES = {
    "energy-momentum, Δt = 0.05": "propeller",
    "energy-momentum, Δt = 0.2, split": "propeller-long-split",
    "energy-momentum, Δt = 0.2": "propeller-long",
    "midpoint, Δt = 0.05": "propeller-midpoint",
    "midpoint, Δt = 0.2": "propeller-long-midpoint",
}
_CAMERA = {"towards": (0.0, -0.45, 1.0), "up": (0.0, 1.0, 0.0)}


def release_time(workspace: Workspace) -> float:
    """When the torque ends."""
    return float(workspace.case("propeller").parameters["T"])


def conservation(workspace: Workspace) -> None:
    """Energy and angular momentum against midpoint, at both step sizes."""
    titles = ["H", "Jz", "|H − H₀ − work|", "Jz − Jz at release"]
    figure, (energy, spin, balance, spin_error) = panels(titles, rows=2)
    for number, (label, result) in enumerate(workspace.results(_SCHEMES).items()):
        style = {"color": f"C{number}", "label": label}
        history, time = result.history, result.history["time"]
        if result.info["status"] == "failed":
            style |= {"marker": "x", "markevery": [-1], "label": f"{label} (fails at ×)"}
        energy.plot(time, history["hamiltonian"], **style)
        spin.plot(time, history["Jz"], **style)
        plot_error(balance, time, np.abs(history["energy_error"]), **style)
        measures = {"energy balance": np.abs(history["energy_error"]).max(), "J": range_of_j(history)}
        report(label, measures | solver_effort(history))
        free = between(history, release_time(workspace))
        if len(free["time"]):
            spin_error.plot(free["time"], free["Jz"] - free["Jz"][0], **style)
            errors = {
                "H": free["hamiltonian"][0],
                "Jz": free["Jz"][0],
                "drift of H": drift(free, "hamiltonian").max(),
                "of Jz": drift(free, "Jz").max(),
                "of the angular momentum": drift(free, *ANGULAR_MOMENTUM).max(),
            }
            report("  after release", errors)
    add_legend(figure, energy)
    workspace.save(figure, "propeller-conservation")


def stress(workspace: Workspace) -> None:
    """The pressure through the run, and the von Mises stress on both meshes."""
    results = workspace.results({"coarse": "propeller", "fine": "propeller-fine"})
    rows = [[0.4]] if workspace.quick else [[3, 6, 9, 12], [15, 18, 21, 24]]
    motion = [[Snapshot(f"t = {time:g}", frame_at(results["coarse"], time)) for time in row] for row in rows]
    workspace.save(draw_bodies(motion, "pressure", height=4.6, **_CAMERA), "propeller-pressure")

    # The paper's two times, or as near to them as the runs have got.
    shared = reduce(np.intersect1d, (result.frame_times for result in results.values()))[1:]
    times = [17.5, min(28.5, shared[-1])] if shared[-1] > 17.5 else shared[-2:]
    meshes = [
        [Snapshot(f"{mesh}, t = {time:g}", frame_at(result, time)) for time in times]
        for mesh, result in results.items()
    ]
    for mesh, result in results.items():
        history = between(result.history, 0, times[-1])
        report(
            mesh, {"last H": history["hamiltonian"][-1], "J": range_of_j(history)} | solver_effort(history)
        )
    for coarse, *finer in zip(*meshes, strict=True):
        for title, frame in (coarse, *finer):
            report(
                title, {"peak von_mises": frame["von_mises"].max(), "median": np.median(frame["von_mises"])}
            )
        for _, fine in finer:
            fields = ("von_mises", "displacement")
            report(
                "  difference", {field: relative_difference(coarse.frame, fine, field) for field in fields}
            )
    figure = draw_bodies(meshes, "von_mises", height=3.6 * len(meshes), **_CAMERA)
    workspace.save(figure, "propeller-stress")
