"""A case: its tables, its expressions, and its binding to a mesh."""

from ..expressions.codegen import DeviceCode, device_code
from ..expressions.expression import Expression
from ..materials import DeviceEnergy, Material
from ..materials.arruda_boyce import ArrudaBoyce
from ..materials.custom import Custom
from ..materials.gent import Gent
from ..materials.guccione import Guccione
from ..materials.holzapfel_gasser_ogden import HolzapfelGasserOgden
from ..materials.holzapfel_ogden import HolzapfelOgden
from ..materials.mooney_rivlin import MooneyRivlin
from ..materials.neo_hookean import NeoHookean
from ..materials.ogden import Ogden
from ..materials.prony import Prony
from ..materials.yeoh import Yeoh
from .case import Case
from .conditions import Constraint, Initial, Load, Support
from .curves import Curve
from .examples import example_names, example_text
from .loading import load_case
from .observers import Peak, Probe
from .obstacles import Contact
from .preparing import prepare
from .problem import Problem
from .rigid import Rigid
from .settings import Output, Scheme, Solver, Time
from .shapes import Geometry, MeshOptions
from .stages import Stage

__all__ = [
    "ArrudaBoyce",
    "Case",
    "Constraint",
    "Contact",
    "Curve",
    "Custom",
    "DeviceCode",
    "DeviceEnergy",
    "Expression",
    "Gent",
    "Geometry",
    "Guccione",
    "HolzapfelGasserOgden",
    "HolzapfelOgden",
    "Initial",
    "Load",
    "Material",
    "MeshOptions",
    "MooneyRivlin",
    "NeoHookean",
    "Ogden",
    "Output",
    "Peak",
    "Probe",
    "Problem",
    "Prony",
    "Rigid",
    "Scheme",
    "Solver",
    "Stage",
    "Support",
    "Time",
    "Yeoh",
    "device_code",
    "example_names",
    "example_text",
    "load_case",
    "prepare",
]
