"""With default tolerances the answer must not depend on the units."""

from pathlib import Path

import pytest
from small_cases import CLAMP, block, history, mismatch, ramp, vector

import gpuelasto as ge


def bent_bar(length, mu, density, scheme, linear="auto"):
    """Its tip's motion and the reaction, in units of the bar's own."""
    period = length * (density / mu) ** 0.5
    case = block(
        geometry={"box": [[0, 0, 0], [length / 2, length / 2, length]]},
        material=[{"model": "neo-hookean", "mu": mu, "density": density}],
        constraint=[CLAMP],
        load=[{"where": "X == 0", "pressure": ramp(0.1 * mu, 2 * period)}],
        scheme={"name": scheme},
        solver={"linear": linear},
        time={"step": period / 2, "end": 2 * period},
        probe=[{"name": "tip", "at": [0, 0, length]}],
    )
    rows = history(case)
    force = vector(rows, "base_f") / (mu * length**2)
    return (vector(rows, "tip_u") / length, rows["tip_p"] / mu, force), rows["newton_iterations"].sum()


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
def test_si_and_millimetres_with_tonnes_agree(scheme):
    reference, iterations = bent_bar(1.0, 1.0, 1.0, scheme)
    assert reference[0].max() > 0.1
    rubber, cell = [(0.2, 1e6, 1100.0), (200.0, 1.0, 1.1e-9)], [(1e-4, 100.0, 1000.0), (0.1, 1e-4, 1e-9)]
    for constants in rubber + cell:
        found, count = bent_bar(*constants, scheme)
        assert max(map(mismatch, found, reference)) < 1e-10
        assert abs(count - iterations) <= 3


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["auto", "direct", "amg"])
@pytest.mark.parametrize("scheme", ["static", "energy-momentum"])
def test_lengths_and_moduli_over_thirty_decades(scheme, linear):
    reference, iterations = bent_bar(1.0, 1.0, 1.0, scheme, linear)
    for length, mu in [(1e-15, 1e-15), (1e-15, 1e15), (1e4, 1e-15), (1e-7, 1e3), (1e15, 1e15)]:
        found, count = bent_bar(length, mu, 1e3, scheme, linear)
        assert max(map(mismatch, found, reference)) < 1e-10, (length, mu)
        assert count <= iterations + 4, (length, mu)


def test_a_gel_in_nanometres_doubles_its_length():
    rows = history(ge.load_case(Path(__file__).parents[1] / "faults" / "nanometres.toml", ["output.every=0"]))
    assert rows["corner_ux"][-1] == pytest.approx(10000, rel=1e-12)
