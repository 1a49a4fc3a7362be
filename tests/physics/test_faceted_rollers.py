"""A ring on rollers in a round barrel turns with no moment. On facets it does, or a warning says why not."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cell_meshes import box, write_vtu
from small_cases import history

import gpuelasto as ge
from gpuelasto.case import prepare

CASE = Path(__file__).parents[1] / "faults" / "faceted-rollers.toml"
CLAMPED = 4 * np.pi * 0.01 * 4 / 3  # The moment if the barrel held: 4π μ θ a²b²/(b² − a²).


def ring(folder, facets, kind="hexahedra", order=1, unevenness=0.0, start=0.0, subdivisions=1):
    contents = box(kind, (1, facets, 1), (1, 2 * np.pi, 1), order)
    places = np.rint(2 * contents.points * [1, facets / (2 * np.pi), 1]) % (2 * facets)
    _, kept, merged = np.unique(places, axis=0, return_index=True, return_inverse=True)
    depth, angle, height = contents.points[kept].T
    angle = start + angle + unevenness * 2 * np.pi / facets * np.sin(5 * angle + 3 * height)
    points = np.column_stack([(1 + depth) * np.cos(angle), (1 + depth) * np.sin(angle), height])
    cells = [replace(group, nodes=merged[group.nodes]) for group in contents.cells]
    path = write_vtu(replace(contents, points=points.round(7), cells=cells), folder / "ring.vtu")
    case = ge.load_case(CASE)
    constraints = [
        {"name": "hub", "where": "hypot(X, Y) <= 1.01", "displacement": case.constraint[0].displacement},
        {"where": "hypot(X, Y) > 1.6 and 0 < Z < 1", "un": 0},
    ]
    changes = {"geometry.files": [str(path)], "mesh.subdivisions": subdivisions, "output.every": 0}
    return case.updated(changes | {"constraint": constraints})


def test_ten_facets_are_said_to_lock():
    (warning,) = prepare(ge.load_case(CASE)).warnings
    assert warning.startswith("constraint[1].un: the rollers lock where their faces meet at 36°")


@pytest.mark.heavy
@pytest.mark.parametrize(
    "options", [{"facets": 12}, {"facets": 12, "start": 0.1}, {"facets": 10, "order": 2}]
)
def test_a_round_barrel_lets_the_ring_turn(tmp_path, options):
    case = ring(tmp_path, **options)
    assert prepare(case).warnings == ()
    assert abs(history(case)["hub_mz"][-1]) < 0.01 * CLAMPED


@pytest.mark.parametrize(
    "options",
    [
        *({"facets": facets} for facets in (6, 8, 11)),
        {"facets": 24, "subdivisions": 2},
        {"facets": 12, "kind": "tetrahedra"},
        {"facets": 18, "unevenness": 0.3},
        {"facets": 36, "unevenness": 0.3, "kind": "tetrahedra"},
    ],
)
def test_facets_that_resist_a_turn_are_warned_of(tmp_path, options):
    (warning,) = prepare(ring(tmp_path, **options)).warnings
    assert "the rollers" in warning and " lock " in warning
