"""A slice of scripts/sweep.py, and checks of its answers and of its verdicts."""

import sys
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ellipk

import gpuelasto as ge

sys.path.insert(0, str(Path(__file__).parents[1] / "scripts"))
import sweep  # noqa: E402
from ordinary_jobs.answers import Elastica, Shell, pad_pressure, rough_strip_pressure  # noqa: E402
from ordinary_jobs.bodies import CELLS  # noqa: E402
from ordinary_jobs.energies import Solid  # noqa: E402
from ordinary_jobs.job import SCHEMES, Job  # noqa: E402
from ordinary_jobs.listing import all_jobs, pose  # noqa: E402
from ordinary_jobs.materials import MODELS  # noqa: E402
from ordinary_jobs.ritz import slow_history  # noqa: E402
from ordinary_jobs.tally import describe, read_verdicts, write_verdicts  # noqa: E402
from ordinary_jobs.verdict import Run, examine, faults, run_on_mesh  # noqa: E402

JOBS = {job.name: job for job in all_jobs()}
PULLED = "block-pulled.hexahedra.neo-hookean.static"
# Each body, load, cell and scheme, in the material whose kernels the other tests compile anyway.
SLICE = [
    "block-squeezed-in-plane-strain.splines-2.neo-hookean.static.prony",
    "block-pressed.splines-1.neo-hookean.static.prony",
    "tube-twisted.splines-2.neo-hookean.energy-momentum",
    "tube-pulled.wedges.neo-hookean.generalized-alpha",
    "tube-inflated-fast.tetrahedra.neo-hookean.energy-momentum-volume",
    "sphere-inflated.hexahedra.neo-hookean.static",
    "beam-bent.splines-1.neo-hookean.static.bulk.prony",
    "pad-squeezed.wedges.neo-hookean.midpoint.prony",
    "pad-pressed.splines-2.gent.static.bulk",  # the exception: it needs a stiffened step to start well
]
RUBBER = Solid({"model": "neo-hookean", "mu": 1.0}, 1.0)


@pytest.mark.heavy
@pytest.mark.parametrize("name", SLICE)
def test_a_job_finishes_converges_and_says_nothing_false(name):
    verdict = examine(JOBS[name])
    assert not verdict.faults, describe(verdict)


def test_any_two_of_cell_material_and_scheme_meet():
    assert len(JOBS) >= 200
    choices = {"cell": CELLS, "model": MODELS, "scheme": SCHEMES}
    for first, second in combinations(choices, 2):
        met = {(getattr(job, first), getattr(job, second)) for job in JOBS.values()}
        assert met == set(product(choices[first], choices[second]))


def test_a_material_that_is_slightly_wrong_is_caught(tmp_path):
    posed = pose(JOBS[PULLED])
    stiffer = posed.solid.table | {"mu": 1.0001 * posed.solid.table["mu"]}
    wrong = replace(posed, solid=replace(posed.solid, table=stiffer))
    assert not faults(posed, [run_on_mesh(posed, 0, tmp_path)])
    assert list(faults(wrong, [run_on_mesh(wrong, 0, tmp_path)])) == ["converge"]


@pytest.mark.heavy
def test_false_buckling_is_caught(tmp_path, monkeypatch):
    """With no volume penalty the elements buckle where the solid does not."""
    posed = pose(Job("block-squeezed-in-plane-strain", "splines-1", "neo-hookean", "static", False, False))
    case = ge.Case
    monkeypatch.setattr("gpuelasto.solvers.descent.Descent.settle", lambda *_: True)  # which would take long
    monkeypatch.setattr(ge, "Case", lambda **tables: case(**tables).updated({"scheme.volume_penalty": 0}))
    claims = faults(posed, [run_on_mesh(posed, 1, tmp_path)])["say nothing false"]
    assert any("buckled" in claim for claim in claims)


