"""Says which back ends work, and whether each kernel gives the same answer on the GPU as on the CPU."""

import platform
from importlib import metadata
from pathlib import Path

import numpy as np

from ..backend import Backend, open_backend
from ..backend.cache import cache_folder
from ..backend.comparison import Comparison
from ..case import Case, prepare
from ..diagnostics.observers import Observers
from ..diagnostics.sampling import FieldSampler
from ..errors import GpuelastoError
from ..fem.material_point import respond
from ..fem.stress_metric import Form, StressMetric
from ..stepping import Stepper
from ..version import __version__

_PACKAGES = ("numpy", "scipy", "pyamg", "h5py", "pyvista", "cupy-cuda12x", "cupy-cuda13x", "cupy", "mpi4py")
_SQUIRM = ["0.3*sin(3*Y + Z)*Z", "0.2*cos(2*X)*Z", "0.1*X*Z"]


def trial_cases() -> list[Case]:
    """Small runs that between them launch every kernel of the solver."""
    held = {"where": "Z == 0", "displacement": [0, 0, 0], "name": "foot"}
    rod = Case(
        geometry={"box": [[0, 0, 0], [0.3, 0.2, 1]]},
        mesh={"subdivisions": [2, 2, 6]},
        material=[{"model": "ogden", "density": 1, "mu": [6.3, 0.012, -0.1], "alpha": [1.3, 5, -2]}],
        initial={"velocity": _SQUIRM},
        constraint=[held],
        probe=[{"name": "tip", "at": [0.3, 0.2, 1], "fields": ["principal_stress"]}],
        peak=[{"name": "stretch", "field": "principal_stretch_1"}],
        time={"step": 0.1, "end": 0.1},
        solver={"linear": "amg"},
    )
    tube = Case(
        geometry={"tube": {"inner_radius": 0.6, "outer_radius": 1, "length": 0.5}},
        mesh={"degree": 1},
        material=[{"model": "neo-hookean", "density": 1, "mu": 1, "bulk_modulus": 50}],
        initial={"displacement": [f"0.1*{part}" for part in _SQUIRM]},
        constraint=[held],
        load=[{"where": "X^2 + Y^2 < 0.37", "pressure": 0.1}, {"body_force": ["-y", "x", 0]}],
        support=[{"where": "Z == 0.5", "stiffness": 1, "damping": 0.1}],
        contact=[
            {
                "name": "lid",
                "plane": {"point": [0, 0, 0.53], "normal": [0, 0, -1]},
                "displacement": [0, 0, "-t"],
                "friction": 0.3,
            }
        ],
        scheme={"grad_div": 0.1},
        time={"step": 0.05, "end": 0.05},
        solver={"linear": "amg"},
    )
    tetrahedra = Case(
        geometry={"files": [Path(__file__).with_name("trial_cells.inp")]},
        mesh={"subdivisions": 3},
        material=[{"model": "neo-hookean", "density": 1, "mu": 1}],
        initial={"velocity": _SQUIRM},
        constraint=[held],
        load=[
            {"where": "Z == 1", "pressure": 0.1, "name": "lid"},
            {"where": "X == 0", "volume_ratio": "1 + t*t", "closure": [-0.1, 0, 0]},
        ],
        time={"step": 0.1, "end": 0.1},
        solver={"linear": "amg"},
    )
    muscle = {"model": "guccione", "density": 1, "c": 1, "b_f": 8, "b_t": 2, "b_fs": 4, "fibre": [1, "Z", 2]}
    muscle |= {"active_stress": "t*(1 + Z)", "viscosity": 0.1, "prony": [{"mu": 1, "tau": 0.2}]}
    muscle |= {"bulk_modulus": 50}  # through which the activation reaches the pressure's equation
    peaks = [{"name": field, "field": field} for field in ("fibre_stress", "energy_density")]
    tissue = tetrahedra.updated({"material": [muscle], "scheme.name": "midpoint", "peak": peaks})
    # A number for the volume penalty has a share in a probe's pressure.
    factorised = rod.updated({"solver.linear": "auto", "scheme.volume_penalty": 1})
    # Left to itself the tube needs no matrix, and with a long step it needs a coarse level.
    # Without a volume penalty, the preconditioner adds a bulk stiffness of its own.
    free_tube = tube.updated(
        {"support": [], "contact": [], "time": {"step": 1, "end": 1}, "scheme.volume_penalty": 0}
    )
    brick = {"files": [Path(__file__).with_name("trial_brick.inp")]}
    bricks = rod.updated({"geometry": brick, "mesh": {"subdivisions": 2}})
    weight = {"name": "weight", "at": [0, 0, 1], "where": "Z == 1", "mass": 1, "force": [0.1, 0, 0]}
    bricks = bricks.updated({"rigid": [weight]})
    # The lids of an open cavity follow its rims.
    filled = {"where": "X^2 + Y^2 < 0.37", "volume_ratio": "1 + t*t"}
    filled_tube = tube.updated({"load": [filled], "contact": [], "initial": {}})
    # So thick a wall is too far from a box for tiles, so it has an assembled tangent and element blocks.
    disc = {"solid": {"file": Path(__file__).with_name("trial_disc.obj")}, "displacement": [0, 0, "-t"]}
    wedge = {"profile": {"points": [[1.01, -1], [2, 0], [1.01, 1]], "fillet": 0.1}, "rigid": "ram"}
    ram = {"name": "ram", "at": [1.5, 0, 0], "mass": 1, "inertia": [1, 1, 1], "force": [-1, 0, 0]}
    tools = {"contact": [*tube.contact, disc, wedge], "rigid": [ram]}
    thick_tube = tube.updated({"geometry.tube.inner_radius": 0.1} | tools)
    section = Case(
        geometry={"rectangle": [[0, 0], [0.5, 1]], "section": "axisymmetric", "twist": True},
        mesh={"subdivisions": 8},
        material=[{"model": "neo-hookean", "density": 1, "mu": 1}],
        initial={"velocity": ["0.3*X*Y", "-0.3*Y*Y", "X*Y"]},
        constraint=[held | {"where": "Y == 0"}],
        time={"step": 0.1, "end": 0.1},
        solver={"linear": "amg"},
    )
    return [rod, thick_tube, factorised, tetrahedra, tissue, free_tube, bricks, filled_tube, section]


