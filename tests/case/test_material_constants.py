import pytest

from gpuelasto import load_case
from gpuelasto.case import ArrudaBoyce, Custom, Gent, MooneyRivlin, NeoHookean, Ogden, Yeoh
from gpuelasto.errors import InputError


@pytest.mark.parametrize(("convention", "mu"), [("paper", [6, -1]), ("Abaqus", [4.5, 1]), ("FEBio", [9, 2])])
def test_ogden_conventions_describe_one_material(convention, mu):
    material = Ogden(density=1, mu=mu, alpha=[1.5, -2], convention=convention)
    assert material.device_energy().constants.tolist() == [6, 1.5, -1, -2]
    assert material.shear_modulus == 5.5


@pytest.mark.parametrize(
    ("energy", "family", "modulus"),
    [
        ("2*(I1 - 3) + 0.5*I2", "invariants", 5),
        ("6/1.5*(l1^1.5 + l2^1.5 + l3^1.5 - 3)", "stretches", 4.5),
        ("I1 + l1^-2 + l2^-2 + l3^-2", "stretches", 4),
        ("l1^2 + l2^2 + 1/(l1*l2)^2", "stretches", 2),
        ("-0.1*log(1 - (l1^2 + l2^2 + l3^2 - 3)/0.1)", "stretches", 2),
    ],
)
def test_custom_shear_modulus(energy, family, modulus):
    material = Custom(density=1, energy=energy)
    assert material.device_energy().family == family
    assert material.shear_modulus == pytest.approx(modulus, rel=1e-13)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (NeoHookean, {"mu": 0}, r"material\.mu: .*shear modulus"),
        (NeoHookean, {"mu": 1, "model": "gent"}, r"material\.model"),
        (MooneyRivlin, {"c10": 1, "c01": -2}, "shear modulus of -2"),
        (Yeoh, {"c": []}, r"material\.c: must have from 1"),
        (Gent, {"mu": 1, "jm": 0}, "jm: must be positive"),
        (ArrudaBoyce, {"mu": 1, "locking_stretch": 0.5}, "locking_stretch"),
        (Ogden, {"mu": [1, 1], "alpha": [2, 0]}, r"alpha\[1\]: cannot be 0"),
        (Ogden, {"mu": [1], "alpha": [-2]}, "shear modulus"),
        (Ogden, {"mu": [6e5], "alpha": [1, 3]}, "decimal comma"),
        (Custom, {"energy": "l1^2 + l2^2 + 1.0001*l3^2"}, "not isotropic"),
        (Custom, {"energy": "I1 + (l1 - l2)^2*(l2 - l3)^2*(l3 - l1)^2*l1"}, "not isotropic"),
        (Custom, {"energy": "l1^2*l2 + l2^2*l3 + l3^2*l1"}, "not isotropic"),
        (Custom, {"energy": "I1 + max(0, l1 - 7)^3"}, "not isotropic"),
        (Custom, {"energy": "log(I1 - 3)"}, "not finite at rest"),
        (Custom, {"energy": "sqrt(I1 - 3)"}, "no finite stress"),
        (Custom, {"energy": "I1 + max(l1, l2, l3)"}, "kink"),
        (Custom, {"energy": "(I1 - 3)^2"}, "shear modulus of 0"),
        (Custom, {"energy": "I1*X"}, "cannot depend on X"),
        (Custom, {"energy": "*".join(["I1"] * 40)}, "too large"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(InputError, match=message):
        kind(density=1, **keys)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("material=[{model='custom', density=1, energy='I1 + J'}]", "isochoric.*bulk_modulus"),
        ("material=[{model='custom', density=1, energy='I1 + w'}]", "Use one of: I1, I2, l1, l2, l3, pi"),
        ("time.step='w'", r"Use one of: pi\."),
    ],
)
def test_an_unknown_name_gets_only_suggestions_that_would_be_accepted(change, message):
    with pytest.raises(InputError, match=message):
        load_case("cantilever", [change])
