import pickle
import re
from pathlib import Path

import numpy as np
import pydantic
import pytest

from gpuelasto.case import (
    Case,
    Constraint,
    Custom,
    Geometry,
    Initial,
    Load,
    MeshOptions,
    Probe,
    Time,
    example_names,
    example_text,
    load_case,
)
from gpuelasto.case.conditions import Support
from gpuelasto.errors import InputError
from gpuelasto.output.identity import first_change, motion_settings

TESTS = Path(__file__).parent.parent
COLUMN = example_text("twisting-column")


@pytest.fixture
def from_text(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "my café.toml"
        path.write_bytes(text.encode(encoding))
        return load_case(path)

    return load


@pytest.mark.parametrize("source", [*example_names(), *sorted(TESTS.glob("cases/*.toml"))], ids=str)
def test_a_written_case_loads_to_an_equal_one(source, from_text):
    case = load_case(source)
    assert from_text(case.to_toml()) == case == pickle.loads(pickle.dumps(case))
    assert case != case.updated({"stage[1].time.end" if case.stage else "time.end": 77})


def test_the_examples():
    steps = {name: load_case(name)._steps for name in example_names()}
    assert steps.items() >= {"twisting-column": 500, "propeller": 600, "cantilever": 25_000}.items()
    assert all(example_text(name).startswith("# ") for name in steps)
    with pytest.raises(InputError, match="Did you mean 'propeller'"):
        load_case("propellor")


def test_the_manual_shows_valid_cases(from_text):
    manual = (TESTS.parent / "docs" / "case-file.md").read_text(encoding="utf-8")
    case = from_text(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[0])
    names = {}
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], names)
    assert names["case"] == case


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_other_ways_to_type_and_save_a_case(encoding, from_text):
    text = "# Säule, 1,5 'm\n" + COLUMN.replace(" = ", "\t=\N{NO-BREAK SPACE}").replace("ogden", "OGDEN")
    for old, new in {"6.3e5": "6.3D5", "-1e4": "-1.d+4", "0.01": ".1D-1", "1000": '"1D3"'}.items():
        text = text.replace(old, new)
    assert from_text(text.replace("\n", "\r\n\r\n"), encoding) == load_case("twisting-column")


