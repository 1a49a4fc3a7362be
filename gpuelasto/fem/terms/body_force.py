"""A force per unit mass."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

from ...backend import Argument, Array, Plan
from ...case import Expression, Problem
from ...case.sampling import points_in
from ..action import Action
from ..blocks.block import ElementBlock, Sweep
from ..iterate import Inputs
from ..model import Model
from ..nodal_forces import NodalForces
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .formula import Formula, depends_on_position
from .term import Term

_FILE = "fem/terms/body_force.cu"


class BodyForce(Term):
    """All of them together: `values` has their sum on each block that has any."""

    is_load = has_nodal_force = True

    def __init__(self, model: Model, values: Mapping[ElementBlock, Sequence[Expression]]) -> None:
        super().__init__(model)
        self.follows = any(depends_on_position(load.force) for load in model.problem.body_forces)
        self._values = values
        self._formulas = {
            block: Formula(
                model.backend,
                _named(value),
                lambda name, j: name.replace("value", f"gradient[{j}]"),
            )
            for block, value in values.items()
        }

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, _sums_by_block(model))] if model.problem.body_forces else []

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        follows = any(depends_on_position(load.force) for load in problem.body_forces)
        actions = []
        for load in problem.body_forces:
            points = partial(points_in, problem.mesh, load.regions, problem.quadrature)
            actions.append(
                Action("a body force", load.force, problem.span, is_motion=False, find_points=points)
            )
        return Traits(is_unsymmetric=follows, has_full_mass=follows, actions=tuple(actions))

    def take_parameters(self) -> bool:
        sums = _sums_by_block(self.model)
        return all(formula.take(_named(sums[block])) for block, formula in self._formulas.items())

    def add_nodal_force(self, forces: NodalForces) -> None:
        for block in self._values:
            forces.add(block.velocity.targets(), partial(self._integrate, block, forces.inputs))

    def add_coefficients(self, sweep: TangentSweep) -> None:
        if depends_on_position(self._values.get(sweep.block, ())):
            self._launch(
                sweep,
                sweep.inputs,
                "point_load_tangent",
                constants=self._formulas[sweep.block].slope_constants,
                du_dx=sweep.inputs.du_dx,
                items=sweep.items,
                coefficients=sweep.coefficients,
            )

    def _integrate(self, block: ElementBlock, inputs: Inputs, element_vectors: Array) -> Plan:
        sweep = Sweep(block)
        integrand = sweep.integrand(block.velocity)
        self._launch(
            sweep, inputs, "point_load", constants=self._formulas[block].constants, integrand=integrand
        )
        sweep.stages.append(block.velocity.integrate(element_vectors, integrand))
        return sweep.plan()

    def _launch(self, sweep: Sweep, inputs: Inputs, kernel: str, **arguments: Argument) -> None:
        block = sweep.block
        current = inputs.position if depends_on_position(self._values[block]) else inputs.reference
        sweep.launch(
            block.program(_FILE, **self._formulas[block].code),
            kernel,
            density=block.material.density,
            time=inputs.time,
            reference=sweep.vector(inputs.reference),
            current=sweep.vector(current),
            **arguments,
        )


def _sums_by_block(model: Model) -> dict[ElementBlock, list[Expression]]:
    sums = {}
    for block in model.blocks:
        if forces := [load.force for load in model.problem.body_forces if block.region in load.regions]:
            sums[block] = [sum(parts[1:], parts[0]) for parts in zip(*forces, strict=True)]
    return sums


def _named(force: Sequence[Expression]) -> dict[str, Expression]:
    return {f"value[{i}]": part for i, part in enumerate(force)}
