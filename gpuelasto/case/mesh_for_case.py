"""What to tell a user who gives a mesh or a geometry where a case is wanted."""

import json
import shlex
from pathlib import Path

from ..errors import InputError
from ..mesh.readers import read_body
from ..mesh.readers.cells import holds_cells

# Of meshes and of CAD files that are not read. Those that are read are told by their content.
_OTHER_SUFFIXES = (
    *(".stl", ".obj", ".ply", ".iges", ".igs", ".brep", ".geo", ".sat", ".x_t", ".sldprt", ".fcstd"),
    *(".vtk", ".pvtu", ".vtp", ".xdmf", ".med", ".unv", ".mesh", ".bdf", ".nas", ".cdb", ".exo", ".e", ".k"),
)
# It runs on any body, since it names no surface.
_FIRST_CASE = """\
[geometry]
files = [{name}]

[[material]]  # in N, mm, MPa and tonnes; any consistent units work
model = "neo-hookean"
mu = 1.0
density = 1.1e-9

# [[constraint]]  # without one, the body falls freely
# where = "Z == 0"  # or boundary = "NAME"
# displacement = [0, 0, 0]

[[load]]
body_force = [0, 0, -9810]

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
        + _FIRST_CASE.format(name=json.dumps(path.name, ensure_ascii=False))
        + f"\nThen `gpuelasto check {quoted} --plot sets.png` shows the regions and surfaces, and "
        f"`gpuelasto run {quoted}` runs it. `gpuelasto examples bushing` writes out a whole job."
    )


def _holds_nurbs(path: Path) -> bool:
    try:
        read_body(path)
    except InputError:
        return False
    return True