def exercise(backend: Backend, case: Case) -> dict[str, float | int]:
    """Takes a step, tests the preconditioner, samples the fields, and evaluates the material."""
    stepper = Stepper(prepare(case), backend)
    stepper.start()
    row = stepper.advance()
    stepper.analysis.linear.is_surely_definite(
        stepper.model.layout.zeros(), stepper.model.layout.zeros(), 0.1
    )
    stepper.analysis.newton.globalisation.merit.stick()  # as the test of stability has it
    iterate = stepper.analysis.solver.integrator.iterate
    metric = StressMetric(stepper.model, stepper.analysis.residual.projector)
    metric.apply(stepper.model.layout.zeros(), Form(1, 1, 1, 1), iterate, iterate.unknown)
    FieldSampler(stepper.model, stepper.fields).sample(["cauchy_stress"])
    Observers(stepper.model, stepper.fields).request()()
    strains = 0.1 * np.random.default_rng(0).normal(size=(2, 8, 3, 3))
    respond(backend, case.material[0], *(strains + strains.transpose(0, 1, 3, 2)) / 2)
    return row


def report() -> tuple[str, bool]:
    """Plain text for a bug report, and whether all is well."""
    lines = [
        f"gpuelasto {__version__}, Python {platform.python_version()}, {platform.platform()}",
        ", ".join(f"{name} {version}" for name in _PACKAGES if (version := _version(name))),
        f"kernel cache: {cache_folder()}",
        "",
    ]
    working: dict[str, Backend] = {}
    for name in ("cpu", "cuda"):
        try:
            backend = open_backend(name)
            backend.check()
            working[name] = backend
            lines.append(f"{name:5} works: {backend.description}")
        except GpuelastoError as error:
            lines.append(f"{name:5} does not work: {error}")
    if len(working) < 2:
        return "\n".join([*lines, "", "Comparing the kernels needs both back ends."]), bool(working)
    table, agree = _compare(working["cuda"])
    return "\n".join([*lines, "", *table]), agree


def _compare(gpu: Backend) -> tuple[list[str], bool]:
    gpu.observer = comparison = Comparison()
    failures = []
    for case in trial_cases():
        try:
            exercise(gpu, case)
        except Exception as error:  # whatever a faulty GPU raises belongs in the report
            failures.append(f"A trial run failed on the GPU: {type(error).__name__}: {error}")
    lines = [f"{'kernel':24} {'GPU - CPU':>9}"] + [
        f"{name:24} {difference:9.1e}  {'DISAGREES' if name in comparison.disagreeing else 'agrees'}"
        for name, difference in sorted(comparison.differences.items())
    ]
    total = len(comparison.differences)
    verdict = f"{total - len(comparison.disagreeing)} of {total} kernels agree."
    return [*lines, "", *failures, verdict], not (failures or comparison.disagreeing)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
