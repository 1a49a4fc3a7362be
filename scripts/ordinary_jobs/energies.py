"""The materials' energies, written from the manual's formulas. They use nothing of gpuelasto."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Table = Mapping[str, Any]

# The sweep's `custom` material is that of Gent and Thomas, with these shares of the shear modulus.
CUSTOM_SHARES = (0.4, 0.3)
_ARRUDA_BOYCE = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)


@dataclass(frozen=True)
class Solid:
    """A `[[material]]` table, with the numbers of the axes of F along which its fibre and sheet lie."""

    table: Table
    modulus: float
    fibre: int = 2
    sheet: int = 0

    @property
    def branches(self) -> list[Table]:
        return self.table.get("prony", [])

    @property
    def is_compressible(self) -> bool:
        return "bulk_modulus" in self.table

    def energy(self, F: np.ndarray, viscous_strains: np.ndarray) -> np.ndarray:
        """Per reference volume. Each Prony branch is a spring on the logarithmic strain less its own."""
        C, J = _strain_and_volume(F)
        energy = self._long_term(C, C / J[..., None, None] ** (2 / 3))
        energy = energy + self.table.get("bulk_modulus", 0) / 2 * (J - 1) ** 2
        if self.branches:
            strain = logarithmic_strain(F)
            for branch, viscous in zip(self.branches, viscous_strains, strict=True):
                energy = energy + branch["mu"] * ((strain - viscous) ** 2).sum(axis=(-2, -1))
        return energy

    def _long_term(self, C: np.ndarray, isochoric: np.ndarray) -> np.ndarray:
        given = self.table
        I1 = np.trace(isochoric, axis1=-2, axis2=-1)
        I2 = (I1**2 - (isochoric**2).sum(axis=(-2, -1))) / 2
        match given["model"]:
            case "neo-hookean":
                return given["mu"] / 2 * (I1 - 3)
            case "mooney-rivlin":
                return given["c10"] * (I1 - 3) + given["c01"] * (I2 - 3)
            case "yeoh":
                return sum(c * (I1 - 3) ** k for k, c in enumerate(given["c"], 1))
            case "gent":
                return -given["mu"] * given["jm"] / 2 * np.log1p(-(I1 - 3) / given["jm"])
            case "arruda-boyce":
                locking = given["locking_stretch"]
                terms = (c * (I1**k - 3**k) / locking ** (2 * k - 2) for k, c in enumerate(_ARRUDA_BOYCE, 1))
                return given["mu"] * sum(terms)
            case "ogden":
                return _ogden(given, np.linalg.eigvalsh(isochoric) ** 0.5)
            case "custom":
                return self.modulus * (CUSTOM_SHARES[0] * (I1 - 3) + CUSTOM_SHARES[1] * np.log(I2 / 3))
            case "guccione":
                weights = np.full((3, 3), float(given["b_t"]))
                weights[self.fibre, :] = weights[:, self.fibre] = given["b_fs"]
                weights[self.fibre, self.fibre] = given["b_f"]
                green = (isochoric - np.eye(3)) / 2
                return given["c"] / 2 * np.expm1((weights * green**2).sum(axis=(-2, -1)))
            case "holzapfel-gasser-ogden":
                spread = given["dispersion"]
                strain = spread * (I1 - 3) + (1 - 3 * spread) * (isochoric[..., self.fibre, self.fibre] - 1)
                fibres = _exponential(given["k1"], given["k2"], np.maximum(strain, 0) ** 2)
                return given["mu"] / 2 * (I1 - 3) + fibres
            case "holzapfel-ogden":
                along_fibre = np.maximum(C[..., self.fibre, self.fibre] - 1, 0)
                along_sheet = np.maximum(C[..., self.sheet, self.sheet] - 1, 0)
                return (
                    _exponential(given["a"], given["b"], I1 - 3)
                    + _exponential(given["a_f"], given["b_f"], along_fibre**2)
                    + _exponential(given["a_s"], given["b_s"], along_sheet**2)
                    + _exponential(given["a_fs"], given["b_fs"], C[..., self.fibre, self.sheet] ** 2)
                )
        raise ValueError(f"The sweep has no energy for the model {given['model']}.")


def logarithmic_strain(F: np.ndarray) -> np.ndarray:
    """Half the logarithm of the isochoric C."""
    C, J = _strain_and_volume(F)
    squares, axes = np.linalg.eigh(C)
    logarithms = np.log(squares) / 2 - np.log(J)[..., None] / 3
    return (axes * logarithms[..., None, :]) @ axes.swapaxes(-2, -1)


def _strain_and_volume(F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return F.swapaxes(-2, -1) @ F, np.linalg.det(F)


def _exponential(a: float, b: float, measure: np.ndarray) -> np.ndarray:
    return a / (2 * b) * np.expm1(b * measure)


def _ogden(given: Table, stretches: np.ndarray) -> np.ndarray:
    mu = np.array(given["mu"])
    alpha = np.array(given["alpha"])
    weights = {"paper": mu / alpha, "abaqus": 2 * mu / alpha**2, "febio": mu / alpha**2}[given["convention"]]
    return ((stretches[..., None] ** alpha).sum(axis=-2) - 3) @ weights
