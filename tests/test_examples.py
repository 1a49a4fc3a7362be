"""Every built-in example, run as it is shipped."""

import numpy as np
import pytest
from small_cases import run

import gpuelasto as ge
from gpuelasto.case import example_names

# These two take many minutes to reach their ends. The propeller stops before t = 4, from when it warns of J.
STEPS = {"cantilever": 500, "propeller": 60}


@pytest.mark.heavy
@pytest.mark.parametrize("name", example_names())
def test_an_example_runs_without_a_note_and_balances_its_energy(name):
    case = ge.load_case(name)
    spans = [stage.span for stage in case._plans]
    steps = STEPS.get(name, spans[-1].last_step)
    result = run(case.updated({"output.every": 0}), steps=STEPS.get(name))
    rows = result.history
    assert result.info["status"] == ("stopped" if name in STEPS else "finished")
    assert rows["step"][-1] == steps
    assert result.info["notes"] == []
    assert rows["potential"].max() > 0

    # Statics sums its work by the trapezoidal rule, whose error falls with the square of the step.
    # Dynamics keeps the balance as well as its equations are solved.
    energy = max(np.abs(rows["hamiltonian"]).max(), np.abs(rows["work"]).max())
    for span in spans:
        tolerance = 1 / span.steps**2 if case.scheme.name == "static" else 1e-9
        errors = rows["energy_error"][span.first_step : span.last_step + 1]
        assert np.abs(errors - errors[0]).max() < tolerance * energy
