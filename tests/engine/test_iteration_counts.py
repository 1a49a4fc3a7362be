import pytest
from noise_solve import solve_for_noise
from reference import reference_case
from small_cases import fault

from gpuelasto.case import prepare
from gpuelasto.stepping import Stepper


def after_a_step(backend, name, **changes):
    stepper = Stepper(prepare(reference_case(name, **changes)), backend)
    stepper.start()
    stepper.advance()
    return stepper


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "changes", "measured"),
    [
        ("column", {}, 17),
        ("column", {"mesh__subdivisions": [2, 2, 70]}, 16),  # several tiles
        ("column-p2", {}, 20),
        ("column", {"mesh__degree": 3}, 22),
        ("cantilever", {}, 57),
        ("propeller", {}, 56),
        ("propeller", {"geometry__propeller": "coarse"}, 53),
        ("parts/bushing", {}, 21),
        ("parts/column", {}, 17),
        ("rubber-mount", {}, 21),
    ],
)
def test_the_iterative_solver_gains_six_digits_in_time(cpu, name, changes, measured):
    result = solve_for_noise(after_a_step(cpu, name, solver__linear="amg", **changes))
    assert result.converged and 5 < result.iterations < 1.2 * measured


def test_the_iterations_stay_level_as_the_mount_is_sheared(cpu):
    """Its smoother's spectrum doubles on the way."""
    stepper = after_a_step(cpu, "rubber-mount", solver__linear="amg")
    counts = [stepper.advance()["linear_iterations"] for _ in range(9)]
    assert counts[-1] < 1.4 * counts[0] and stepper.analysis.linear.strategy.matrix_free


@pytest.mark.heavy
def test_the_iterations_stay_level_as_the_ventricle_contracts(cpu):
    """Its smoother's spectrum grows in a few cells. The counts include the test of stability."""
    stepper = after_a_step(cpu, "parts/ventricle", solver__linear="amg")
    counts = [stepper.advance()["linear_iterations"] for _ in range(19)]
    assert max(counts) < 2 * counts[0] and stepper.analysis.linear.strategy.iterates_in_single


@pytest.mark.heavy
def test_auto_factorises_where_grad_div_is_large(cpu):
    stepper = after_a_step(cpu, "propeller", scheme__grad_div=5000)
    assert stepper.analysis.linear.strategy.factorise and solve_for_noise(stepper).iterations < 10


def test_newton_takes_whole_steps_of_a_turning_body_at_large_grad_div(cpu):
    changes = {"mesh__subdivisions": [2, 2, 6], "scheme__grad_div": 1e7, "time__step": 0.02}
    stepper = after_a_step(cpu, "column-neo-hookean", **changes)
    rows = [stepper.advance() for _ in range(4)]
    assert [row["substeps"] for row in rows] == [1] * 4
    assert sum(row["newton_iterations"] for row in rows) < 70  # the plain tangent takes about 30 a step


def test_factors_are_kept_while_the_body_hardly_deforms(cpu):
    stepper = after_a_step(cpu, "cantilever")
    for _ in range(10):
        stepper.advance()
    assert stepper.analysis.linear.strategy.factorise and stepper.analysis.linear.builds == 1


def test_multigrid_gives_way_to_factors_where_it_is_slow(cpu, monkeypatch):
    """On a thin pad between rough platens, which is made to count as too large to factorise at first."""
    for name in ("FILL_OF_A_SMALL_BODY", "FILL_WITH_KEPT_FACTORS", "FILL_WHERE_MULTIGRID_IS_SLOW"):
        monkeypatch.setattr(f"gpuelasto.equations.strategy.{name}", 0)
    stepper = Stepper(prepare(fault("thin-pad")), cpu)
    stepper.start()
    assert not stepper.analysis.linear.strategy.factorise
    stepper.advance()
    assert (
        stepper.analysis.linear.strategy.factorise
        and "to factorisation" in stepper.analysis.linear.changes[0]
    )


def test_an_o_ring_is_factorised_from_the_start(cpu):
    assert Stepper(prepare(fault("slow-o-ring")), cpu).analysis.linear.strategy.factorise
