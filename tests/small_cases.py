"""Small cases for the physics tests. They share expressions, since each new form is compiled."""

from pathlib import Path

import numpy as np

import gpuelasto as ge

FAULTS = Path(__file__).parent / "faults"
RUBBER = {"model": "neo-hookean", "density": 1, "mu": 1}
CLAMP = {"name": "base", "where": "Z == 0", "displacement": [0, 0, 0]}
ROLLERS = [{"name": axis, "where": f"{axis} == 0", f"u{axis.lower()}": 0} for axis in "XYZ"]
STATIC = {"name": "static"}


def block(**tables):
    """A free unit cube of four elements with μ = ρ = 1, and a probe at (1, 1, 1). `tables` override it."""
    defaults = {
        "geometry": {"box": [[0, 0, 0], [1, 1, 1]]},
        "mesh": {"subdivisions": [2, 1, 2]},
        "material": [RUBBER],
        "time": {"step": 0.1, "end": 0.5},
        "probe": [{"name": "tip", "at": [1, 1, 1]}],
        "output": {"every": 0},
    }
    return ge.Case(**(defaults | tables))


def fault(name, **changes):
    return ge.load_case(FAULTS / f"{name}.toml").updated({"output.every": 0, **changes})


def said(result, word):
    return [note for note in result.info["notes"] if word in note]


def twisting(rate, length=1.0):
    """An initial velocity that twists the body about Z and keeps its volume."""
    return {"velocity": [f"{-rate / length!r}*Y*Z", f"{rate / length!r}*X*Z", 0]}


def ramp(value, until=1.0):
    return f"{value!r}*min(t/{until!r}, 1)"


def run(case, **options):
    return ge.run(case, threads=1, backend="cpu", **options)


def history(case, **options):
    return run(case, **options).history


def vector(rows, prefix):
    """(step, component) of the columns such as tip_ux, tip_uy and tip_uz."""
    return np.column_stack([rows[prefix + axis] for axis in "xyz"])


def imbalance(rows):
    """The largest energy error, over the largest energy."""
    return np.abs(rows["energy_error"]).max() / np.abs(rows["hamiltonian"]).max()


def drift(values):
    return np.abs(values - values[0]).max()


def mismatch(found, exact):
    return np.abs(np.subtract(found, exact)).max() / np.abs(exact).max()


def orders(errors):
    """Between errors whose step or element size halves each time."""
    return -np.diff(np.log2(errors), axis=0)
