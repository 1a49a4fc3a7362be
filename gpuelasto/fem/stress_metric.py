"""Positive forms in which the stability of a stressed body is judged. None of them depends on a density."""

from typing import NamedTuple

from ..backend import Array
from ..backend.plans import launches_of
from .blocks.block import Sweep
from .constraints.projector import Projector
from .iterate import Iterate, IteratePlan
from .model import Model
from .terms.elasticity import motion


class Form(NamedTuple):
    """The factors of four integrals of a small motion v. Here s is roughly the size of the stress."""

    of_strain: float = 0.0  # 2 μ |sym ∇v|², the elastic stiffness
    of_gradient: float = 0.0  # s |∇v|², the most stiffness that the stress can take away
    of_value: float = 0.0  # s |v|²
    of_damping: float = 0.0  # μ |v|², which resists a descent


class StressMetric:
    def __init__(self, model: Model, projector: Projector) -> None:
        layout = model.layout
        inputs = model.inputs()
        self._vectors = model.vectors
        self._moved, self._weighed = layout.zeros(), layout.zeros()
        self._is_free_velocity = model.vectors.upload(projector.free_on_host * layout.joined(1.0, 0.0, 1.0))
        parts = projector.parts
        plan = projector.confine(self._moved) + (parts.carried_rigidly(self._moved) if parts else [])
        for block in model.blocks:
            sweep = Sweep(block)
            integrand = sweep.integrand(block.velocity)
            sweep.launch(
                block.program("fem/stress_metric.cu"),
                "stress_metric",
                shear_modulus=float(model.scales.shear_modulus[model.material_of(block)]),
                **Form()._asdict(),
                **motion(sweep, inputs),
                pressure=sweep.scalar(inputs.pressure),
                moved=sweep.gradient(layout.split(self._moved)[0]),
                momentum=integrand,
            )
            of_momentum, of_mass = model.element_vectors_of(block)
            sweep.stages.append(block.velocity.integrate(of_momentum, integrand, slopes=True))
            plan += [*sweep.plan(), model.vectors.combine(of_mass, 0.0, of_mass)]
        plan += model.element_vectors.assemble(self._weighed) + projector.confine(self._weighed)
        plan += parts.gathered(self._weighed) if parts else []
        self._layout = layout
        self._part_masses = model.vectors.upload(model.scales.faint_part_masses())
        self._launches = [launch for launch in launches_of(plan) if "of_strain" in launch.arguments]
        self._plan = IteratePlan(inputs, plan)

    def apply(self, out: Array, form: Form, iterate: Iterate, moved: Array) -> None:
        """The form's matrix at that iterate, among the free motions, times `moved`."""
        self._vectors.multiply(self._moved, self._is_free_velocity, moved)()
        for launch in self._launches:
            launch.set(**form._asdict())
        self._plan(iterate)
        if form.of_damping and self._layout.part_count:
            moved, weighed = self._layout.parts(self._moved), self._layout.parts(self._weighed)
            self._vectors.multiply(moved, self._part_masses, moved)()
            self._vectors.combine(weighed, 1.0, weighed, form.of_damping, moved)()
        self._vectors.multiply(out, self._is_free_velocity, self._weighed)()
