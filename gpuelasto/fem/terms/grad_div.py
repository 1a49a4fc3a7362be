"""Grad-div stabilisation: a bulk viscosity. Where it is 0, the term still measures the divergence."""

from collections.abc import Sequence
from typing import Self

from ...case import Problem
from ..blocks.block import Sweep
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..motion import motion
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .term import Term

_FILE = "fem/terms/grad_div.cu"
_WORKSPACE_ITEMS = 27  # as in that file


class GradDiv(Term):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._gamma = model.problem.scheme.grad_div

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [] if model.problem.scheme.is_static else [cls(model)]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        return Traits(tangent_reads=("earlier",) if problem.scheme.grad_div else ())

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        if self._gamma:
            sweep.launch(
                sweep.block.program(_FILE, SCHEME=self.model.kernel_scheme, PAIRS=0),
                "grad_div_flux",
                gamma=self._gamma,
                dv_dx=inputs.dv_dx,
                **motion(sweep, inputs),
                momentum=sweep.integrand(sweep.block.velocity),
            )

    def add_coefficients(self, sweep: TangentSweep) -> None:
        if self._gamma:
            sweep.launch(
                sweep.program(_FILE),
                "grad_div_tangent",
                gamma=self._gamma,
                dv_dx=sweep.inputs.dv_dx,
                **motion(sweep, sweep.inputs),
                has_earlier=sweep.inputs.has_earlier,
                earlier=sweep.gradient(sweep.inputs.earlier),
                workspace=sweep.block.scratch("workspace", _WORKSPACE_ITEMS),
                coefficients=sweep.coefficients,
            )

    def measure_step(self, integrals: Integrals) -> None:
        for sweep in integrals.sweeps:
            sweep.launch(
                sweep.block.program("fem/terms/divergence_norm.cu", SCHEME=self.model.kernel_scheme),
                "divergence_norm",
                gamma=self._gamma,
                **motion(sweep, integrals.inputs),
                batches=sweep.block.count,
                totals=integrals.table(sweep.block.count, ("divergence_squared", "power")),
            )
