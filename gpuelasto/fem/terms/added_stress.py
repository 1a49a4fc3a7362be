"""A second Piola stress that some materials have beside that of their energy."""

from collections.abc import Sequence
from typing import Self

from ...backend import Array
from ...case import Material
from ..blocks.block import ElementBlock, Sweep
from ..model import Model
from ..point_state import Shown
from ..tangent_sweep import TangentSweep
from .term import Term


class AddedStress(Term):
    """By default one serves all the materials that it `is_in`."""

    @staticmethod
    def is_in(material: Material) -> bool:
        raise NotImplementedError

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model)] if any(map(cls.is_in, model.case.material)) else []

    def acts_on(self, block: ElementBlock) -> bool:
        return self.is_in(self.material(block))

    def material(self, block: ElementBlock) -> Material:
        return self.model.case.material[self.model.material_of(block)]

    def add_moduli(self, sweep: TangentSweep, stress_tangent: Array) -> None:
        """Its stress and the derivative of that, to the material's. See stress_tangent.cuh."""

    def add_to_frame(self, sweep: Sweep, shown: Shown, stress: Array) -> None:
        """Its stress, to a field of six items."""