def test_paths_are_relative_to_the_file_and_not_taken_for_numbers(from_text, tmp_path):
    case = from_text(re.sub("box = .*", """files = ["a 1d3 .5", 'b/2.D0']""", COLUMN))
    assert case.geometry.files == (tmp_path.resolve() / "a 1d3 .5", tmp_path.resolve() / "b/2.D0")
    assert case.updated({"time.end": 1}).geometry == case.geometry


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step = 0.01", "step = 0,01", r"line 28: .*decimal comma"),
        ("[1.3, 5, -2]", "[1,3, 5, -2]", r"line 19: .*decimal comma"),
        ('[0.5, 0.5, "L"]\n', "[0,5, 0,5, 6]\n", r"probe\[0\]\.at: must have 3 .*decimal comma"),
        ('"ogden"', "ogden", "line 16: .*in quotes"),
        ("end = 5", "end = 5\nend = 6", "line 30: .*once"),
        ("end = 5", "", r"time\.end: is missing"),
        ("[time]", "[[time]]", "time: must be one table"),
        ("[time]", "[tiem]", "tiem: unknown key. Did you mean 'time'"),
        ("[parameters]", "step = 1\n[parameters]", r"step: .*belongs under \[time\]"),
        ("# A free", "#" * 2**20, "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_in_the_text(old, new, message, from_text):
    with pytest.raises(InputError, match=r"my café\.toml.*" + message):
        from_text(COLUMN.replace(old, new))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("material.0.densty=1", r"material\[0\]\.densty: unknown key. Did you mean 'density'"),
        ("material[0].density=-1", r"material\[0\]\.density: must be positive"),
        ("material.0.density=true", "must be a number"),
        ("material.0.density=nan", "finite"),
        ("material.0.density=-inf", "finite"),
        ("material.0.density=1+X", "must be a constant"),
        ("material.0.model=neohooke", "Did you mean 'neo-hookean'"),
        ("material.5.mu=1", "no entry 5"),
        ("time.step=0,01", r"time\.step: .*decimal comma"),
        ("time.step=1e-300", "more than 1,000,000,000 steps"),
        ("time.step", "key=value"),
        ("time.step.size=1", "single value"),
        ("mesh.degree=5", r"mesh\.degree: must be a whole number from 1 to 4"),
        ("mesh.degree=1.5", "whole number"),
        ("mesh.degree=4; mesh.elevation=3", "limit is 6"),
        ("mesh.smoothness=1", r"mesh\.smoothness"),
        ("mesh.quadrature=2", "Use 3 to 9"),
        ("mesh.subdivisions=[1, 0, 1]", r"mesh\.subdivisions\[1\]"),
        ("geometry.box=[[0, 0, 0], [1, 0, 1]]", r"geometry\.box: is flat: Y"),
        ("geometry.propeller=fine", "geometry: has box and propeller"),
        ("geometry={tube={inner_radius=2, outer_radius=1, length=1}}", r"geometry\.tube\.inner_radius"),
        *(
            (f"geometry={{ventricle={{inner_radius=1, outer_radius=2, outer_length=4, {keys}}}}}", message)
            for keys, message in (
                ("inner_length=4", r"ventricle\.inner_length: must be less"),
                ("inner_length=3, base=-3", r"ventricle\.base: must cut the cavity"),
            )
        ),
        ("parameters.L=2*omega", "circular: (L -> omega -> L|omega -> L -> omega)"),
        ("parameters.t=1", r"parameters\.t: .*already has a meaning"),
        ("initial.velocity.1=omgea", r"initial\.velocity\[1\]: unknown name .*Did you mean 'omega'"),
        ("initial.velocity.0=x", "cannot depend on x"),
        ("initial.state=out; initial.displacement=[0, 0, 0]", "conflicts with state"),
        ("scheme.rho_infinity=0", r"scheme\.rho_infinity: has no effect"),
        ("scheme.name=midpoint; scheme.algorithmic_stress=scaled", "has no effect"),
        ("scheme.name=static", r"initial\.velocity: has no effect"),
        ("output.fields=['stres']", r"output\.fields\[0\]"),
        ("probe.0.name='=A1'", r"probe\[0\]\.name"),
        ("probe.0.name='a,b'", r"probe\[0\]\.name"),
        ('probe.0.name="a\\n"', r"probe\[0\]\.name"),
        ("probe.1={name='corner', at=[0, 0, 0]}", r"probe\[1\]\.name: .*also names probe\[0\]"),
        ("constraint.0.ux=0", r"constraint\[0\]: needs one of where"),
        ("constraint.0.where=Z==0", r"constraint\[0\]: needs either displacement"),
        ("constraint.0={where='Z == 0', un=0, ux=0}", r"constraint\[0\]: .*just one of these"),
        ("constraint.0={where='Z == 0', un=0, displacement=[0, 0, 0]}", "just one of these"),
        ("constraint.0={where='Z == 0', un='x'}", r"constraint\[0\]\.un: cannot depend on x"),
        ("constraint.0={at=[0, 0, 0], un=0}", r"constraint\[0\]\.un: .*point has no normal"),
        ("constraint.0={at=[0, 0, 0], where='Z == 0', ux=0}", "has where and at"),
        ("constraint.0={at=[0, 0, 't'], ux=0}", r"constraint\[0\]\.at\[2\]: must be a constant"),
        ("support.0.stiffness=1", r"support\[0\]: needs one of where"),
        ("support.0.where=Z==0", r"support\[0\]: needs stiffness, damping or both"),
        ("support.0={at=[0, 0, 0], stiffness=1}", r"support\[0\]\.at: unknown key"),
        ("support.0={where='Z == 0', stiffness='1 + t'}", r"support\[0\]\.stiffness: cannot depend on t"),
        ("support.0={where='Z == 0', damping='-L'}", r"support\[0\]\.damping: must be 0 or more"),
        ("support.0={where='Z == 0', damping=1, direction='z'}", r"support\[0\]\.direction"),
        (
            "constraint.0={name='a', at=[0, 0, 0], ux=0}; support.0={name='a', where=true, damping=1}",
            r"support\[0\]\.name: .*also names constraint\[0\]",
        ),
        ("constraint.0={where='Z', ux=0}", "must be a condition"),
        ("load.0={faces=[{patch=0, side='z1'}], pressure=1}", r"load\[0\]\.faces\[0\]\.side"),
        ("load.0={where='Z == 0', body_force=[0, 0, 1]}", r"load\[0\]\.where: .*Use patches"),
        ("load.0={patches=[0], pressure=1}", r"load\[0\]\.patches"),
    ],
)
def test_mistakes_name_the_source_and_the_key(overrides, message):
    with pytest.raises(InputError, match="^twisting-column: .*" + message):
        load_case("twisting-column", overrides.split("; "))


