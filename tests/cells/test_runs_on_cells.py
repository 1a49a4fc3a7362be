"""Steps on meshes of cells, against exact solutions, the independent histories and the NURBS box."""

from dataclasses import replace

import cell_meshes
import numpy as np
import pytest
from cell_meshes import KINDS, shuffled, write_vtu
from reference import reference_case, worst_difference
from small_cases import (
    CLAMP,
    ROLLERS,
    RUBBER,
    STATIC,
    block,
    drift,
    history,
    imbalance,
    mismatch,
    orders,
    run,
    twisting,
    vector,
)

import gpuelasto as ge
from gpuelasto.mesh.cells.contents import Cells

SCHEMES = ["energy-momentum", "energy-momentum-volume", "midpoint", "generalized-alpha", "static"]


@pytest.fixture
def on_cells(tmp_path):
    def case(contents, **tables):
        path = write_vtu(contents, tmp_path / f"{len(list(tmp_path.iterdir()))}.vtu")
        return block(**{"geometry": {"files": [str(path)]}, "mesh": {}} | tables)

    return case


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["amg", "direct"])
def test_the_bushing_matches_its_history(linear):
    steps = 4 if linear == "amg" else 1
    rows = history(reference_case("parts/bushing", solver__linear=linear), steps=steps)
    assert worst_difference("parts/bushing", rows, steps) < 2e-4


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["amg", "direct"])
def test_the_column_matches_its_history_and_conserves(linear):
    rows = history(reference_case("parts/column", solver__linear=linear))
    assert worst_difference("parts/column", rows) < 2e-4
    assert drift(rows["hamiltonian"]) < 1e-13 * rows["hamiltonian"][0]
    assert max(drift(vector(rows, "L")), drift(vector(rows, "J"))) < 1e-13 * rows["Jz"][0]


@pytest.mark.heavy
def test_the_column_keeps_its_volume():
    rows = history(reference_case("parts/column", scheme={"name": "energy-momentum-volume"}), steps=5)
    assert drift(rows["volume"]) < 1e-13 * rows["volume"][0] and imbalance(rows) < 1e-13


@pytest.mark.parametrize("linear", ["amg", "direct"])
def test_shuffled_hexahedra_give_the_nurbs_box(on_cells, linear):
    tables = {"constraint": [CLAMP], "initial": twisting(1.0), "solver": {"linear": linear}}
    tables["load"] = [{"where": "X == 1", "pressure": "t"}]
    splines = history(block(mesh={"subdivisions": [2, 3, 2]}, **tables))
    cells = history(on_cells(shuffled(cell_meshes.box("hexahedra", (2, 3, 2))), **tables))
    for column in ("kinetic", "potential", "work", "tip_ux", "tip_vz", "tip_p", "base_fx", "base_mz"):
        assert mismatch(cells[column], splines[column]) < 1e-9, column


@pytest.mark.parametrize("linear", ["amg", "direct"])
def test_the_patch_test_on_a_mixed_mesh(on_cells, linear):
    F = np.array([[1.2, 0.1, 0], [0.05, 0.9, 0.2], [0, -0.1, 1.1]])
    motion = [
        " + ".join(f"{a!r}*{x}" for a, x in zip(row, "XYZ", strict=True)) for row in (F - np.eye(3)).tolist()
    ]
    case = on_cells(
        shuffled(cell_meshes.box("mixed", (4, 2, 4), distortion=0.15)),
        material=[RUBBER | {"bulk_modulus": 5}],
        constraint=[{"where": True, "displacement": [f"t*({part})" for part in motion]}],
        scheme=STATIC,
        solver={"linear": linear},
        time={"step": 1, "end": 1},
        probe=[],
        output={"every": 1},
    )
    frame, J = run(case).frame(-1), np.linalg.det(F)
    b = F @ F.T / J ** (2 / 3)
    stress = (b - np.trace(b) / 3 * np.eye(3)) / J + 5 * (J - 1) * np.eye(3)
    assert len(frame.cells_dict) == 3
    assert np.abs(frame["displacement"] - frame.points @ (F - np.eye(3)).T).max() < 1e-6  # frames are single
    assert np.abs(frame["cauchy_stress"] - stress[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]).max() < 1e-6


def inflated_tube(radius):
    """Radial displacement, radial stress and pressure in a tube of radii 1 and 2 whose bore grows to 1.3."""
    squares, outer = 1 + 0.69 / radius**2, 1 + 0.69 / 4  # of the hoop stretch
    radial = (np.log(outer / squares) + 1 / squares - 1 / outer) / 2
    return radius * (squares**0.5 - 1), radial, -radial - (squares + 1 - 2 / squares) / 3


