"""A job: one problem, with one kind of cell, material and scheme, on three meshes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from .bodies import Body, Counts
from .energies import Solid
from .materials import TISSUES, constants, prony_branches

SEED = 1
CONSERVING = ("energy-momentum", "energy-momentum-volume")
DYNAMIC = (*CONSERVING, "midpoint", "generalized-alpha")
SCHEMES = ("static", *DYNAMIC)
# The one answer that is no column of the history. It is to hold at every point of the last frame.
FRAME_STRESS = "cauchy_stress_zz"

# Where time matters, the step is halved from the first mesh to the last, as the cells at least are.
_STEPS_IN_TIME = (8, 12, 16)
_LOAD_STEPS = (4, 4, 4)
# A slow load takes this many times the body's own time, so that inertia's share is about 1e-4.
_SLOWNESS = 100


class Units(NamedTuple):
    length: float
    modulus: float
    density: float


UNITS = {
    "none": Units(1, 1, 1),
    "m, kg, s": Units(0.02, 8e5, 1100),
    "mm, t, s": Units(20, 0.8, 1.1e-9),
    "mm, kg, ms": Units(500, 2e-3, 1.2e-6),
    "in, lbf, s": Units(2, 120, 1e-4),
    "m, kg, s, for a small gel": Units(1e-4, 500, 1000),
}


class Job(NamedTuple):
    problem: str
    cell: str
    model: str
    scheme: str
    has_bulk: bool
    has_prony: bool

    @property
    def name(self) -> str:
        return ".".join([*self[:4], *["bulk"] * self.has_bulk, *["prony"] * self.has_prony])

    @property
    def steps(self) -> tuple[int, int, int]:
        return _STEPS_IN_TIME if self.scheme in DYNAMIC or self.has_prony else _LOAD_STEPS

    def force_time(self, level: int) -> float:
        """The share of the duration to which the manual says that the last step's forces belong."""
        within_step = {"static": 1, "generalized-alpha": 2 / 3}.get(self.scheme, 1 / 2)
        return 1 - (1 - within_step) / self.steps[level]


class Draw:
    """A job's numbers. They depend on its name and the seed alone."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.random = Random(f"{SEED} {job.name}")
        self.units = self.random.choice(list(UNITS))
        self.length = UNITS[self.units].length * self.between(0.5, 2)
        self.modulus = UNITS[self.units].modulus * self.between(0.5, 2)
        self.density = UNITS[self.units].density
        self.is_tissue = job.model in TISSUES
        self._constants = constants(job.model, self.modulus, self.random)

    def between(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.3g}")

    def ramp(self, time: float) -> float:
        """From 0 to 1. In dynamics it starts and ends with no speed and no acceleration."""
        return time - np.sin(2 * np.pi * time) / (2 * np.pi) if self.job.scheme in DYNAMIC else time

    def slow_duration(self, length: float) -> float:
        """For a body whose own time is that of a shear wave over `length`."""
        if self.job.scheme == "static":
            return self.random.choice([1.0, 60.0])
        return _SLOWNESS * length * (self.density / self.modulus) ** 0.5

    def long_term(self, fibre: int = 2, sheet: int = 0) -> Solid:
        """The material with no bulk modulus and no branches, by which the loads are sized."""
        table = {"model": self.job.model, "density": self.density, **self._constants}
        return Solid(table, self.modulus, fibre, sheet)

    def solid(self, duration: float, fibre: int = 2, sheet: int = 0, bulk: Sequence[float] = ()) -> Solid:
        """`bulk` has the ratios of bulk to shear modulus to choose from, if not the usual ones."""
        table = dict(self.long_term().table)
        if self.job.has_bulk:
            # Stretched fibres are some tens of times as stiff as the shear modulus.
            usual = (300, 3000) if self.is_tissue else (20, 100, 2000)
            table["bulk_modulus"] = self.modulus * self.random.choice(bulk or usual)
        if self.job.has_prony:
            table["prony"] = prony_branches(self.modulus, duration, self.random)
        return Solid(table, self.modulus, fibre, sheet)


@dataclass(frozen=True)
class Posed:
    """A job with its numbers. `answers` gives columns of the history's last row, from its `force_time`."""

    job: Job
    body: Body
    meshes: Sequence[Counts]
    solid: Solid
    duration: float
    tables: dict[str, Any]
    answers: Callable[[float], dict[str, float]]
    axes: Sequence[Sequence[float | str]] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))  # those of the answer's F
    reference_error: float = 0.0
    is_uniform: bool = False  # and so held exactly by every mesh
    buckles: bool = False

    def case(self, level: int, folder: Path) -> dict[str, Any]:
        """The tables of the case on one of the three meshes. A file of cells is written to `folder`."""
        job = self.job
        material = dict(self.solid.table)
        if job.model in TISSUES:
            material["fibre"] = list(self.axes[self.solid.fibre])
        if job.model == "holzapfel-ogden":
            material["sheet"] = list(self.axes[self.solid.sheet])
        ramp = "t/duration - sin(2*pi*t/duration)/(2*pi)" if job.scheme in DYNAMIC else "t/duration"
        has_frames = FRAME_STRESS in self.answers(1)
        return {
            "parameters": {"duration": self.duration, "ramp": ramp},
            **self.body.tables(self.meshes[level], folder / f"mesh-{level + 1}.vtu"),
            "material": [material],
            **self.tables,
            "scheme": {"name": job.scheme},
            "time": {"step": self.duration / job.steps[level], "end": self.duration},
            "output": {"every": job.steps[level] if has_frames else 0},
        }
