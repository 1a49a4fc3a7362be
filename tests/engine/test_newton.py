"""The parts of Newton's method, and the work that the test of stability asks of it."""

import pytest
from small_cases import CLAMP, STATIC, block, history, twisting

from gpuelasto.solvers.line_search import Backtracking, Step
from gpuelasto.solvers.linear_solver import LinearSolver
from gpuelasto.solvers.merit import Merit
from gpuelasto.solvers.newton import Newton
from gpuelasto.solvers.progress import Attempt
from gpuelasto.solvers.stability import Stability, Verdict


def test_asking_the_policy_changes_nothing(monkeypatch):
    find_correction = Newton._find_correction
    asked = []

    def ask_first(self, *arguments, **options):
        policy, progress = self.policy, self.policy.progress
        before = repr((vars(policy), vars(progress)))
        asked.append((policy.wants_tangent, policy.forcing_term, progress.has_converged))
        progress.require_hope()
        assert repr((vars(policy), vars(progress))) == before
        return find_correction(self, *arguments, **options)

    monkeypatch.setattr(Newton, "_find_correction", ask_first)
    rows = history(block(initial=twisting(1.0)), steps=2)
    assert len(asked) >= rows["newton_iterations"].sum() > 2


class TabulatedLine:
    """From a residual of 1."""

    iterate = None

    def norm_at(self, share):
        return {1: float("nan"), 0.5: 3.0, 0.25: 0.9999, 0.125: 0.9}[share]


@pytest.mark.parametrize(("cautious", "step"), [(False, Step(3.0, 0.5)), (True, Step(0.9, 0.125))])
def test_a_bold_search_takes_any_finite_residual_and_a_cautious_one_a_sufficient_decrease(cautious, step):
    class Begun:
        attempt = Attempt(cautious=cautious)
        norm = 1.0
        is_noise = False

    merit = Merit()
    merit.begin(Begun())
    assert Backtracking(merit, [1, 0.5, 0.25, 0.125]).step(TabulatedLine(), 1.0) == step
    assert Backtracking(merit, [1]).step(TabulatedLine(), 1.0) is None


@pytest.mark.parametrize("has_near_tangent", [False, True])
def test_a_state_that_fails_the_first_test_of_stability_is_linearised_once(monkeypatch, has_near_tangent):
    examine, linearise = Stability.examine, LinearSolver.linearise
    tangents = []
    found = []

    def count(self, *arguments):
        tangents.append(self)
        linearise(self, *arguments)

    def examine_and_count(self, solution):
        self._linear.use_double_precision()  # which would otherwise take a tangent of its own
        self._newton.linearise(solution)
        self._newton.policy.has_near_tangent = has_near_tangent
        tangents.clear()
        verdict, mode = examine(self, solution)
        found.append((verdict, len(tangents)))
        return verdict, mode

    monkeypatch.setattr(LinearSolver, "linearise", count)
    monkeypatch.setattr(Stability, "examine", examine_and_count)
    monkeypatch.setattr(Stability, "_passes_first_test", lambda *_: False)
    history(block(constraint=[CLAMP], load=[{"body_force": [0.2, 0, -0.3]}], scheme=STATIC), steps=1)
    assert found == [(Verdict.STABLE, 1)]
