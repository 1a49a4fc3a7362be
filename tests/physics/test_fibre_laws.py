"""Each fibred material at a point, against its energy, which is differentiated here in 50 digits."""

import mpmath as mp
import numpy as np
import pytest
from small_cases import block
from tissues import ALONG_X, ARTERY, GUCCIONE, HEART, TISSUES, TURN, directions, energy

import gpuelasto as ge
from gpuelasto.case import load_case, prepare
from gpuelasto.fem.material_point import respond

each_tissue = pytest.mark.parametrize("name", TISSUES)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


def material_of(keys, **tables):
    return block(material=[{"density": 1} | keys], **tables).material[0]


def response(cpu, name, strain, Z=None):
    """Of the turned body with turned fibres, turned back."""
    turned = [(TURN @ tensor @ TURN.T)[None] for tensor in (strain, 0 * strain if Z is None else Z)]
    found = respond(cpu, material_of(TISSUES[name][0]), *turned, directions=directions(name) @ TURN.T)
    return found._make(TURN.T @ part[0] @ TURN if part.ndim == 3 else part[0] for part in found)


def symmetric(seed):
    tensor = np.random.default_rng(seed).normal(size=(3, 3))
    return (tensor + tensor.T) / 4


@each_tissue
@pytest.mark.parametrize("seed", range(4))
def test_stress_and_moduli_are_the_energys_derivatives(cpu, name, seed):
    # Not even seed 0 is at a kink: its fibre is just taut, and its sheet just slack.
    strain = 0.15 * seed * symmetric(seed) + np.diag([0.01, -0.005, 0])
    X, Y = symmetric(9), symmetric(8)
    C, found = mp.eye(3) + mp.matrix(strain), response(cpu, name, strain, X)

    def along(x, y):
        return energy(name, C + x * mp.matrix(X) + y * mp.matrix(Y))

    assert found.energy == pytest.approx(float(along(0, 0)), rel=1e-12)
    assert (found.stress * Y).sum() == pytest.approx(2 * float(mp.diff(along, (0, 0), (0, 1))), rel=1e-11)
    assert (found.stress_change * Y).sum() == pytest.approx(
        2 * float(mp.diff(along, (0, 0), (1, 1))), rel=1e-9
    )


@each_tissue
@pytest.mark.parametrize(("i", "j"), [(0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)])
def test_the_stress_in_each_simple_shear(cpu, name, i, j):
    def sheared(amount):
        F = mp.eye(3)
        F[i, j] = amount
        return F

    F = np.array(sheared(0.4).tolist(), float)
    stress = F @ response(cpu, name, F.T @ F - np.eye(3)).stress @ F.T
    exact = mp.diff(lambda amount: energy(name, sheared(amount).T * sheared(amount)), 0.4)
    assert stress[i, j] == pytest.approx(float(exact), rel=1e-11)


@each_tissue
@pytest.mark.parametrize("size", [1e-4, 1e-2, 0.3])
def test_the_algorithmic_stress_does_the_exact_work(cpu, name, size):
    strain, Z = size * symmetric(2), size * symmetric(3) / 2
    found = response(cpu, name, strain, Z)
    start, end = (energy(name, mp.eye(3) + mp.matrix(strain) + sign * mp.matrix(Z)) for sign in (-1, 1))
    # The typed one is stressed at rest, so its terms are of first order.
    scale = size if name == "typed" else start + end
    assert abs(((found.stress + found.enhancement) * Z).sum() - (end - start)) < 5e-14 * scale


@pytest.mark.heavy
def test_guccione_typed_out_keeps_its_digits_near_rest(cpu):
    Q = "2*(I1^2 - 2*I2 - 2*I1 + 3)/4 + 4*(I5 - 2*I4 + 1)/4 + 2*(I4 - 1)^2/4"
    tables = {"parameters": {"Q": Q}}
    typed = material_of({"model": "custom", "energy": "exp(Q) - 1", "fibre": ALONG_X}, **tables)
    strains = np.array([size * symmetric(1) for size in (1e-4, 1e-2, 0.5)])
    found, exact = (respond(cpu, each, strains) for each in (typed, material_of(TISSUES["guccione"][0])))
    np.testing.assert_allclose(found.energy, exact.energy, rtol=1e-10)
    np.testing.assert_allclose(found.stress, exact.stress, atol=1e-14)
    assert typed.shear_modulus == pytest.approx(2, rel=1e-14)


