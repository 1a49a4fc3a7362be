"""The weights of a scheme in time, which say how its unknown enters a step's equations."""

from dataclasses import dataclass

from ..case import Scheme
from .iterate import Factors


@dataclass(frozen=True)
class Weights:
    """Of the first-order generalized-α form. With one half each it is the mid-point rule."""

    alpha_m: float = 0.5
    alpha_f: float = 0.5
    gamma: float = 0.5
    is_static: bool = False

    @classmethod
    def of(cls, scheme: Scheme) -> "Weights":
        if scheme.name == "static":
            return cls(1.0, 1.0, 1.0, is_static=True)
        if scheme.name != "generalized-alpha":
            return cls()
        alpha_m, alpha_f = (3 - scheme.rho_infinity) / (2 + 2 * scheme.rho_infinity), scheme.alpha_f
        return cls(alpha_m, alpha_f, 0.5 + alpha_m - alpha_f)

    @property
    def memory(self) -> float:
        """How much the last time derivatives count. Where it is 0 they are not kept."""
        return 1 - self.alpha_m / self.gamma

    def factors(self, step: float) -> Factors:
        du_dx = self.gamma * self.alpha_f * step / self.alpha_m
        return Factors(du_dx, 1.0, 0.0 if self.is_static else 1 / du_dx, 1 / du_dx)
