"""Other projects' NURBS files in motion, and the built-in propeller."""

import pytest
from real_files import REAL_FILES, SHARED, needs_shared_files
from reference import reference_case
from small_cases import block, history, imbalance, ramp

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.mesh.readers import read_body
from gpuelasto.mesh.splines import Body, build_mesh, check_folds

TERRIFIC = SHARED / "gselasticity_terrific.xml"
PARABOLOID = ("gselasticity_paraboloid.xml", 0.02444444)


@pytest.mark.heavy
@needs_shared_files
@pytest.mark.parametrize(
    ("pattern", "volume"), [*((name, volume) for name, _, volume, _ in REAL_FILES), PARABOLOID]
)
def test_each_file_takes_a_loaded_step(pattern, volume):
    """A pull towards the Z axis strains the body, and a pressure all round must add no momentum."""
    files = {"files": sorted(map(str, SHARED.glob(pattern)))}
    case = block(geometry=files, mesh={"degree": 2}, probe=[])
    size = prepare(case).mesh.size
    load = [
        {"body_force": [f"{-2 / size**2}*x", f"{-2 / size**2}*y", 0]},
        {"where": True, "pressure": ramp(0.01, 1e-9)},
    ]
    rows = history(case.updated({"load": load, "time.step": 0.2 * size, "time.end": 0.2 * size}))
    assert rows["volume"][0] == pytest.approx(volume, rel=1e-6)
    assert rows["potential"][1] > 0.01 * rows["work"][1] > 0
    assert abs(rows["Lz"][1]) < 1e-14 * size**3
    assert imbalance(rows) < 1e-13


@needs_shared_files
def test_a_slight_fold_does_not_count_as_an_overlap_with_its_neighbour():
    mesh = build_mesh(Body(read_body(TERRIFIC).patches[4:6]), 2)
    (note,) = check_folds(mesh, 5)
    assert "patch 1 is slightly folded" in note


@needs_shared_files
@pytest.mark.slow
def test_a_part_with_slight_folds_takes_a_step():
    load = [{"body_force": ["-20*x", "-20*y", 0]}]
    changes = {"load": load, "time.step": 0.02, "time.end": 0.02, "output.every": 1}
    case = block(geometry={"files": [str(TERRIFIC)]}, mesh={"degree": 1}, probe=[])
    result = ge.run(case.updated(changes), backend="cpu")
    assert [note.split()[3] for note in result.info["notes"] if "slightly folded" in note] == ["5", "8"]
    assert result.history["volume"][0] == pytest.approx(0.0004653239, rel=1e-6)
    spread = max(1 - result.history["J_min"][1], result.history["J_max"][1] - 1)
    assert abs(result.frame(1)["J"] - 1).max() < 3 * spread


def test_the_built_in_propeller_is_the_reference_case_with_a_finer_mesh_and_step():
    changes = {"geometry.propeller": True, "time.step": 0.2, "time.end": 2, "output.every": 0}
    assert ge.load_case("propeller").updated(changes).to_toml() == reference_case("propeller").to_toml()
