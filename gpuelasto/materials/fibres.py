"""How an energy that depends on directions becomes kernel code.

f is the fibre, s the second direction, and D the isochoric C less I. The energy is written in these measures,
which are all 0 at rest. It may also use COSINE, which is f·s.

    I1 = tr D      FF = f·Df       SS = s·Ds       FS = f·Ds
    DD = D : D     FDDF = Df·Df    SDDS = Ds·Ds
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..expressions.codegen import device_code
from ..expressions.derivative import differentiate
from ..expressions.expression import Expression, apply, variable

MEASURES = ("i1", "dd", "ff", "ss", "fs", "fddf", "sdds")  # in the order of by_fibres.cuh
I1, DD, FF, SS, FS, FDDF, SDDS = map(variable, MEASURES)
COSINE = variable("cosine")


@dataclass(frozen=True, eq=False)
class FibreEnergy:
    """The body assigns W.value, and each W.gradient[k] and W.hessian[k][l] whose bit is set."""

    formula: Expression
    body: str
    constants: np.ndarray
    measures: int  # bit k
    couplings: int  # bit 7 k + l
    whole_stretch: bool  # FF, SS and FS take the whole C, and not its isochoric part

    @classmethod
    def of(cls, energy: Expression, whole_stretch: bool = False) -> "FibreEnergy":
        used = [k for k, name in enumerate(MEASURES) if name in energy.variables]
        outputs = {"W.value": energy} | {f"W.gradient[{k}]": differentiate(energy, MEASURES[k]) for k in used}
        couplings = 0
        for k, m in combinations_with_replacement(used, 2):
            if not (curvature := differentiate(outputs[f"W.gradient[{k}]"], MEASURES[m])).is_zero:
                outputs[f"W.hessian[{k}][{m}]"] = outputs[f"W.hessian[{m}][{k}]"] = curvature
                couplings |= 1 << len(MEASURES) * k + m | 1 << len(MEASURES) * m + k
        return cls(energy, *device_code(outputs), sum(1 << k for k in used), couplings, whole_stretch)


def exponential(a: float, b: float, x: Expression) -> Expression:
    """a/(2b) (exp(b x) - 1), or its limit at b = 0."""
    return a / (2 * b) * apply("expm1", b * x) if b else a / 2 * x


def squared(x: Expression) -> Expression:
    return apply("pow", x, 2)
