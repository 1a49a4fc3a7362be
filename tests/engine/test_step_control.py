"""Newton's first guess, and when split steps grow back."""

import numpy as np
import pytest

from gpuelasto.backend import Ranks
from gpuelasto.linalg.distribution import Numbering
from gpuelasto.linalg.saddle import SaddleLayout
from gpuelasto.linalg.vectors import Vectors
from gpuelasto.stepping.predictor import Predictor
from gpuelasto.stepping.splitting import Splitting

SIZE = 64
SHAPES = np.random.default_rng(0).normal(size=(12, SIZE))


def guess_error(cpu, solution, times):
    """At the last time, from the others. None if the predictor offers no guess."""
    nodes = Numbering(SIZE // 4, np.arange(SIZE // 4), {})
    vectors = Vectors(cpu)
    predictor = Predictor(SaddleLayout(vectors, Ranks(), nodes, nodes), vectors.upload(np.ones(SIZE)))
    for time in times[:-1]:
        predictor.remember(vectors.upload(solution(time)), time)
    guess, exact = vectors.zeros(SIZE), solution(times[-1])
    if not predictor.predict(guess, times[-1]):
        return None
    return np.linalg.norm(guess - exact) / np.linalg.norm(exact)


def test_a_cubic_is_continued_over_uneven_steps(cpu):
    times = np.array([0, 0.4, 0.5, 0.9, 1.0, 1.05, 1.3])
    assert guess_error(cpu, lambda t: t ** np.arange(4) @ SHAPES[:4], times) < 1e-12


def test_a_zigzag_is_continued_after_a_few_steps(cpu):
    assert guess_error(cpu, lambda t: SHAPES[0] + (-1) ** t * SHAPES[1], np.arange(5)) < 1e-12


def test_unresolved_vibrations_are_continued(cpu):
    turns = np.linspace(0.3, 3.0, 6)  # radians a step

    def solution(t):
        return np.cos(turns * t) @ SHAPES[:6] + np.sin(turns * t) @ SHAPES[6:]

    assert guess_error(cpu, solution, np.arange(30)) < 1e-9


def test_noise_about_a_steady_state_is_not_extrapolated(cpu):
    noise = np.random.default_rng(1).normal(size=(4, SIZE))
    assert guess_error(cpu, lambda t: 100 * SHAPES[0] + noise[t], np.arange(4)) is None


def easy_parts_until_growth(splitting):
    depth, count = splitting.depth, 0
    while splitting.depth == depth:
        splitting.note_success(iterations=4, done=1.0)
        count += 1
    return count


def test_parts_wait_longer_each_time_that_they_grew_too_early():
    splitting, waits = Splitting(), []
    for _ in range(5):
        splitting.note_failure()
        waits.append(easy_parts_until_growth(splitting))
    assert waits == [3, 6, 12, 24, 24]
    splitting.note_failure()
    splitting.note_failure()
    assert easy_parts_until_growth(splitting) == 24
    for _ in range(8):
        splitting.note_success(iterations=4, done=1.0)
    splitting.note_failure()
    assert easy_parts_until_growth(splitting) == 3


@pytest.mark.parametrize(("iterations", "done"), [(9, 1.0), (4, 0.75)])
def test_parts_do_not_grow_after_hard_ones_or_where_a_longer_would_not_fit(iterations, done):
    splitting = Splitting(depth=2)
    for _ in range(10):
        splitting.note_success(iterations, done)
    assert splitting.depth == 2
