"""A material's Prony branches, which relax. See relaxation.cuh."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ...backend import Argument, Array, Footprint, Plan, Program, run_plan
from ...case import Problem
from ...materials.prony import StepWeights
from ..blocks.block import ElementBlock, Sweep
from ..directions import points_by_material
from ..integrals import Integrals
from ..iterate import Inputs
from ..model import Model
from ..motion import motion
from ..point_state import PointState, Shown, Step, StepData
from ..tangent_sweep import TangentSweep
from ..traits import Traits
from .added_stress import AddedStress

_OPENING_ITEMS = 12  # as in relaxation.cuh
_COPIES_OF_A_STATE = 6  # its start and end, those of a step and of its parts, and the preconditioner's


class Relaxation(AddedStress):
    """Of one material."""

    def __init__(self, model: Model, index: int) -> None:
        super().__init__(model)
        scheme, name = model.problem.scheme, f"material[{index}].prony"
        self._index, self._branches = index, model.case.material[index].prony or ()
        self._blocks = [block for block in model.blocks if self.acts_on(block)]
        self._share, self._reach = None if scheme.is_static else scheme.alpha_f, 1 / scheme.alpha_f

        self._state = PointState(model, name, *self._numbers(6 * len(self._branches)))
        size, numbers = self._numbers(_OPENING_ITEMS)
        opening = StepData(model, f"{name}.opening", size, np.concatenate([np.zeros(0, int), *numbers]))
        weights = StepData(model, f"{name}.weights", len(self._branches) * len(StepWeights._fields))
        self.states, self.step_data = [self._state], [opening, weights]
        self._weights, self._length = weights.values, -1.0
        self._unmoved: Array | None = None
        if scheme.name == "generalized-alpha":
            nodes = model.layout.velocity.numbering
            self.step_data.append(StepData(model, f"{name}.unmoved", nodes.global_size, nodes.global_index))
            self._unmoved = self.step_data[-1].values

        self._displacement, self._open = model.layout.velocity.zeros(), Plan()
        self._openings, start = {}, 0
        for block, own in zip(self._blocks, numbers, strict=True):
            self._openings[block], start = opening.values[start : start + len(own)], start + len(own)
            sweep = Sweep(block)
            arrays = {"start": self._ends(block)["start"], "opening": self._openings[block]}
            self._launch(sweep, "open_relaxation", displacement=sweep.gradient(self._displacement), **arrays)
            self._open += sweep.plan()

    @classmethod
    def of(cls, model: Model) -> Sequence[Self]:
        return [cls(model, index) for index, material in enumerate(model.case.material) if material.prony]

    @classmethod
    def traits(cls, problem: Problem) -> Traits:
        has_branches = any(material.prony for material in problem.case.material)
        return Traits(has_point_data=has_branches, relaxes=has_branches)

    @classmethod
    def footprint(cls, problem: Problem) -> Footprint:
        branches = np.array([len(material.prony or ()) for material in problem.case.material])
        points = points_by_material(problem)
        state, opening = 8.0 * 6 * (branches @ points), 8.0 * _OPENING_ITEMS * ((branches > 0) @ points)
        return Footprint(
            device=_COPIES_OF_A_STATE * state + 2 * opening,
            host=2 * (state + opening),
            root=2 * state + opening,
        )

    def acts_on(self, block: ElementBlock) -> bool:
        return self.model.material_of(block) == self._index

    def take_parameters(self) -> bool:
        self._branches = self.model.case.material[self._index].prony or ()
        self._length = -1.0  # so that the next step works its weights out
        return True

    def begin_step(self, step: Step) -> None:
        if step.length != self._length:
            weights = [branch.weights(step.length, self._share) for branch in self._branches]
            self.model.backend.write(self._weights, np.ravel(weights))
            self._length = step.length
        vectors, start, reach = self.model.vectors, step.start["displacement"], self._reach
        vectors.copy(self._displacement, start)()
        if self._unmoved is not None:
            vectors.combine(self._unmoved, 1 - reach, start, reach, step.base_displacement)()
        run_plan(self._open)

    def add_integrands(self, sweep: Sweep, inputs: Inputs) -> None:
        if self.acts_on(block := sweep.block):
            momentum = sweep.integrand(block.velocity)
            self._launch(sweep, "relaxing_flux", **self._for_stress(sweep, inputs), momentum=momentum)

    def add_moduli(self, sweep: TangentSweep, stress_tangent: Array) -> None:
        arrays = {"stress_tangent": stress_tangent, "columns": sweep.block.scratch("columns", 36)}
        arguments = self._for_stress(sweep, sweep.inputs) | self._of_branches() | arrays
        sweep.launch(self._tangent_program(sweep), "relaxing_moduli", **arguments)

    def add_coefficients(self, sweep: TangentSweep) -> None:
        if self.acts_on(sweep.block):
            arrays = {"columns": sweep.block.scratch("columns", 36), "coefficients": sweep.coefficients}
            arguments = self._motion(sweep, sweep.inputs) | arrays
            sweep.launch(self._tangent_program(sweep), "relaxing_tangent", **arguments)

    def advance_states(self, integrals: Integrals) -> None:
        for sweep in integrals.sweeps:
            if self.acts_on(block := sweep.block):
                arguments = self._motion(sweep, integrals.inputs) | self._ends(block)
                self._launch(sweep, "advance_relaxation", opening=self._openings[block], **arguments)

    def measure_state(self, integrals: Integrals) -> None:
        self._measure(integrals, ["potential", None, None])

    def measure_step(self, integrals: Integrals) -> None:
        self._measure(integrals, [None, "power", "supply" if self._share is None else None])

    def add_to_frame(self, sweep: Sweep, shown: Shown, stress: Array) -> None:
        self._launch(
            sweep,
            "add_relaxing_stress",
            state=self._shown_state(sweep.block, shown),
            displacement=sweep.gradient(shown.displacement),
            stress=stress,
        )

    def add_energy_density(self, sweep: Sweep, shown: Shown, density: Array, items: int) -> None:
        if self.acts_on(sweep.block):
            state = self._shown_state(sweep.block, shown)
            self._launch(sweep, "add_relaxing_energy", state=state, items=items, density=density)

    def _shown_state(self, block: ElementBlock, shown: Shown) -> Array:
        earlier = self._blocks[: self._blocks.index(block)]
        start = sum(self._ends(each)["start"].size for each in earlier)
        return shown.states[self._state.name][start:]

    def _numbers(self, items: int) -> tuple[int, list[np.ndarray]]:
        """The size of a field with these items over the whole material, and each block's places in it."""
        mesh, problem = self.model.mesh, self.model.problem
        is_own = self.model.scales.element_material == self._index
        rows, length = is_own.cumsum() - 1, items * max(len(problem.rule(s).points) for s in mesh.shapes)
        return int(is_own.sum()) * length, [
            block.scratch.new_field(block.count, items).numbers(
                rows[block.elements], block.is_element, length
            )
            for block in self._blocks
        ]

    def _measure(self, integrals: Integrals, names: Sequence[str | None]) -> None:
        for sweep in integrals.sweeps:
            if self.acts_on(block := sweep.block):
                totals = integrals.table(block.count, names)
                self._launch(
                    sweep, "relaxation_totals", **self._ends(block), batches=block.count, totals=totals
                )

    def _ends(self, block: ElementBlock) -> dict[str, Array]:
        return dict(zip(("start", "end"), self._state.part(self._blocks.index(block)), strict=True))

    def _of_branches(self) -> dict[str, Argument]:
        return {"branches": len(self._branches), "weights": self._weights}

    def _motion(self, sweep: Sweep, inputs: Inputs) -> dict[str, Argument]:
        unmoved = None if self._unmoved is None else sweep.gradient(self._unmoved)
        return {"reach": self._reach, "unmoved": unmoved, **motion(sweep, inputs)}

    def _for_stress(self, sweep: Sweep, inputs: Inputs) -> dict[str, Argument]:
        tolerance = self.model.problem.scheme.enhancement_tolerance
        return {"opening": self._openings[sweep.block], "tolerance": tolerance, **self._motion(sweep, inputs)}

    def _launch(self, sweep: Sweep, kernel: str, **arguments: Argument) -> None:
        sweep.launch(
            self._program(sweep, "fem/terms/relaxation.cu"), kernel, **self._of_branches(), **arguments
        )

    def _tangent_program(self, sweep: TangentSweep) -> Program:
        return self._program(sweep, "fem/terms/relaxation_tangent.cu", PAIRS=sweep.pairs, RESIDENT_BLOCKS=1)

    def _program(self, sweep: Sweep, file: str, **constants: int) -> Program:
        return sweep.block.program(file, SCHEME=self.model.kernel_scheme, ENHANCEMENT="GONZALEZ", **constants)