def test_a_run_that_fails_is_caught(tmp_path):
    posed = pose(JOBS[PULLED])
    broken = replace(posed, tables=posed.tables | {"probe": [{"name": "corner", "at": [-1e9, 0, 0]}]})
    assert list(faults(broken, [run_on_mesh(broken, 0, tmp_path)])) == ["finish"]


def test_a_run_that_never_ends_is_given_up(tmp_path, monkeypatch):
    def spin(*arguments, **options):
        while True:
            pass

    monkeypatch.setattr(ge, "run", spin)
    assert "had not ended" in run_on_mesh(pose(JOBS[PULLED]), 0, tmp_path, seconds=0.05).failure


@pytest.mark.parametrize(
    ("errors", "last", "missed"),
    [
        ((0.016, 0.004, 0.002), {}, []),
        ((0.005, 0.005, 0.005), {}, ["converge"]),
        ((0.16, 0.04, 0.02), {}, ["converge"]),
        ((0.016, 0.004, np.nan), {}, ["converge"]),
        ((0.016, 0.004, 0.002), {"notes": ["At t = 1 the body buckled."]}, ["say nothing false"]),
        ((0.016, 0.004, 0.002), {"energy_error": 1e-6}, ["say nothing false"]),
        ((0.016, 0.004, 0.002), {"dissipation": 1e-6}, ["say nothing false"]),
    ],
)
def test_the_criteria(errors, last, missed):
    posed = pose(Job("block-pulled", "wedges", "neo-hookean", "energy-momentum", False, False))
    runs = [Run(errors[0]), Run(errors[1]), Run(errors[2], **last)]
    assert list(faults(posed, runs)) == missed


@pytest.mark.heavy
def test_a_sweep_goes_on_from_its_file_and_retries_only_on_request(tmp_path, capsys):
    path = tmp_path / "verdicts.json"
    arguments = [PULLED, "--results", str(path)]
    assert sweep.main(arguments) == 0
    assert "| all | 1 | 1 | 1 | 1 |" in capsys.readouterr().out

    write_verdicts(path, [replace(read_verdicts(path)[PULLED], faults={"converge": ["an old fault"]})])
    assert sweep.main(arguments) == 1
    assert "| all | 1 | 1 | 0 | 1 |" in capsys.readouterr().out
    assert sweep.main([*arguments, "--retry"]) == 0


def test_the_answer_for_a_sphere_is_that_of_green_and_zerna():
    shell = Shell(3, 1.0, 1.5)
    pressure = (
        slow_history(RUBBER, shell.filled(RUBBER, lambda time: 7 * time), 1)(1).forces[0] / shell.cavity
    )
    stretches = np.array([2, (1 + 7 / 1.5**3) ** (1 / 3)])
    assert pressure == pytest.approx(np.diff(2 / stretches + 1 / (2 * stretches**4))[0], rel=1e-8)


def test_the_answer_for_a_column_is_that_of_euler():
    """The tip turns by 90 degrees, for which the elliptic integral's parameter is 1/2."""
    beam = Elastica(1.0, 1e-2)
    traction = ellipk(0.5) ** 2 * 3 * beam.depth**2 / 12
    motion = beam.loaded(lambda time: np.array([-traction, 0]), guess=1.6)
    travel = beam.tip_travel(slow_history(RUBBER, motion, 1)(1).coordinates)
    assert travel[1] == pytest.approx(np.sqrt(2) / ellipk(0.5), rel=1e-3)


def test_the_answer_for_a_long_pad_is_that_of_a_strip():
    assert pad_pressure(1, 1e6, 0.1, shear=1) == pytest.approx(4 / 0.1**2, rel=1e-5)


def test_the_answer_for_a_rough_strip_lies_between_sticking_and_slipping():
    assert rough_strip_pressure(20, friction=1e3) == pytest.approx(4 * (1 + 20**2), rel=1e-6)
    assert rough_strip_pressure(20, friction=0.025) == pytest.approx(4 * (np.e - 1), rel=1e-4)
