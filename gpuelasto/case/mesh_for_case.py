"""What to tell a user who gives a mesh or a geometry where a case is wanted."""

import json
import shlex
from pathlib import Path

from ..errors import InputError
from ..mesh.readers import read_body
from ..mesh.readers.cells import holds_cells, section_hints
from ..mesh.section import AXISYMMETRIC, PLANE_STRAIN

# Of meshes and of CAD files that are not read. Those that are read are told by their content.
_OTHER_SUFFIXES = (
    *(".stl", ".obj", ".ply", ".iges", ".igs", ".brep", ".geo", ".sat", ".x_t", ".sldprt", ".fcstd"),
    *(".vtk", ".pvtu", ".vtp", ".xdmf", ".med", ".unv", ".mesh", ".bdf", ".nas", ".cdb", ".exo", ".e", ".k"),
)
# It runs on any body, since it names no surface.
_FIRST_CASE = """\
[geometry]
files = [{name}]
{section}
[[material]]  # in N, mm, MPa and tonnes; any consistent units work
model = "neo-hookean"
mu = 1.0
density = 1.1e-9

# [[constraint]]  # without one, the body falls freely
# where = "{upward} == 0"  # or boundary = "NAME"
# displacement = [0, 0, 0]

[[load]]
body_force = {gravity}

[time]
step = 0.001
end = 0.005
"""


def needs_a_case(path: Path) -> InputError | None:
    """For a file that is no case. None if it is no mesh or geometry either."""
    problem = f"{path} is a mesh or a geometry, and needs a case: a TOML file with its materials and loads."
    if path.suffix.lower() in _OTHER_SUFFIXES:
        return InputError(
            f"{problem} Its format is not read, so first export the solid as a Gmsh, Abaqus, FEBio, VTU or "
            "STEP file. Give that file here to get a first case for it."
        )
    if path.suffix.lower() == ".toml" or not (holds_cells(path) or _holds_nurbs(path)):
        return None
    case_path = path.with_suffix(".toml")
    if case_path.exists():
        problem += f" Did you mean {case_path}?"
        case_path = path.with_name(f"{path.stem}-new.toml")
    quoted = shlex.quote(str(case_path))
    return InputError(
        f"{problem} Here is a first one, to be saved as {case_path}:\n\n"
        + _first_case(path)
        + f"\nThen `gpuelasto check {quoted} --plot sets.png` shows the regions and surfaces, and "
        f"`gpuelasto run {quoted}` runs it. `gpuelasto examples bushing` writes out a whole job."
    )


def _first_case(path: Path) -> str:
    name = json.dumps(path.name, ensure_ascii=False)
    if section := _section_keys(path):
        return _FIRST_CASE.format(name=name, section=section, upward="Y", gravity=[0, -9810, 0])
    return _FIRST_CASE.format(name=name, section="", upward="Z", gravity=[0, 0, -9810])


def _section_keys(path: Path) -> str:
    """Empty for a solid, and for a faulty mesh, whose fault is told once it has a case."""
    try:
        hints = section_hints(path)
    except InputError:
        return ""
    if hints is None:
        return ""
    kind, has_twist = hints
    if kind == AXISYMMETRIC:
        return (
            f'section = "{AXISYMMETRIC}"  # about Y, with X for the radius\n' + "twist = true\n" * has_twist
        )
    other = "" if kind else f'  # or "{AXISYMMETRIC}": about Y, with X for the radius'
    return f'section = "{PLANE_STRAIN}"{other}\n'


def _holds_nurbs(path: Path) -> bool:
    try:
        read_body(path)
    except InputError:
        return False
    return True
