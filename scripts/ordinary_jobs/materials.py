"""A `[[material]]` table of each model, with constants drawn from their usual ranges."""

from random import Random
from typing import Any

from .energies import CUSTOM_SHARES

RUBBERS = ("neo-hookean", "mooney-rivlin", "yeoh", "gent", "arruda-boyce", "ogden", "custom")
TISSUES = ("guccione", "holzapfel-gasser-ogden", "holzapfel-ogden")
MODELS = RUBBERS + TISSUES


def constants(model: str, mu: float, random: Random) -> dict[str, Any]:
    """The shear modulus is `mu`, as the manual defines it for each model."""
    between = random.uniform
    match model:
        case "neo-hookean":
            return {"mu": mu}
        case "mooney-rivlin":
            share = between(0.05, 0.3)
            return {"c10": (1 - share) * mu / 2, "c01": share * mu / 2}
        case "yeoh":
            return {"c": [mu / 2, -between(0.002, 0.01) * mu, between(0.0005, 0.002) * mu]}
        case "gent":
            return {"mu": mu, "jm": between(20, 100)}
        case "arruda-boyce":
            locking = between(2.5, 6)
            series = (1, 3 / 5, 99 / 175, 513 / 875, 42039 / 67375)
            stiffening = sum(c / locking ** (2 * k) for k, c in enumerate(series))
            return {"mu": mu / stiffening, "locking_stretch": locking}
        case "ogden":
            return _ogden(mu, random)
        case "custom":
            return {"energy": f"{CUSTOM_SHARES[0] * mu!r}*(I1 - 3) + {CUSTOM_SHARES[1] * mu!r}*log(I2/3)"}
        case "guccione":
            b_t = between(1.5, 2.5)
            return {"c": 2 * mu / b_t, "b_f": between(4, 8), "b_t": b_t, "b_fs": between(3, 4)}
        case "holzapfel-gasser-ogden":
            return {"mu": mu, "k1": between(1, 4) * mu, "k2": between(0.3, 1), "dispersion": between(0, 0.2)}
        case "holzapfel-ogden":
            shares = {"a_f": between(1, 4), "a_s": between(0.3, 1), "a_fs": between(0.1, 0.5)}
            exponents = {key: between(0.3, 1) for key in ("b", "b_f", "b_s", "b_fs")}
            return {"a": mu, **{key: share * mu for key, share in shares.items()}, **exponents}
    raise ValueError(f"The sweep has no constants for the model {model}.")


def prony_branches(mu: float, duration: float, random: Random) -> list[dict[str, float]]:
    """One that has mostly relaxed by the end of the job, and one that has not."""
    times = (random.uniform(0.2, 0.5), random.uniform(1, 3))
    return [{"mu": random.uniform(0.2, 1) * mu, "tau": time * duration} for time in times]


def _ogden(mu: float, random: Random) -> dict[str, Any]:
    """Near Ogden's own fit to Treloar's rubber, in any of the three conventions."""
    alphas = [random.uniform(1.3, 2), random.uniform(4, 5), -2.0]
    shares = [0.96, 0.01, 0.03]
    convention = random.choice(["paper", "abaqus", "febio"])
    factors = {"paper": [2 / alpha for alpha in alphas], "abaqus": [1] * 3, "febio": [2] * 3}[convention]
    moduli = [mu * share * factor for share, factor in zip(shares, factors, strict=True)]
    return {"mu": moduli, "alpha": alphas, "convention": convention}
