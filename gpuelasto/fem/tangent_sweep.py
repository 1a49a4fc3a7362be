"""One block's part of the tangent's assembly."""

from ..backend import Program
from .blocks.block import ElementBlock, Sweep
from .blocks.layout import ALL_SLOTS, SLOPES, VALUE, slot_pairs
from .iterate import Inputs


class TangentSweep(Sweep):
    """The terms leave the coefficients of A in `coefficients`, and those of B, C and D in `coupling`.

    They are coefficients of the `slots`. With `slopes_alone`, whoever reads them applies the quotient rule.
    """

    def __init__(self, block: ElementBlock, inputs: Inputs, scheme: str, slopes_alone: bool = False) -> None:
        super().__init__(block)
        self.inputs, self._scheme = inputs, scheme
        self.slots = ALL_SLOTS if block.velocity.is_rational and not slopes_alone else SLOPES
        self.first_slot = len(ALL_SLOTS) - len(self.slots)
        self.pairs = slot_pairs(self.slots, self.slots) | slot_pairs(VALUE, VALUE)  # that A has
        self.items = 9 * self.pairs.bit_count()
        self.coefficients = block.scratch("A", self.items)
        self.coupling = {
            name: block.scratch(name, 3 * len(self.slots)) for name in ("gradient", "divergence")
        }
        self.coupling["compliance"] = block.scratch("pressure_mass", 1)

    def program(self, file: str) -> Program:
        """A file of kernels that know the scheme and the layout of `coefficients`."""
        return self.block.program(file, SCHEME=self._scheme, PAIRS=self.pairs)
