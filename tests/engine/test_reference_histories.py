import numpy as np
import pytest
from reference import reference_case, worst_difference

import gpuelasto as ge


def history_of(case, **options):
    return ge.run(case, backend="cpu", threads=options.pop("threads", 1), **options).history


@pytest.mark.parametrize(
    "name",
    ["column", "column-neo-hookean", "column-p2", "column-grad-div", "column-midpoint", "column-volume"],
)
def test_columns_match_with_multigrid(name):
    assert worst_difference(name, history_of(reference_case(name, solver__linear="amg"))) < 1e-7


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "linear", "steps"),
    [
        ("cantilever", "auto", 50),
        ("cantilever", "amg", 4),
        ("propeller", "auto", 10),
        ("propeller", "amg", 1),
        ("column", "direct", 3),
    ],
)
def test_every_linear_solver_gives_the_reference(name, linear, steps):
    history = history_of(reference_case(name, solver__linear=linear), steps=steps)
    assert worst_difference(name, history, steps) < 1e-7


def test_a_run_repeats_bit_for_bit_on_any_number_of_threads():
    one, three = (history_of(reference_case("column-neo-hookean"), steps=2, threads=n) for n in (1, 3))
    for column in one.keys() - {"seconds"}:
        np.testing.assert_array_equal(one[column], three[column])


@pytest.mark.parametrize(
    ("degree", "elevation", "smoothness"),
    [
        (1, 2, 1),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [(1, 2, 0), (2, 2, 1), (3, 1, 0), (4, 1, 0), (1, 3, 2), (4, 2, 0)]
        ),
    ],
)
def test_other_spaces_conserve_and_converge(degree, elevation, smoothness):
    errors = []
    for subdivisions in ([2, 2, 6], [4, 4, 12]):
        mesh = {
            "degree": degree,
            "elevation": elevation,
            "smoothness": smoothness,
            "subdivisions": subdivisions,
        }
        history = history_of(reference_case("column", mesh=mesh, solver__linear="amg"), steps=1)
        for column in ("hamiltonian", "Jz"):
            assert abs(history[column][1] / history[column][0] - 1) < 1e-13
        # The limit, from degree 6. The independent solver's column-p2, on its coarse mesh, has 457.98.
        errors.append(abs(history["potential"][1] - 458.30))
    assert errors[1] < max(errors[0] / 4, 0.01)  # the limit is known to that
