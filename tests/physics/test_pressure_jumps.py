"""Bodies of two materials, between which the pressure jumps."""

import itertools

import numpy as np
import pytest
from small_cases import FAULTS, ROLLERS, RUBBER, STATIC, block, history, imbalance, mismatch, run

import gpuelasto as ge

LAYERS = {"files": [FAULTS / "lower.txt", FAULTS / "upper.txt"]}  # 10 × 10, with Z from 0 to 1 and 1 to 5
PROBES = [{"name": "lower", "at": [5, 5, 0.5]}, {"name": "upper", "at": [5, 5, 3]}]
WALLS = [{"where": True, "displacement": [0, 0, 0]}]


def layers(lower, upper=None, **tables):
    material = [RUBBER | lower | {"patches": [0]}, RUBBER | (upper or {}) | {"patches": [1]}]
    return block(
        **{"geometry": LAYERS, "mesh": {"subdivisions": 2}, "material": material, "probe": PROBES} | tables
    )


def bricks(folder, *edges):
    """A patch for each cell of a grid, X fastest."""
    header = (FAULTS / "lower.txt").read_text().splitlines()[:8]
    files = []
    for sides in itertools.product(*(itertools.pairwise(along) for along in edges[::-1])):
        files.append(folder / f"{len(files)}.txt")
        files[-1].write_text("\n".join(header + [f"{x} {y} {z} 1" for z, y, x in itertools.product(*sides)]))
    return {"files": files}


@pytest.mark.parametrize("linear", ["auto", "direct", "amg"])
def test_two_layers_stretch_uniformly(linear):
    result = run(ge.load_case(FAULTS / "two-layers.toml", [f"solver.linear={linear}"]))
    assert mismatch(result.history["grip_fx"][-1], (100 * 10 + 40) * (1.5 - 1.5**-2)) < 1e-10
    assert mismatch(result.history["top_uz"][-1], 5 / 1.5**0.5 - 5) < 1e-10
    frame = result.frame(-1)
    mu = np.where(frame.cell_data["material"] == 0, 100, 1)[:, None]
    pressure = frame.point_data["pressure"][frame.cell_connectivity.reshape(-1, 8)]
    assert mismatch(pressure / mu, -(1.5**2 - 1 / 1.5) / 3) < 1e-6


def test_a_rubber_coat_leaves_a_steel_strip_as_stiff_as_it_was():
    assert mismatch(history(FAULTS / "coated-strip.toml")["tip_uz"][-1], -0.018415) < 0.01


@pytest.mark.parametrize(
    "scheme", ["energy-momentum", "energy-momentum-volume", "midpoint", "generalized-alpha"]
)
def test_each_scheme_stretches_light_layers_uniformly(scheme):
    grip = {"where": "X == 10", "ux": "t^3"}
    case = layers(
        {"mu": 100, "density": 1e-9}, {"density": 1e-9}, constraint=[*ROLLERS, grip], scheme={"name": scheme}
    )
    rows = history(case)
    assert mismatch(rows["lower_p"][1:] / rows["upper_p"][1:], 100) < 1e-3
    assert not scheme.startswith("energy") or imbalance(rows) < 1e-12


@pytest.mark.parametrize("scheme", ["static", "energy-momentum"])
@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_sealed_layers_share_one_mean_pressure(scheme, linear):
    load = [{"body_force": [0, 0, -1]}]
    tables = {"scheme": {"name": scheme}, "solver": {"linear": linear}, "time": {"step": 0.1, "end": 0.1}}
    rows = history(layers({"mu": 100, "density": 3}, constraint=WALLS, load=load, **tables))
    # From the top down the pressure grows to 4 at the interface, and on to 7. Its mean is 2.7.
    assert mismatch([rows["lower_p"][-1], rows["upper_p"][-1]], [5.5 - 2.7, 2 - 2.7]) < 1e-9


@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_an_incompressible_core_keeps_its_volume_in_a_sealed_compressible_shell(tmp_path, linear):
    """With the shell's bulk modulus far above the shear moduli, the pressure is that of a fluid."""
    shell = RUBBER | {"bulk_modulus": 1e3, "patches": [k for k in range(27) if k != 13]}
    case = block(
        geometry=bricks(tmp_path, *[range(4)] * 3),
        mesh={},
        material=[shell, RUBBER | {"patches": [13]}],
        constraint=[{"where": True, "displacement": [0, 0, "-1e-3*t*Z"]}],
        scheme=STATIC,
        solver={"linear": linear},
        time={"step": 1, "end": 1},
        probe=[{"name": "core", "at": [1.5, 1.5, 1.5]}],
    )
    assert mismatch(history(case)["core_p"][-1], 27 / 26) < 5e-3


def test_patches_of_one_entry_share_their_pressure(tmp_path):
    material = [RUBBER | {"patches": [0, 1, 3]}, RUBBER | {"patches": [2]}]
    case = block(geometry=bricks(tmp_path, range(5), [0, 1], [0, 1]), mesh={}, material=material)
    assert run(case, steps=0).info["unknowns"] == 3 * 81 + 4 * (5 + 2)


@pytest.mark.parametrize(("step", "measured"), [(0.01, (45, 29)), (30, (151, 156))])
def test_the_jump_costs_multigrid_few_iterations(step, measured):
    case = layers(
        {"mu": 100},
        mesh={"subdivisions": [[4, 4, 1], [4, 4, 2]]},
        constraint=[{"where": "X == 0", "displacement": [0, 0, 0]}],
        load=[{"body_force": [0, 0, -1e-3]}],
        solver={"linear": "amg"},
        time={"step": step, "end": step},
    )
    jumping, continuous = (
        history(each)["linear_iterations"][1]
        for each in (case, case.updated({"mesh.pressure": "continuous"}))
    )
    assert jumping < 1.2 * measured[0] and continuous < 1.2 * measured[1]
