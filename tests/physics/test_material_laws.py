"""Each material against its energy as the manual states it, which is differentiated here in 50 digits."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from small_cases import block, drift, history, imbalance, mismatch, twisting, vector
from verification_runs import ALPHA, MU, OGDEN

from gpuelasto.backend import open_backend
from gpuelasto.fem.material_point import respond


def I1(stretches):
    return sum(stretch**2 for stretch in stretches)


def I2(stretches):
    return sum(stretch**-2 for stretch in stretches)


def ogden(weight):
    return lambda s: sum(
        weight(mp.mpf(mu), alpha) * (sum(stretch**alpha for stretch in s) - 3)
        for mu, alpha in zip(MU, ALPHA, strict=True)
    )


def arruda_boyce(s):
    series = [(1, 2), (1, 20), (11, 1050), (19, 7000), (519, 673750)]
    return sum(a * (I1(s) ** k - 3**k) / b / 9 ** (k - 1) for k, (a, b) in enumerate(series, 1))


YEOH = [0.5, -0.02, 0.003, 1e-4, 1e-5]  # as many terms as Arruda-Boyce, whose kernels it then shares
TYPED_OGDEN = " + ".join(f"{m}/{a}*(l1^{a} + l2^{a} + l3^{a} - 3)" for m, a in zip(MU, ALPHA, strict=True))
MATERIALS = {
    "neo-hookean": ({"model": "neo-hookean", "mu": 0.7}, lambda s: 0.35 * (I1(s) - 3)),
    "mooney-rivlin": (
        {"model": "mooney-rivlin", "c10": 0.3, "c01": 0.1},
        lambda s: 0.3 * (I1(s) - 3) + 0.1 * (I2(s) - 3),
    ),
    "yeoh": (
        {"model": "yeoh", "c": YEOH},
        lambda s: sum(c * (I1(s) - 3) ** k for k, c in enumerate(YEOH, 1)),
    ),
    "gent": ({"model": "gent", "mu": 0.8, "jm": 20}, lambda s: -8 * mp.log(1 - (I1(s) - 3) / 20)),
    "arruda-boyce": ({"model": "arruda-boyce", "mu": 1, "locking_stretch": 3}, arruda_boyce),
    "ogden": (OGDEN, ogden(lambda mu, alpha: mu / alpha)),
    "abaqus": (OGDEN | {"convention": "abaqus"}, ogden(lambda mu, alpha: 2 * mu / alpha**2)),
    "febio": (OGDEN | {"convention": "febio"}, ogden(lambda mu, alpha: mu / alpha**2)),
    "custom-invariants": (
        {"model": "custom", "energy": "2*exp(0.2*(I1 - 3)) + 0.1*I1*log(I2/3)"},
        lambda s: 2 * mp.expm1(0.2 * (I1(s) - 3)) + 0.1 * I1(s) * mp.log(I2(s) / 3),
    ),
    "custom-stretches": ({"model": "custom", "energy": TYPED_OGDEN}, ogden(lambda mu, alpha: mu / alpha)),
}
each_material = pytest.mark.parametrize("name", MATERIALS)
TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


def case_of(name, **tables):
    return block(material=[{"density": 1} | MATERIALS[name][0]], **tables)


@cache
def one_thread():
    return open_backend("cpu", threads=1)


def response(name, strains, Z=None):
    return respond(one_thread(), case_of(name).material[0], np.array(strains), Z)


def energy(name, strain):
    squares = mp.eigsy(mp.eye(3) + strain, eigvals_only=True)
    return MATERIALS[name][1]([mp.sqrt(square / mp.cbrt(mp.fprod(squares))) for square in squares])


def cauchy_stress(name, F):
    return F @ response(name, [F.T @ F - np.eye(3)]).stress[0] @ F.T


@each_material
@pytest.mark.parametrize("powers", [(1, -0.5, -0.5), (1, 1, -2)], ids=["uniaxial", "equibiaxial"])
def test_the_stress_in_a_stretch(name, powers):
    for stretch in (0.6, 1.001, 2.0):
        slope = mp.diff(lambda s: MATERIALS[name][1]([s**power for power in powers]), stretch)
        stress = cauchy_stress(name, np.diag(stretch ** np.array(powers)) @ TURN)
        assert stress[0, 0] - stress[2, 2] == pytest.approx(stretch * slope / powers.count(1), rel=1e-11)


@each_material
def test_the_stress_in_shear_and_the_shear_modulus(name):
    def in_shear(amount):
        return energy(name, mp.matrix([[0, amount, 0], [amount, amount**2, 0], [0, 0, 0]]))

    stress = cauchy_stress(name, np.array([[1, 1.5, 0], [0, 1, 0], [0, 0, 1]]))
    assert stress[0, 1] == pytest.approx(float(mp.diff(in_shear, 1.5)), rel=1e-13)
    assert stress[0, 0] - stress[1, 1] == pytest.approx(1.5 * stress[0, 1], rel=1e-13)
    assert case_of(name).material[0].shear_modulus == pytest.approx(float(mp.diff(in_shear, 0, 2)), rel=1e-13)


@each_material
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8, 3e-5])
def test_the_stiffness_at_repeated_stretches(name, gap):
    direction = np.array([[0.3, 1, -0.4], [1, -0.2, 0.6], [-0.4, 0.6, 0.5]])
    for values in ([0, gap, -gap], [0.8, 0.8 + gap, -0.6]):
        strain = TURN * values @ TURN.T
        found = response(name, [strain], direction[None]).stress_change[0]
        exact = 2 * mp.diff(lambda s: energy(name, mp.matrix(strain) + s * mp.matrix(direction)), 0, 2)  # noqa: B023
        assert (found * direction).sum() == pytest.approx(float(exact), rel=1e-9)


@each_material
@pytest.mark.parametrize("size", [1e-4, 1e-2, 0.03, 0.1, 0.3])
def test_the_algorithmic_stress_does_the_exact_work(name, size):
    """To round-off of the energy itself, however small. This is what conserves energy at each point."""
    strain, Z = (size * TURN * [1, -0.3, -0.6] @ TURN.T, size * TURN.T * [0.2, 0.3, -0.6] @ TURN)
    found = response(name, [strain], Z[None])
    start, end = (energy(name, mp.matrix(strain) + sign * mp.matrix(Z)) for sign in (-1, 1))
    work = ((found.stress + found.enhancement)[0] * Z).sum()
    # Away from rest a typed energy is evaluated as written, with terms of the size of the shear modulus.
    typed = 1e-16 * (name.startswith("custom") and size > 0.02)
    assert abs(work - (end - start)) < 5e-14 * (start + end) + typed


@pytest.mark.parametrize("name", ["neo-hookean", "mooney-rivlin", "ogden"])
def test_a_tenfold_stretch_keeps_its_digits(name):
    strain = TURN * [99, -0.9, -0.9] @ TURN.T
    exact = float(energy(name, mp.matrix((strain + strain.T) / 2)))
    assert response(name, [(strain + strain.T) / 2]).energy[0] == pytest.approx(exact, rel=3e-13)


@pytest.mark.heavy
@pytest.mark.parametrize("name", [name for name in MATERIALS if name not in ("abaqus", "febio")])
@pytest.mark.parametrize("rate", [2.0, 1e-3, 1e-7])
def test_a_twisting_block_conserves_energy_and_momenta(name, rate):
    rows = history(case_of(name, initial=twisting(rate)))
    assert rows["potential"].max() > 0.02 * rows["hamiltonian"][0]
    # The middle rate straddles the enhancement's switch, below which the error is of third order in Z.
    assert imbalance(rows) < (1e-12 if rate == 1e-3 else 1e-14)
    assert drift(vector(rows, "J")) < 1e-13 * rate
    assert rows["newton_iterations"].max() <= 10


def test_ogden_typed_out_gives_ogdens_history():
    built_in, typed = (
        history(case_of(name, initial=twisting(2.0))) for name in ("ogden", "custom-stretches")
    )
    assert (
        max(mismatch(typed[column], built_in[column]) for column in ("potential", "tip_vx", "tip_p")) < 1e-11
    )


@pytest.mark.parametrize("form", ["scaled", "coaxial"])
def test_the_other_algorithmic_stresses_conserve_too(form):
    case = block(initial={"displacement": ["0.5*Z", 0, 0]}, time={"step": 0.02, "end": 0.06})
    rows, gonzalez = history(case.updated({"scheme.algorithmic_stress": form})), history(case)
    assert imbalance(rows) < 1e-12 and drift(vector(rows, "J")) < 1e-14
    assert 1e-9 < mismatch(vector(rows, "tip_v"), vector(gonzalez, "tip_v")) < 1e-2