def test_overrides_reach_the_numbers_computed_from_them():
    case = load_case("twisting-column", ["time.step=5D-3", "scheme.name=Generalized_Alpha", "time.end=L/2"])
    assert (case.time.step, case.time.end, case.scheme.name) == (0.005, 3, "generalized-alpha")
    longer = case.updated({"parameters.L": 8, "material[0].mu[1]": 7, "initial": None})
    assert (longer.time.end, longer.geometry.box[1][2], longer.material[0].mu[1]) == (4, 8, 7)
    assert longer.initial.velocity is None and case.time.end == 3


HELD = [
    "parameters.k=3",
    "constraint.0={where='Z == 0', un='0.1*t'}",
    "constraint.1={at=[0, 0, 'L'], ux=0}",
    "support.0={where='Z == L', stiffness='k*(1 + X)', name='pad'}",
    "support.direction=Normal",
]


def test_rollers_points_and_supports_are_the_same_from_text_and_from_objects(from_text):
    case = load_case("twisting-column", HELD)
    rollers, point, pad = *case.constraint, *case.support
    assert (rollers.un, point.at, pad.damping, pad.direction) == ("0.1*t", (0, 0, 6), 0, "normal")
    changes = {
        "parameters.k": 3,
        "constraint": [Constraint(where="Z == 0", un="0.1*t"), Constraint(at=[0, 0, "L"], ux=0)],
        "support": Support(where="Z == L", stiffness="k*(1 + X)", name="pad", direction="normal"),
    }
    assert load_case("twisting-column").updated(changes) == case == from_text(case.to_toml())
    slack = case.updated({"support.stiffness": 0})
    assert from_text(slack.to_toml()) == slack != case
    with pytest.raises(InputError, match=r"^support: needs stiffness"):
        Support(where="Z == L")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("constraint[0].un", 0),
        ("constraint[1].at", [0, 0, 1]),
        ("support[0].damping", 1),
        ("support[0].direction", "all"),
        ("parameters.k", 4),
    ],
)
def test_a_changed_roller_point_or_support_is_another_motion(key, value):
    case = load_case("twisting-column", HELD)
    assert first_change(motion_settings(case), case) is None
    assert first_change(motion_settings(case), case.updated({key: value}))[0] == key


def test_a_case_from_objects_resolves_its_parameters():
    case = Case(
        parameters={"L": np.float64(2), "mu": 6},
        geometry=Geometry(box=[np.zeros(3), (1, 1, "L")]),
        mesh=MeshOptions(subdivisions=(1, np.int64(1), "L/0.1")),
        material=Custom(density=1, energy="mu/2*I1"),
        initial=Initial(velocity=["L*Z", 0, 0]),
        load=[Load(where="Z == L", pressure="t")],
        time={"step": "L/10", "end": 1},
    )
    assert (case.mesh.subdivisions, case.time.step, case.material[0].shear_modulus) == ((1, 1, 20), 0.2, 6)
    assert Case(**dict(case)) == case
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        case.time.step = 1
    with pytest.raises(InputError, match=r"^Case: probe\[0\]\.at\[2\]: unknown name 'H'"):
        case.updated({"probe": [Probe(name="a", at=[0, 0, "H"])]})
    with pytest.raises(InputError, match=r"^time\.end: must be positive"):
        Time(step="L", end=-1)


@pytest.mark.parametrize(
    ("step", "end", "steps", "last"),
    [(0.1, 0.3, 3, 3 * 0.1), (0.01, 0.07, 7, 0.07), (0.3, 1, 4, 1), (2, 1, 1, 1), (1, 1e-9, 1, 1e-9)],
)
def test_only_a_real_remainder_shortens_the_last_step(step, end, steps, last):
    time = Time(step=step, end=end)
    assert (time.steps, time.at(steps), time.at(steps - 1)) == (steps, last, (steps - 1) * step)
