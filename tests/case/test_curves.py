import pickle

import numpy as np
import pytest

import gpuelasto as ge
from gpuelasto.case import device_code
from gpuelasto.case.definitions import resolve
from gpuelasto.expressions.derivative import differentiate
from gpuelasto.output.identity import first_change, motion_settings
from gpuelasto.schema.parameters import to_expression

HILL = {"points": [[0, 0], [1, 4], [3, 2]]}
CASE = """
[parameters]
pull = "scale*force(t)"
scale = 1
[curves]
force = {file = "force.csv"}
unused = {points = [[0, 0], [1, 1]]}
[geometry]
box = [[0, 0, 0], [1, 1, 1]]
[[material]]
model = "neo-hookean"
density = 1
mu = 1
[[load]]
body_force = ["pull", 0, 0]
[time]
step = 0.25
end = 1
[output]
every = 0
"""


def formula(text, **curves):
    return to_expression(text, resolve({}, curves))


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "force.csv").write_text("t,F\n0,0\n0.5,2\n1,1\n")
    (tmp_path / "pull.toml").write_text(CASE)
    return tmp_path / "pull.toml"


def test_values_and_slopes():
    t, hill = [-1, 0, 0.5, 1, 2, 3, 4], formula("f(t)", f=HILL)
    assert hill.evaluate(t=t).tolist() == [0, 0, 2, 4, 3, 2, 2]
    assert differentiate(hill, "t").evaluate(t=t).tolist() == [0, 4, 4, -1, -1, 0, 0]
    assert differentiate(differentiate(hill, "t"), "t").is_zero
    repeating = formula("f(t)", f=HILL | {"repeat": True})
    assert repeating.evaluate(t=t).tolist() == [3, 0, 2, 4, 3, 0, 4]
    assert differentiate(repeating, "t").evaluate(t=t).tolist() == [-1, 4, 4, -1, -1, 4, -1]


def test_the_chain_rule():
    slope = differentiate(formula("t*f(t^2)", f=HILL), "t")  # of 4 t^3, and then of 5 t - t^3
    assert slope.evaluate(t=[0.5, 1.5]) == pytest.approx([3, -1.75])
    assert differentiate(slope, "t").evaluate(t=[0.5, 1.5]) == pytest.approx([12, -9])


def test_kernel_code_holds_neither_points_nor_names():
    long = {"points": np.column_stack([np.arange(1000.0)] * 2).tolist(), "repeat": True}
    first = device_code({"out": formula("größe(2*t)", größe=HILL)})
    assert first.body == device_code({"out": formula("other(3*t)", other=long)}).body
    assert first.body.isascii()


def test_curves_and_parameters_use_each_other():
    names = resolve(
        {"top": "f(end)", "end": 2, "curves": 1, "repeat": 3}, {"f": {"points": [[0, 0], [4, "end"]]}}
    )
    assert names["top"].value == 1


def test_a_case_with_curves_is_stored_and_changed(case_file):
    case = ge.load_case(case_file, ["curves.unused.points[1][1]=7", "curves.force.repeat=true"])
    assert case.curves["unused"] == ge.Curve(points=np.array([[0, 0], [1, 7]]))
    assert case.curves["force"].repeat
    case = case.updated({"load": ge.Load(body_force=["unused(t)", 0, 0])})
    case_file.write_text(case.to_toml())
    assert ge.load_case(case_file) == case == pickle.loads(pickle.dumps(case))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("curves.unused.points=[[0, 0], [0, 1]]", r"curves.unused.points\[1\]: x must increase"),
        ("curves.unused.points=[[0, 0]]", "from 2 to"),
        ("curves.unused.y=2", "curves.unused.y: says how to read a file"),
        ("curves.force.y=0", "number from 1"),
        ("curves.force.x=F", "curves.force: .*force.csv, line 4: x must increase, but 1 follows 2"),
        ("curves.force.file=none.csv", "curves.force: .*no such file"),
        ("curves.scale.file=force.csv", "curves.scale: is the same name as parameters.scale"),
        ("curves.Sin.file=force.csv", "already has a meaning"),
        ("parameters.pull=force", r"is a curve.*force\(t\)"),
        ("parameters.pull=forse(t)", "Did you mean 'force'"),
        ("parameters.pull=force(t, 1)", "takes one argument"),
        ("curves.force={points = [[0, 0], [1, 'pull']]}", "is circular"),
        ("material[0]={model = 'custom', density = 1, energy = 'force(I1)'}", "calls a curve of the strain"),
    ],
)
def test_mistakes(case_file, change, message):
    with pytest.raises(ge.InputError, match=message):
        ge.load_case(case_file, [change])


def test_only_the_numbers_of_a_used_curve_count_as_a_change(case_file):
    saved = motion_settings(ge.load_case(case_file))
    case_file.with_name("copy.csv").write_bytes("Zeit;Kraft\r\n0;-0\r\n0,5;2,0\r\n1;1\r\n".encode("utf-16"))
    same = ["curves.force.file=copy.csv", "curves.unused.repeat=true"]
    assert first_change(saved, ge.load_case(case_file, same)) is None
    assert first_change(saved, ge.load_case(case_file, ["curves.force.repeat=true"]))[0] == "curves.force"


def test_a_measured_force_gives_its_impulse_across_a_resume(case_file):
    folder, options = case_file.with_name("out"), {"backend": "cpu", "threads": 1}
    ge.run(case_file, folder, steps=2, **options)
    rows = ge.run(folder / "case.toml", folder, resume=True, **options).history
    assert rows["Lx"] == pytest.approx([0, 0.125, 0.5, 0.9375, 1.25], abs=1e-12)  # areas under the curve
    case_file.with_name("force.csv").write_text("t,F\n0,0\n0.5,2\n1,1.5\n")
    with pytest.raises(ge.InputError, match="curves.force: .* cannot resume"):
        ge.run(case_file, folder, resume=True, **options)


@pytest.mark.heavy
def test_a_pressure_that_is_a_curve_of_the_current_position():
    """A neo-Hookean cube under a pressure p is squeezed to the height z at which p = 1/z - z^2."""
    spring = {"points": [[0.5, 0], [0.7, 0.1], [0.9, 2 * (1 / 0.8 - 0.8**2) - 0.1], [1, 1.2]]}
    case = ge.Case(
        curves={"spring": spring},
        geometry={"box": [[0, 0, 0], [1, 1, 1]]},
        material={"model": "neo-hookean", "density": 1, "mu": 1},
        constraint=[{"where": f"{axis} == 0", f"u{axis.lower()}": 0} for axis in "XYZ"],
        load={"where": "Z == 1", "pressure": "t*spring(z)"},
        scheme={"name": "static"},
        time={"step": 0.5, "end": 1},
        output={"every": 0},
        probe={"name": "top", "at": [1, 1, 1]},
    )
    rows = ge.run(case, backend="cpu", threads=1).history
    assert rows["top_uz"][-1] == pytest.approx(-0.2, rel=1e-10)