@pytest.mark.heavy
@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_thick_tube_converges_on_curved_cells(on_cells, kind):
    """The displacement at third order and the pressure at second, in the mean square over the nodes."""
    errors = []
    for n in (4, 8):
        case = on_cells(
            cell_meshes.quarter_tube(kind, (n, 2 * n, 1), length=1 / n),
            constraint=[*ROLLERS, {"where": f"Z == {1 / n}", "uz": 0}],
            load=[{"where": "X^2 + Y^2 < 1.01", "pressure": f"{-float(inflated_tube(1)[1])!r}*t"}],
            scheme=STATIC,
            time={"step": 0.5, "end": 1},
            probe=[],
            output={"every": 2},
        )
        frame = run(case).frame(-1)
        outward = frame.points * [1, 1, 0]
        radius = np.linalg.norm(outward, axis=1)
        moved, _, pressure = inflated_tube(radius)
        gaps = frame["displacement"] - (moved / radius)[:, None] * outward, frame["pressure"] - pressure
        errors.append([np.linalg.norm(gap) / len(gap) ** 0.5 for gap in gaps])
    assert (orders(errors)[0] > [2.7, 1.8]).all() and max(errors[1]) < 2e-3, errors


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_solves_alike_by_multigrid_and_by_factors(on_cells, scheme):
    case = on_cells(
        cell_meshes.box("tetrahedra", distortion=0.1),
        material=[RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "mu": 50, "bulk_modulus": 200}],
        constraint=[CLAMP | {"displacement": ["0.1*t^2", 0, 0]}],
        load=[{"where": "X == 1", "pressure": "t"}, {"body_force": [0, 0, -0.2], "regions": [2]}],
        support=[{"where": "Y == 1", "stiffness": 2, "damping": 0.1}],
        scheme={"name": scheme},
        time={"step": 0.1, "end": 0.2},
    )
    amg, direct = (history(case.updated({"solver.linear": linear})) for linear in ("amg", "direct"))
    for column in ("hamiltonian", "work", "tip_ux", "tip_p", "base_fz"):
        assert mismatch(amg[column], direct[column]) < 1e-8, column
    assert not scheme.startswith("energy") or imbalance(amg) < 1e-12


def test_a_free_mixed_body_conserves(on_cells):
    rows = history(
        on_cells(
            shuffled(cell_meshes.box("mixed", order=2, distortion=0.05)), initial=twisting(2.0), probe=[]
        )
    )
    assert imbalance(rows) < 1e-13 and max(drift(vector(rows, "L")), drift(vector(rows, "J"))) < 1e-13


@pytest.mark.parametrize("kind", ["tetrahedra", "wedges"])
def test_a_mandrel_widens_a_tube_of_cells(on_cells, kind):
    case = on_cells(
        cell_meshes.quarter_tube(kind, (2, 6, 1), length=0.5),
        constraint=[*ROLLERS, {"where": "Z == 0.5", "uz": 0}, {"where": "X^2 + Y^2 < 1.01", "un": "-0.4*t"}],
        scheme=STATIC,
        time={"step": 0.25, "end": 0.5},
        probe=[{"name": "tip", "at": [0, 2, 0]}],
    )
    assert history(case)["tip_uy"][-1] == pytest.approx((1.2**2 + 3) ** 0.5 - 2, rel=2e-3)


def five_tetrahedra():
    """A cube, each of whose four corner cells has three faces on the boundary."""
    cube = cell_meshes.box("hexahedra", (1, 1, 1))
    corners = cube.cells[0].nodes[0][[[0, 1, 3, 4], [2, 3, 1, 6], [5, 4, 6, 1], [7, 6, 4, 3], [1, 3, 4, 6]]]
    return replace(cube, cells=[Cells(corners, np.arange(1, 6))], regions=[])


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["amg", "direct"])
@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_a_pressure_that_no_motion_sees_follows_its_neighbours(on_cells, scheme, linear):
    walls = {"where": "X == 0 or Y == 0 or Z == 0", "displacement": [0, 0, 0]}
    tables = {
        "scheme": {"name": scheme},
        "solver": {"linear": linear},
        "probe": [{"name": "tip", "at": [0, 0, 0]}],
    }
    load = [{"where": "X == 1 or Y == 1 or Z == 1", "pressure": 0.3}]
    rows = history(on_cells(five_tetrahedra(), constraint=[walls], load=load, **tables))
    assert rows["tip_p"][1:] == pytest.approx(0.3, rel=1e-9)
    walls["displacement"] = ["0.1*t^2*X", 0, 0]  # which changes the volume of the cell that it holds
    rows = history(on_cells(five_tetrahedra(), constraint=[walls], **tables))
    assert scheme == "static" or imbalance(rows) < 1e-12


