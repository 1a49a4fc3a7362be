"""Fits, against the textbook stresses of each model."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from product_support import PROGRAM, finish
from real_files import SHARED
from scipy.optimize import brentq
from small_cases import ROLLERS, STATIC, block, history, mismatch

import gpuelasto as ge

TRELOAR = SHARED.parent / "benchmarks"
SLACK = Path(__file__).parents[1] / "faults" / "slack-fit.csv"
POWERS = {"uniaxial": (1, -0.5, -0.5), "biaxial": (1, 1, -2), "planar": (1, 0, -1)}
STRETCHES = {
    "uniaxial": np.linspace(0.6, 5.1, 16),
    "biaxial": np.linspace(1, 3, 9),
    "planar": np.linspace(1, 4, 9),
}


def stress(keys, test, stretch):
    a, b, c = (stretch**power for power in POWERS[test])
    if keys["model"] == "ogden":
        return (
            sum(mu * (a**alpha - c**alpha) for mu, alpha in zip(keys["mu"], keys["alpha"], strict=True)) / a
        )
    I1, series = a**2 + b**2 + c**2, [1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750]
    slope = {
        "neo-hookean": lambda: keys["mu"] / 2,
        "mooney-rivlin": lambda: keys["c10"] + keys["c01"] * b**2,
        "yeoh": lambda: sum(k * each * (I1 - 3) ** (k - 1) for k, each in enumerate(keys["c"], 1)),
        "gent": lambda: keys["mu"] / 2 / (1 - (I1 - 3) / keys["jm"]),
        "arruda-boyce": lambda: (
            keys["mu"]
            * sum(
                k * each * (I1 / keys["locking_stretch"] ** 2) ** (k - 1) for k, each in enumerate(series, 1)
            )
        ),
    }
    return 2 * slope[keys["model"]]() * (a**2 - c**2) / a


def data_of(keys, *tests):
    return {
        test: np.column_stack([STRETCHES[test], stress(keys, test, STRETCHES[test])])
        for test in tests or POWERS
    }


def write(path, rows):
    np.savetxt(path, rows, delimiter=",", header="stretch,stress", comments="")
    return path


KNOWN = [
    {"model": "neo-hookean", "mu": 4.1e5},
    {"model": "mooney-rivlin", "c10": 0.3, "c01": 0.05},
    {"model": "yeoh", "c": [0.2, -1.5e-3, 4e-5]},
    {"model": "gent", "mu": 3e-4, "jm": 25},
    {"model": "arruda-boyce", "mu": 0.3, "locking_stretch": 2.2},
    {"model": "ogden", "mu": [-2e3], "alpha": [-4.7]},
    {"model": "ogden", "mu": [0.8, 0.01], "alpha": [1.7, 4.1]},
    {"model": "ogden", "mu": [-1e4, 6.3e5, 1.2e3], "alpha": [-2, 1.3, 5]},
]


@pytest.mark.parametrize("keys", KNOWN, ids=lambda keys: keys["model"])
def test_known_constants_are_recovered(keys):
    terms = len(keys.get("alpha", keys.get("c", ()))) or None
    found = ge.fit(keys["model"], terms=terms, **data_of(keys))
    assert found.error < 1e-8 and found.warnings == ()
    for key in keys.keys() - {"model"}:
        assert found.material[key] == pytest.approx(keys[key], rel=1e-6)


@pytest.mark.skipif(not TRELOAR.is_dir(), reason="../shared/benchmarks is absent")
def test_three_ogden_terms_fit_treloars_rubber_as_well_as_is_known():
    files = {test: TRELOAR / f"treloar-{test}.csv" for test in POWERS}
    found, errors = ge.fit("ogden", terms=3, **files), []
    for test, file in files.items():
        stretch, measured = np.loadtxt(file, delimiter=",", skiprows=2).T
        errors += list(stress(found.material, test, stretch) / measured - 1)
    assert len(errors) == 53 and found.error == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-9)
    assert found.error <= 0.0999


@pytest.mark.heavy
def test_the_printed_table_runs_and_gives_the_fitted_curve(tmp_path):
    rows = data_of(KNOWN[-1], "uniaxial")["uniaxial"] * (1 + 0.03 * np.sin(np.arange(16)))[:, None] ** [0, 1]
    command = [*PROGRAM, "fit", "ogden", "--uniaxial", write(tmp_path / "pull.csv", rows)]
    printed = finish([*command, "--plot", tmp_path / "fit.png"])
    assert "uniaxial test alone" in printed.stderr and Image.open(tmp_path / "fit.png").width > 500
    (table,) = tomllib.loads(printed.stdout + "density = 1\n")["material"]
    as_json = json.loads(finish([*command, "--json"]).stdout)
    assert as_json["material"] | {"density": 1} == table and as_json["stable"].keys() == POWERS.keys()

    grip = {"name": "grip", "where": "Z == 1", "uz": "t"}
    tables = {"mesh": {"subdivisions": 1}, "scheme": STATIC, "time": {"step": 0.2, "end": 0.8}}
    forces = history(block(material=[table], constraint=[*ROLLERS, grip], **tables))["grip_fz"]
    assert mismatch(forces, stress(table, "uniaxial", np.linspace(1, 1.8, 5))) < 1e-9
    errors = stress(table, "uniaxial", rows[:, 0]) / rows[:, 1] - 1
    assert (
        np.sqrt(np.mean(errors**2)) == pytest.approx(as_json["error"], rel=1e-6) and as_json["error"] < 0.03
    )


def test_an_unstable_fit_gets_its_range_and_a_warning(caplog):
    keys = {"model": "mooney-rivlin", "c10": 0.5, "c01": -0.05}
    found = ge.fit("mooney-rivlin", allow_unstable=True, **data_of(keys, "uniaxial", "planar"))

    def least_curvature(stretch, test):
        a, b, c = (0.5 * stretch ** (2 * power) - 0.05 * stretch ** (-2 * power) for power in POWERS[test])
        return np.linalg.eigvalsh([[a + c, c], [c, b + c]])[0]

    for test in POWERS:
        exact = [
            brentq(least_curvature, 1, end, args=test)
            for end in (0.1, 10.1)
            if least_curvature(end, test) < 0
        ]
        assert [end for end in found.stable[test] if end not in (0.1, 10)] == pytest.approx(exact, rel=1e-5)
    assert "unstable at planar stretches below" in caplog.text and "which the data reaches" in caplog.text


def assert_stable(keys, data):
    """Hill's condition, from the energy's slopes in the principal logarithmic strains."""

    def slopes(logs):
        squares = np.exp(2 * logs)
        if keys["model"] == "ogden":
            return sum(mu * np.exp(alpha * logs) for mu, alpha in zip(keys["mu"], keys["alpha"], strict=True))
        if keys["model"] == "mooney-rivlin":
            return 2 * keys["c10"] * squares - 2 * keys["c01"] / squares
        # The others depend on I1 alone, so the planar test of the same I1 gives dW/dI1.
        stretch = np.exp(np.arccosh((squares.sum(axis=0) - 1) / 2) / 2)
        return stress(keys, "planar", stretch) / (stretch - stretch**-3) * squares

    changes = np.array([[1, 0, -1], [0, 1, -1]])
    for test, powers in POWERS.items():
        reached = np.r_[0.5, 2, data[test][:, 0] if test in data else []]
        logs = np.outer(powers, np.linspace(np.log(reached.min()), np.log(reached.max()), 200))
        rows = [changes @ (slopes(logs + step) - slopes(logs - step)) for step in 1e-5 * changes[..., None]]
        assert np.linalg.eigvalsh(np.transpose(rows)).min() > 0, test


MODELS = ["neo-hookean", "mooney-rivlin", "yeoh", "gent", "arruda-boyce", "ogden"]


@pytest.mark.heavy
@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_stable_from_tension_with_slack(model):
    found = ge.fit(model, uniaxial=SLACK, terms=2 if model == "ogden" else None)
    assert_stable(found.material, {"uniaxial": np.loadtxt(SLACK, delimiter=",", skiprows=1)})
    assert any("slack in the grips" in warning for warning in found.warnings)


def test_absolute_errors_find_the_rubber_behind_the_slack():
    rubber = {"model": "ogden", "mu": [0.04, 0.0002], "alpha": [2, 4]}
    found = ge.fit("ogden", terms=2, uniaxial=SLACK, absolute=True)
    stretches = np.array([0.5, 0.8, 1.3, 2])
    for test in POWERS:
        assert stress(found.material, test, stretches) == pytest.approx(
            stress(rubber, test, stretches), rel=0.1
        )


def test_absolute_errors_are_those_of_plain_least_squares():
    stretch, measured = np.loadtxt(SLACK, delimiter=",", skiprows=1).T
    unit = stretch - stretch**-2
    found = ge.fit("neo-hookean", uniaxial=SLACK, absolute=True)
    assert found.material["mu"] == pytest.approx(unit @ measured / (unit @ unit), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "terms"), [("gent", None), ("yeoh", 2), ("yeoh", 8), ("mooney-rivlin", None)]
)
@pytest.mark.parametrize("bend", [-0.25, 2])
def test_a_short_test_gives_a_model_that_holds_beyond_it(model, terms, bend):
    stretch = np.linspace(1.02, 1.5, 12)
    rows = np.column_stack([stretch, (stretch - stretch**-2) * np.exp(bend * (stretch**2 + 2 / stretch - 3))])
    assert_stable(ge.fit(model, terms=terms, uniaxial=rows).material, {"uniaxial": rows})


@pytest.mark.skipif(not TRELOAR.is_dir(), reason="../shared/benchmarks is absent")
def test_treloars_tension_alone_gives_a_rubber_that_his_other_tests_bear_out():
    data = {test: np.loadtxt(TRELOAR / f"treloar-{test}.csv", delimiter=",", skiprows=2) for test in POWERS}
    found = ge.fit("ogden", uniaxial=data["uniaxial"])
    assert_stable(found.material, {"uniaxial": data["uniaxial"]})
    for test in ("biaxial", "planar"):
        ratios = stress(found.material, test, data[test][:, 0]) / data[test][:, 1]
        assert ratios.min() > 0.5 and ratios.max() < 2


def test_columns_are_picked_by_name_or_number(tmp_path):
    stretch, pull = data_of(KNOWN[0], "uniaxial")["uniaxial"].T
    table = np.column_stack([np.arange(len(pull)), pull, stretch])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="Time (s),Stress (Pa),Stretch", comments="")
    command = [*PROGRAM, "fit", "neo-hookean", "--uniaxial", tmp_path / "a.csv", "--json"]
    printed = finish([*command, "--columns", "3", "stress", "--absolute", "--allow-unstable"])
    assert json.loads(printed.stdout)["material"] == KNOWN[0]
    assert ge.fit("neo-hookean", uniaxial=tmp_path / "a.csv", columns=("stretch", 2)).material == KNOWN[0]
    assert ge.fit("neo-hookean", uniaxial=table, columns=[3, 2]).material == KNOWN[0]


@pytest.mark.parametrize("header", ["Nominal stress [Pa],Time,Strain", "stress,true_stress,eng_strain"])
def test_columns_with_the_usual_names_are_found(tmp_path, header):
    stretch, pull = data_of(KNOWN[0], "uniaxial")["uniaxial"].T
    table = np.column_stack([pull, pull * stretch, stretch - 1])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    assert ge.fit("neo-hookean", uniaxial=tmp_path / "a.csv", strain=True).material == KNOWN[0]


def test_strains_in_percent_are_doubted():
    found = ge.fit("neo-hookean", uniaxial=[[0, 0], [0.5, 0.015], [10, 0.27], [20, 0.5]], strain=True)
    assert "in percent" in found.warnings[0]


@pytest.mark.heavy
def test_a_polynomial_of_high_degree_is_stable_far_beyond_a_short_noisy_test():
    stretch = np.linspace(1.04, 1.2, 30)
    for seed in range(4):
        noise = np.random.default_rng(seed).normal(1, 0.02, len(stretch))
        rows = np.column_stack([stretch, (stretch - 1.03) * noise])
        assert_stable(ge.fit("yeoh", terms=8, planar=rows).material, {})


def test_a_model_that_locks_is_not_called_unstable():
    found = ge.fit("gent", **data_of(KNOWN[3]))
    assert found.stable["planar"][1] == pytest.approx(brentq(lambda s: s**2 + s**-2 - 27, 1, 9), rel=1e-4)
    assert not found.warnings


def test_the_shear_modulus_stays_positive_for_a_curve_with_a_toe():
    stretch = np.linspace(1.5, 2, 6)
    found = ge.fit("yeoh", terms=2, uniaxial=np.column_stack([stretch, (stretch - 1.3) ** 3]))
    assert ge.Yeoh(**found.material, density=1).shear_modulus > 0


def test_strains_from_a_spreadsheet_with_decimal_commas(tmp_path):
    rows = data_of(KNOWN[1], "planar")["planar"][::-1] - [1, 0]
    lines = [
        "Specimen 7",
        "Dehnung;Spannung (MPa)",
        *(f"{a:.4f};{b:.12f}".replace(".", ",") for a, b in rows),
        ";",
    ]
    (tmp_path / "a.csv").write_text("\r\n".join(lines), "utf-16", newline="")
    found = ge.fit("neo-hookean", planar=tmp_path / "a.csv", strain=True)
    assert found["material"] == {"model": "neo-hookean", "mu": 0.7}


PULL = [[1, 0], [1.5, 1], [2, 1.7]]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("ogden", {}, "nothing to fit"),
        ("odgen", {"uniaxial": PULL}, "model: .*ogden"),
        ("guccione", {"uniaxial": PULL}, "cannot be fitted"),
        ("gent", {"uniaxial": PULL, "terms": 2}, "fixed form"),
        ("yeoh", {"uniaxial": PULL, "terms": 0}, "terms: must be a whole number"),
        ("ogden", {"uniaxial": PULL}, "6 constants, and the data only 2"),
        ("gent", {"uniaxial": [[0, 0], [0.5, 1]]}, r"uniaxial\[0\]: .* add --strain"),
        ("gent", {"uniaxial": [[0.2, 0.4], [0.5, 1]]}, "other sign.* add --strain"),
        ("gent", {"uniaxial": PULL, "strain": True}, "leave out --strain"),
        ("gent", {"uniaxial": [[0, 0], [50, 1]], "strain": True}, "not a percentage"),
        ("gent", {"uniaxial": [[1, 0]]}, "no point with both"),
        ("gent", {"uniaxial": PULL, "columns": (0, 1)}, "columns: .* from 1"),
        ("gent", {"uniaxial": PULL, "columns": ("a", 2)}, "columns go by number"),
        ("gent", {"planar": [1, 2, 3]}, "planar: must be a file, or rows"),
        ("gent", {"uniaxial": "absent.csv"}, "absent.csv"),
        ("gent", {"uniaxial": PULL, "plot": "fit.doc"}, "a plot is one of"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(ge.InputError, match=message):
        ge.fit(model, **options)


@pytest.mark.parametrize(
    ("text", "message"), [("1,2,3\n2,3,4\n", "Keep two"), ("1,500\t1,250\n2\t2\n", "with --decimal")]
)
def test_a_doubtful_file_gets_advice_that_applies(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ge.InputError, match=f"a.csv, line 1: .*{message}"):
        ge.fit("neo-hookean", uniaxial=tmp_path / "a.csv")
