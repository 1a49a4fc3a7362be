"""A mesh or a geometry that is given in place of a case."""

import shutil
from pathlib import Path

import pytest
from cell_meshes import box, write_vtu
from small_cases import FAULTS, history

import gpuelasto as ge
from gpuelasto.case.preparing import prepare
from gpuelasto.mesh import Section


def suggested_case(path):
    with pytest.raises(ge.InputError, match="needs a case") as refusal:
        ge.run(path)
    text = str(refusal.value)
    assert f"saved as {path.with_suffix('.toml')}" in text
    return text[text.index("[geometry]") : text.rindex("\n\n")]


@pytest.mark.parametrize(
    "name", ["labelled.msh", "spaced-names.inp", "part-list.feb", "lower.txt", "a b.vtu"]
)
def test_the_suggested_case_runs(tmp_path, name):
    path = tmp_path / name
    if path.suffix == ".vtu":
        write_vtu(box("wedges"), path)
    else:
        shutil.copy(FAULTS / name, path)
    path.with_suffix(".toml").write_text(suggested_case(path))
    rows = history(ge.load_case(path.with_suffix(".toml")))
    assert rows["Lz"][-1] < 0 and rows["kinetic"][-1] / rows["Lz"][-1] == pytest.approx(-9810 * 0.005 / 2)


def test_its_constraint_holds_once_it_is_switched_on(tmp_path):
    path = Path(shutil.copy(FAULTS / "spaced-names.inp", tmp_path))
    path.with_suffix(".toml").write_text(suggested_case(path).replace("\n# ", "\n"))
    assert history(ge.load_case(path.with_suffix(".toml")))["potential"].max() > 0


def test_a_large_mesh_and_a_step_file_get_a_case_too(tmp_path):
    (tmp_path / "large.inp").write_text("*Node\n" + "1, 0., 0., 0.\n" * 100_000)
    for path in (tmp_path / "large.inp", FAULTS.parents[1] / "docs" / "bushing.step"):
        assert f'files = ["{path.name}"]' in suggested_case(path)


@pytest.mark.parametrize(
    ("kind", "section", "has_twist"),
    [("CAX4H", "axisymmetric", False), ("CGAX4", "axisymmetric", True), ("CPS4", "plane-strain", False)],
)
def test_a_plane_mesh_gets_a_section(tmp_path, kind, section, has_twist):
    path = tmp_path / "ring.inp"
    path.write_text(f"*Node\n1, 1, 0\n2, 2, 0\n3, 2, 1\n4, 1, 1\n*Element, type={kind}\n1, 1, 2, 3, 4\n")
    path.with_suffix(".toml").write_text(suggested_case(path).replace("\n# ", "\n"))
    assert prepare(ge.load_case(path.with_suffix(".toml"))).mesh.section == Section(section, 1.0, has_twist)


def test_a_case_beside_the_mesh_is_pointed_to_and_not_replaced(tmp_path):
    (tmp_path / "labelled.toml").touch()
    with pytest.raises(
        ge.InputError, match=r"Did you mean .*labelled\.toml\?.* saved as .*labelled-new\.toml"
    ):
        ge.load_case(shutil.copy(FAULTS / "labelled.msh", tmp_path))


def test_a_format_that_is_not_read_is_said_to_be_so(tmp_path):
    (tmp_path / "part.STL").write_bytes(bytes(84))
    with pytest.raises(ge.InputError, match=r"needs a case.* export the solid"):
        ge.load_case(tmp_path / "part.STL")


def test_a_faulty_case_is_not_taken_for_a_mesh(tmp_path):
    (tmp_path / "case.txt").write_text("[geometry\n")
    with pytest.raises(ge.InputError, match="line 1"):
        ge.load_case(tmp_path / "case.txt")
