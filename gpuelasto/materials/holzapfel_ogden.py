from typing import Annotated

from pydantic import BeforeValidator

from ..expressions.expression import Expression, apply
from ..expressions.messages import Mistake
from ..schema.values import Direction, NonNegative, Number, option
from .base import DeviceEnergy, Material, with_fibres
from .fibres import FF, FS, I1, SS, exponential, squared

_SHARPNESS = 100  # of the smooth switch, as in the benchmark of Aróstica et al. (2025)


class HolzapfelOgden(Material):
    """W = a/(2 b) (exp(b (I1 - 3)) - 1) + a_fs/(2 b_fs) (exp(b_fs I8^2) - 1)
    + sum a_i/(2 b_i) H(I4i) (exp(b_i (I4i - 1)^2) - 1), over the fibre and the sheet.

    The `sharp` switch H is 1 where I4 > 1 and 0 elsewhere. The `smooth` one is 1/(1 + exp(-100 (I4 - 1))).
    Only I1 is isochoric. I8 = f·(C - I)s, so that the body rests unstressed where f and s are not quite
    perpendicular. The shear modulus is a.
    """

    _stiffness_key = "a"

    model: str = "holzapfel-ogden"
    a: Number
    b: NonNegative
    a_f: NonNegative
    b_f: NonNegative
    a_s: NonNegative | None = None
    b_s: NonNegative | None = None
    a_fs: NonNegative | None = None
    b_fs: NonNegative | None = None
    fibre: Direction
    sheet: Direction | None = None
    switch: Annotated[str, BeforeValidator(option("sharp", "smooth"))] = "sharp"

    @property
    def limit_advice(self) -> str:  # type: ignore[override]
        if self.switch == "sharp":
            return ""
        return 'switch = "sharp", since the smooth one is unstable where fibres or sheets are about 1% short'

    @property
    def shear_modulus(self) -> float:
        return self.a

    @property
    def mean_shear_modulus(self) -> float:
        """Half of the fibres are slack."""
        return self.a + 2 / 15 * (self.a_f + (self.a_s or 0)) + (self.a_fs or 0) / 5

    def device_energy(self) -> DeviceEnergy:
        energy = exponential(self.a, self.b, I1)
        if self.a_fs is not None and self.sheet is not None:
            energy += exponential(self.a_fs, self.b_fs or 0, squared(FS))
        energy += self._in_tension(self.a_f, self.b_f, FF)
        if self.a_s is not None and self.sheet is not None:
            energy += self._in_tension(self.a_s, self.b_s or 0, SS)
        return with_fibres(energy, whole_stretch=True)

    def _in_tension(self, a: float, b: float, strain: Expression) -> Expression:
        """The energy of one family, whose I4 is 1 + strain."""
        if self.switch == "smooth":
            return exponential(a, b, squared(strain)) / (1 + apply("exp", -_SHARPNESS * strain))
        # At rest the fibres count as taut. They are hundreds of times stiffer than the matrix, so from the
        # slack side Newton's first correction would overshoot by as much.
        tension = apply("select", apply(">=", strain, 0), strain, 0)
        return exponential(a, b, squared(tension))

    def _check(self) -> None:
        for a, b in (("a_s", "b_s"), ("a_fs", "b_fs")):
            modulus = getattr(self, a)
            exponent = getattr(self, b)
            if modulus is None and exponent is not None:
                raise Mistake(f"is missing. Add it, or leave out `{b}` too.", a)
            if modulus and exponent is None:
                raise Mistake(f"is missing. Add it, or leave out `{a}` too.", b)
            if modulus and self.sheet is None:
                raise Mistake(f"is missing, and `{a}` acts along it. Add it.", "sheet")
        super()._check()
