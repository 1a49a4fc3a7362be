"""The mass matrices, their action, and the right-hand sides of L2 projections."""

from collections.abc import Sequence

from ..backend import Array, Plan, run_plan
from ..case import Expression
from ..linalg.block_csr import BlockCsr, Pattern
from .blocks.block import Sweep
from .blocks.layout import VALUE, slot_pairs
from .iterate import AT_REST, Iterate, IteratePlan
from .model import Model
from .nodal_forces import NodalForces
from .terms.body_force import BodyForce

_FILE = "fem/point_mass.cu"


def mass_action(model: Model, out: Array, x: Array, unit_compliance: bool = False) -> Plan:
    """∫ ρ W · V, and ∫ Q P / κ."""
    velocity, pressure = model.layout.split(x)
    plan: Plan = []
    for block in model.blocks:
        sweep, bases = Sweep(block), (block.velocity, block.pressure)
        sweep.launch(
            block.program(_FILE),
            "point_mass_action",
            density=block.material.density,
            factor=1.0 if unit_compliance else block.material.compliance,
            velocity=sweep.vector(velocity),
            pressure=sweep.scalar(pressure),
            momentum=sweep.integrand(block.velocity),
            mass=sweep.integrand(block.pressure),
        )
        for basis, part in zip(bases, model.element_vectors_of(block), strict=True):
            sweep.stages.append(basis.integrate(part, sweep.integrand(basis)))
        plan += sweep.plan()
    return plan + model.element_vectors.assemble(out)


def pressure_mass(model: Model, pattern: Pattern, factors: Sequence[float]) -> BlockCsr:
    """The matrix of ∫ factor · Q P, with a factor for each material."""
    matrix = BlockCsr(model.backend, pattern, (1, 1))
    for block in model.blocks:
        sweep, weights, factor = (
            Sweep(block),
            block.scratch("pressure_mass", 1),
            factors[model.material_of(block)],
        )
        sweep.launch(block.program(_FILE), "point_pressure_mass", factor=factor, coefficients=weights)
        sweep.assemble(matrix, block.pressure, block.pressure, slot_pairs(VALUE, VALUE), weights)
        run_plan(sweep.plan())
    return matrix


def weigh_field(model: Model, out: Array, value: Sequence[Expression]) -> None:
    """∫ ρ W · value, in the velocity part of `out`."""
    forces = NodalForces(model, model.inputs())
    BodyForce(model, dict.fromkeys(model.blocks, value)).add_nodal_force(forces)
    IteratePlan(forces.inputs, forces.plan(out))(Iterate(AT_REST, 0.0, None, None, out))


def weigh_compression(model: Model, out: Array, displacement: Array, velocity: Array | None) -> None:
    """∫ Q (1 − J) over compressible elements, or with `velocity` its rate, in `out`'s pressure part."""
    for block in model.blocks:
        sweep, mass = Sweep(block), model.element_vectors_of(block)[1]
        if not block.material.is_compressible:
            model.vectors.combine(mass, 0.0, mass)()
            continue
        sweep.launch(
            block.program(_FILE),
            "point_compression",
            of_rate=int(velocity is not None),
            displacement=sweep.gradient(displacement),
            velocity=sweep.gradient(displacement if velocity is None else velocity),
            mass=sweep.integrand(block.pressure),
        )
        sweep.stages.append(block.pressure.integrate(mass, sweep.integrand(block.pressure)))
        run_plan(sweep.plan())
    run_plan(model.element_vectors.assemble(out))


def weigh_pressure_functions(model: Model, out: Array) -> None:
    """∫ Q, in the pressure part of `out`."""
    ones = model.vectors.upload(model.layout.joined(0.0, 1.0))
    run_plan(mass_action(model, out, ones, unit_compliance=True))
