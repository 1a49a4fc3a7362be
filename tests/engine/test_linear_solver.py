"""The linear solver's strategy by name, and its saving and restoring."""

import numpy as np
import pytest
from small_cases import CLAMP, RUBBER, block, twisting

from gpuelasto.case import prepare
from gpuelasto.equations.strategy import Strategy, choose_strategy
from gpuelasto.stepping import Stepper


def started(backend, linear="amg", **tables):
    case = block(constraint=[CLAMP], initial=twisting(0.05), solver={"linear": linear}, **tables)
    stepper = Stepper(prepare(case), backend)
    stepper.start()
    return stepper


def steps(stepper, count=2):
    """What would differ if the preconditioner did."""
    counts = [stepper.advance()["linear_iterations"] for _ in range(count)]
    return counts, stepper.snapshot()["values"].tobytes()


@pytest.mark.parametrize(
    ("flags", "described"),
    [
        ([0, 1, 1, 1, 1, 0, 0, 1, 0], ["matrix-free", "multigrid with tiles", "single"]),
        ([0, 0, 0, 0, 0, 0, 1, 0, 0], ["assembled", "one-level smoothing with nodal blocks", "double"]),
        ([1, 0, 1, 1, 1, 1, 0, 0, 0], ["assembled", "factorisation", "single"]),
        ([1, 0, 1, 1, 1], ["assembled", "factorisation", "mixed"]),
    ],
)
def test_the_flags_of_an_old_checkpoint_have_their_names(flags, described):
    strategy = Strategy.restored(np.array(flags, np.int8))
    assert strategy.describe() == dict(
        zip(["tangent", "preconditioner", "precision"], described, strict=True)
    )
    assert Strategy.restored(strategy.saved()) == strategy


@pytest.mark.parametrize("held", [{"where": "X == 0", "un": 0}, {"at": [0.3, 0.4, 1], "ux": 0}])
def test_the_choice_without_a_device_is_that_of_the_run(cpu, held):
    problem = prepare(block(constraint=[CLAMP, held], time={"step": 2, "end": 2}))
    assert choose_strategy(problem, cpu.speed_over_host) == Stepper(problem, cpu).analysis.linear.strategy


@pytest.mark.parametrize(("linear", "step"), [("amg", 0.1), ("amg", 1), ("auto", 1)])
def test_restoring_keeps_the_preconditioner_that_was_saved(cpu, linear, step):
    stepper = started(cpu, linear, time={"step": step, "end": 9}, material=[RUBBER | {"mu": 100}])
    stepper.advance()
    saved, builds = stepper.snapshot(), stepper.analysis.linear.builds
    first = steps(stepper, 1)
    assert stepper.analysis.linear.builds == builds
    stepper.restore(saved)
    assert stepper.analysis.linear.builds == builds
    assert steps(stepper, 1) == first


@pytest.mark.parametrize("steps_before", [0, 1])
@pytest.mark.parametrize("upset", ["use_double_precision", "discard_preconditioner"])
def test_restoring_undoes_a_change_of_the_solver(cpu, steps_before, upset):
    stepper = started(cpu)
    steps(stepper, steps_before)
    saved, strategy = stepper.snapshot(), stepper.analysis.linear.strategy
    first = steps(stepper)
    getattr(stepper.analysis.linear, upset)()
    steps(stepper)
    stepper.restore(saved)
    assert stepper.analysis.linear.strategy == strategy
    assert steps(stepper) == first
    assert len(stepper.analysis.linear.changes) == (upset == "use_double_precision")


def test_a_discarded_preconditioner_leaves_nothing_of_the_old_constants(cpu):
    """The kernels' constants stay, so two solvers that were told the same scales must act alike."""
    images = []
    for was_built in (False, True):
        stepper = Stepper(prepare(block(constraint=[CLAMP], solver={"linear": "amg"})), cpu)
        linear, model = stepper.analysis.linear, stepper.model
        iterate = stepper.analysis.solver.integrator.begin(stepper.analysis.state, 0.0, 0.1)
        if was_built:
            linear.linearise(iterate)
        model.scales.shear_modulus *= 30
        linear.discard_preconditioner()
        linear.linearise(iterate)
        force = model.layout.joined(np.ones(model.layout.velocity.size), np.zeros(model.layout.pressure.size))
        images.append(model.layout.zeros())
        linear.precondition(images[-1], model.vectors.upload(force))
    assert images[0].any() and np.array_equal(*images)
