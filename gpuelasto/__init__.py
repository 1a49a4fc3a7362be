"""Energy- and momentum-conserving dynamics of incompressible solids.

    import gpuelasto as ge

    result = ge.run("twisting-column", output="out")
    result.history["hamiltonian"]
    result.frame(-1).plot()

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BackendError, GpuelastoError, InputError, SolveError
from .version import __version__

if TYPE_CHECKING:
    from .case import (
        ArrudaBoyce,
        Case,
        Constraint,
        Contact,
        Curve,
        Custom,
        Gent,
        Geometry,
        Guccione,
        HolzapfelGasserOgden,
        HolzapfelOgden,
        Initial,
        Load,
        MeshOptions,
        MooneyRivlin,
        NeoHookean,
        Ogden,
        Output,
        Peak,
        Probe,
        Prony,
        Rigid,
        Scheme,
        Solver,
        Stage,
        Support,
        Time,
        Yeoh,
        load_case,
    )
    from .fitting import Fit, fit
    from .output.result import Result, open_result
    from .running.runner import run
    from .running.simulation import Simulation, State

__all__ = [
    "ArrudaBoyce",
    "BackendError",
    "Case",
    "Constraint",
    "Contact",
    "Curve",
    "Custom",
    "Fit",
    "Gent",
    "Geometry",
    "GpuelastoError",
    "Guccione",
    "HolzapfelGasserOgden",
    "HolzapfelOgden",
    "Initial",
    "InputError",
    "Load",
    "MeshOptions",
    "MooneyRivlin",
    "NeoHookean",
    "Ogden",
    "Output",
    "Peak",
    "Probe",
    "Prony",
    "Result",
    "Rigid",
    "Scheme",
    "Simulation",
    "SolveError",
    "Solver",
    "Stage",
    "State",
    "Support",
    "Time",
    "Yeoh",
    "__version__",
    "fit",
    "load_case",
    "open_result",
    "run",
]

_OUTSIDE_CASE = {
    "Fit": ".fitting",
    "fit": ".fitting",
    "Result": ".output.result",
    "open_result": ".output.result",
    "run": ".running.runner",
    "Simulation": ".running.simulation",
    "State": ".running.simulation",
}


def __getattr__(name: str) -> Any:
    """Each name is imported at its first use, which keeps `import gpuelasto` and `--help` instant."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_OUTSIDE_CASE.get(name, ".case"), __name__), name)


def __dir__() -> list[str]:
    return __all__
