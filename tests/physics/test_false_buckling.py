"""Under the default volume penalty the elements buckle only where the solid does, and no material changes."""

import re

import numpy as np
import pytest
from cell_meshes import box, write_vtu
from scipy.optimize import brentq
from small_cases import (
    ROLLERS,
    RUBBER,
    STATIC,
    block,
    fault,
    history,
    imbalance,
    mismatch,
    run,
    said,
    twisting,
)

PLANE_STRAIN = {"where": "Y == 0 or Y == 0.1", "uy": 0}


def squeezed_slab(stretch, steps, width=1.0, **tables):
    """Of height 1, in plane strain between lubricated ends. X = 0 is a plane of symmetry."""
    top = {"name": "top", "where": "Z == 1", "uz": f"{stretch - 1!r}*t"}
    defaults = {
        "geometry": {"box": [[0, 0, 0], [width, 0.1, 1]]},
        "mesh": {"subdivisions": [6, 1, 6]},
        "constraint": [ROLLERS[0], ROLLERS[2], PLANE_STRAIN, top],
        "scheme": STATIC,
        "time": {"step": 1 / steps, "end": 1},
        "probe": [],
    }
    return block(**(defaults | tables))


def assert_stayed_uniform(result):
    assert not result.info["notes"]
    assert np.ptp([result.history["J_min"][-1], result.history["J_max"][-1]]) < 1e-8


def test_a_lubricated_cube_stays_uniform():
    result = run(fault("false-buckling"))
    assert_stayed_uniform(result)
    assert result.history["top_fz"][-1] == pytest.approx(0.65 - 1 / 0.65**2, rel=1e-9)


@pytest.mark.parametrize("kind", ["splines", "tetrahedra", "hexahedra", "wedges"])
def test_a_block_in_plane_strain_stays_uniform_down_to_a_stretch_of_0_6(kind, tmp_path):
    case = squeezed_slab(0.6, 5)
    if kind != "splines":
        write_vtu(box(kind, (6, 1, 6), (1, 0.1, 1)), tmp_path / "slab.vtu")
        case = squeezed_slab(0.6, 5, geometry={"files": [str(tmp_path / "slab.vtu")]}, mesh={})
    result = run(case)
    assert_stayed_uniform(result)
    assert result.history["top_fz"][-1] == pytest.approx(0.1 * (0.6 - 0.6**-3), rel=1e-9)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "material",
    [
        RUBBER | {"bulk_modulus": 100},
        RUBBER | {"prony": [{"mu": 10, "tau": 100}]},
        {"model": "yeoh", "density": 1, "c": [0.5, 0.5, 0.5]},
    ],
)
def test_so_does_a_block_that_gives_relaxes_or_stiffens(material):
    assert_stayed_uniform(run(squeezed_slab(0.6, 5, material=[material])))


@pytest.mark.heavy
@pytest.mark.parametrize("half_width", [0.1, 0.25])
def test_a_slab_bends_at_its_exact_stretch(half_width):
    def exact(stretch):
        ratio = np.tanh(np.pi * half_width / stretch**2) / np.tanh(np.pi * half_width)
        return ratio - 4 * stretch**2 / (1 + stretch**4) ** 2

    critical = brentq(exact, 0.56, 0.99)

    def buckles(stretch):
        case = squeezed_slab(stretch, 1, 2 * half_width, mesh={"subdivisions": [4, 1, 8]})
        held = [{"at": [0, 0, 0], "ux": 0}, *case.constraint[1:]]
        return bool(said(run(case.updated({"constraint": held, "solver.max_splits": 0})), "buckled"))

    # Within 1% of the shortening, which is less than 1% of the stretch.
    assert not buckles(1 - 0.99 * (1 - critical))
    assert buckles(1 - 1.01 * (1 - critical))


@pytest.mark.heavy
def test_the_beam_of_the_heart_benchmark_is_not_too_soft():
    assert history(fault("soft-beam"))["tip_uz"][-1] == pytest.approx(3.169, rel=0.005)


@pytest.mark.heavy
def test_a_cube_is_squashed_against_a_rough_platen_without_buckling():
    result = run(fault("squashed-cube"))
    assert not said(result, "buckled") and not said(result, "snapped")
    assert result.history["newton_iterations"][1:].mean() <= 20


def test_the_default_leaves_a_foam_as_it_is():
    def lateral_stress(across):
        J = 0.9 * across**2
        return 1.3333 * (J - 1) - J ** (-5 / 3) * (0.9**2 - across**2) / 3

    across = brentq(lateral_stress, 1, 1.1)
    exact = 100 * across**2 * (0.9 * across**2) ** (-5 / 3) * (0.9**2 - across**2)
    result = run(fault("foam"))
    assert result.history["top_fz"][-1] == pytest.approx(exact, rel=1e-9) and not result.info["notes"]


@pytest.mark.heavy
def test_a_number_for_the_penalty_says_by_how_much_it_changes_a_foam():
    small = {"constraint.3.uz": "-1e-4*t"}
    plain, result = (
        history(fault("foam", **small)),
        run(fault("foam", **small, **{"scheme.volume_penalty": 10})),
    )
    percent = float(re.search(r"Young's modulus by (\d+)%", said(result, "from 1.3333 to 11.3333")[0])[1])
    assert result.history["top_fz"][-1] / plain["top_fz"][-1] == pytest.approx(1 + percent / 100, abs=0.005)


@pytest.mark.heavy
def test_a_compressible_muscle_keeps_its_balance():
    muscle = RUBBER | {"bulk_modulus": 12, "fibre": [1, 2, 0], "active_stress": "5*t"}
    rows = history(block(material=[muscle], initial=twisting(1.0)))
    assert abs(rows["work"][-1]) > 0.01 and imbalance(rows) < 1e-13


def test_a_body_that_starts_swollen_shows_its_true_pressure():
    """It stays as it is, with no load. To first order its pressure unknown cancels the penalty's stress."""
    rows = history(block(initial={"displacement": ["1e-4*X", "1e-4*Y", "1e-4*Z"]}), steps=1)
    assert mismatch(rows["volume"], 1.0001**3) < 1e-12 and abs(rows["tip_p"][1]) < 1e-6