def test_the_shear_moduli_and_exponents_of_zero():
    moduli = [material_of(TISSUES[name][0]).shear_modulus for name in ("guccione", "artery", "heart")]
    assert moduli == [2, 0.8, 0.059]
    linear = ge.HolzapfelGasserOgden(density=1, mu=1, k1=3, k2=0, fibre=ALONG_X).device_energy().fibres
    assert "exp" not in linear.body and 1.5 in linear.constants


def custom(text, **keys):
    return {"model": "custom", "energy": text} | keys


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GUCCIONE, r"fibre: is missing"),
        (HEART | {"fibre": ALONG_X}, r"sheet: is missing, and `a_s` acts along it"),
        (HEART | {"fibre": ALONG_X, "a_s": 0}, r"sheet: is missing, and `a_fs` acts along it"),
        (HEART | {"fibre": ALONG_X, "a_s": None}, r"a_s: is missing"),
        (HEART | {"fibre": ALONG_X, "b_s": None}, r"b_s: is missing"),
        (HEART | {"fibre": ALONG_X, "switch": "soft"}, r"switch: .* not a known choice"),
        (GUCCIONE | {"fibre": [0, 0, "1 - 1"]}, r"fibre: has zero length"),
        (GUCCIONE | {"fibre": [1, 0]}, r"fibre: must have 3 values"),
        (GUCCIONE | {"fibre": [1, 0, "t"]}, r"fibre\[2\]: cannot depend on t"),
        (GUCCIONE | {"fibre": 1}, r"fibre: must be 3 values .* or the name of an array"),
        (GUCCIONE | {"fibre": "muscle"}, r"fibre: the mesh has no array 'muscle'"),
        (GUCCIONE | {"fibre": ["X - 0.25", "Y - 0.5", 0]}, r"fibre: .* zero length.* = \(0.25, 0.5, 0.05"),
        (GUCCIONE | {"fibre": ["sqrt(Z - 0.5)", 1, 0]}, r"fibre: .* not finite, at the quadrature point"),
        (GUCCIONE | {"fibre": ALONG_X, "active_stress": "1/t"}, r"active_stress: .* not a finite number"),
        (GUCCIONE | {"fibre": ALONG_X, "active_stress": "x"}, r"active_stress: cannot depend on x"),
        (GUCCIONE | {"fibre": ALONG_X, "viscosity": -1}, r"viscosity: must be 0 or more"),
        (ARTERY | {"fibre": ALONG_X, "dispersion": 0.5}, r"dispersion: must be from 0 to 0.33"),
        ({"model": "neo-hookean", "mu": 1, "active_stress": 1}, r"active_stress: .* Add `fibre`"),
        (custom("I1 + I4"), r"energy: uses I4. Add `fibre`"),
        (custom("I1 + I8^2", fibre=ALONG_X), r"energy: uses I8. Add `sheet`"),
        (custom("I1", sheet=ALONG_X), r"sheet: .* Add `fibre`"),
        (custom("I1 + I4*(l1 + l2 + l3)", fibre=ALONG_X), r"both stretches and fibre invariants"),
        (custom("I1 + abs(I4 - 1)", fibre=ALONG_X), r"kink at rest"),
        (custom("I1 + sqrt(I4 - 1)", fibre=ALONG_X), r"no finite value, stress or stiffness"),
        (custom("(I4 - 1)^2", fibre=ALONG_X), r"shear modulus of 0"),
        (custom("I1 + I8", fibre="a", sheet="b"), r"changes with the sign of I8"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(ge.InputError, match=r"material\[0\].*" + message):
        prepare(block(material=[{"density": 1} | keys], mesh={"subdivisions": [2, 1, 2], "quadrature": 3}))


def test_a_sheet_far_from_the_right_angle_gets_a_warning():
    case = block(material=[HEART | {"density": 1, "fibre": ALONG_X, "sheet": [1, 1, 0]}])
    assert "about 45° to the fibre" in prepare(case).warnings[0]


def test_a_parameter_may_still_be_named_like_a_fibre_invariant():
    material = ge.Custom(density=1, energy="I4*(I1 - 3)")
    assert block(parameters={"I4": 2}, material=[material]).material[0].shear_modulus == 4


@each_tissue
def test_a_case_comes_back_from_its_file(name, tmp_path):
    case = block(material=[TISSUES[name][0] | {"density": 1, "active_stress": "t*Z", "viscosity": 2}])
    case = case.updated({"material[0].prony": [ge.Prony(mu=1, tau=2)]})
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert load_case(tmp_path / "case.toml") == case