def test_each_piece_must_be_held_and_may_be_sealed(on_cells):
    one = cell_meshes.box("tetrahedra")
    case = on_cells(one, scheme=STATIC)
    other = on_cells(replace(one, points=one.points + [2, 0, 0])).geometry.files
    case = case.updated({"geometry.files": [*case.geometry.files, *other]})
    with pytest.raises(ge.InputError, match=r"the piece with X = \([23].* is left free"):
        history(case.updated({"constraint": [CLAMP | {"where": "X == 0"}]}))
    sealed = {"constraint": [CLAMP | {"where": "X < 1.5 or Z == 0"}], "load": [{"body_force": [0, 0, -0.1]}]}
    assert history(case.updated(sealed), steps=1)["tip_p"][1] == pytest.approx(-0.05, rel=1e-8)


@pytest.mark.parametrize("linear", ["amg", "auto"])
def test_a_run_repeats_bit_for_bit_on_more_threads_and_after_a_resume(tmp_path, linear):
    case = reference_case("parts/column", solver__linear=linear)
    unbroken = history(case, steps=3)
    ge.run(case, tmp_path, backend="cpu", threads=2, steps=2)
    resumed = ge.run(case, tmp_path, backend="cpu", threads=3, steps=3, resume=True).history
    assert [column for column in unbroken if (resumed[column] != unbroken[column]).any()] == ["seconds"]


@pytest.mark.heavy
@pytest.mark.parametrize(
    "law",
    [
        {"model": "mooney-rivlin", "c10": 0.4, "c01": 0.1},
        {"model": "yeoh", "c": [0.5, 0.1, 0.01]},
        {"model": "gent", "mu": 1, "jm": 5},
        {"model": "arruda-boyce", "mu": 1, "locking_stretch": 2},
        {"model": "ogden", "mu": [0.6, 0.01], "alpha": [1.3, 5]},
        {"model": "custom", "energy": "0.4*(I1 - 3) + 0.1*log(I2/3)"},
    ],
    ids=lambda law: law["model"],
)
def test_every_material_pulls_on_tetrahedra_as_on_nurbs(on_cells, law):
    tables = {
        "material": [law | {"density": 1}],
        "constraint": [*ROLLERS, {"name": "grip", "where": "Z == 1", "uz": "0.5*t"}],
        "scheme": STATIC,
        "time": {"step": 0.5, "end": 1},
    }
    cells = history(on_cells(cell_meshes.box("tetrahedra", distortion=0.2), **tables))
    assert mismatch(cells["grip_fz"], history(block(**tables))["grip_fz"]) < 1e-9


def test_a_body_held_at_points_and_cut_in_eight_starts_another_run(on_cells, tmp_path):
    """A dead load of λ − 1/λ² stretches it evenly. Let go, it keeps the energy that it has stored."""
    pull = 1.1 - 1.1**-2
    case = on_cells(
        five_tetrahedra(),
        mesh={"subdivisions": 8},
        constraint=[
            {"where": "Z == 0", "uz": 0},
            {"at": [0, 0, 0], "ux": 0, "uy": 0},
            {"at": [1, 0, 0], "uy": 0},
        ],
        load=[{"where": "Z == 1", "traction": [0, 0, pull]}],
        scheme=STATIC,
        time={"step": 1, "end": 1},
        probe=[{"name": "tip", "at": [1, 1, 1]}],
    )
    pulled = ge.run(case, tmp_path / "pulled", backend="cpu", threads=1).history
    assert [pulled["tip_ux"][-1], pulled["tip_uz"][-1]] == pytest.approx([1.1**-0.5 - 1, 0.1], rel=1e-7)
    changes = {
        "load": [],
        "scheme": {},
        "initial.state": tmp_path / "pulled",
        "time": {"step": 0.02, "end": 0.02},
    }
    freed = history(case.updated(changes))
    assert (
        freed["hamiltonian"] == pytest.approx(pulled["potential"][-1], rel=1e-10) and freed["kinetic"][-1] > 0
    )
