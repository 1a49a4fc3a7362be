"""The kernels that evaluate items at the points of a block."""

import numpy as np

from ..backend import Array
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.model import Model
from ..stepping.state import Fields
from .items import FIRST_RECOVERED, Items


class PointItems:
    """The items `held`, at the points of a chunk of a block."""

    def __init__(self, block: ElementBlock, held: range) -> None:
        self.block = block
        self.held = held
        self.field = block.scratch.field("fields", len(held))

    def starting_at(self, item: int) -> Array:
        return self.field.values[self.held.index(item) * self.field.item_stride :]

    def add_solution(self, sweep: Sweep, model: Model, fields: Fields) -> None:
        """The items before FIRST_RECOVERED."""
        sweep.launch(
            self.block.program("diagnostics/values.cu"),
            "point_values",
            reference=sweep.vector(model.positions),
            displacement=sweep.vector(fields.displacement),
            velocity=sweep.vector(fields.velocity),
            pressure=sweep.scalar(fields.pressure),
            items=len(self.held),
            values=self.starting_at(0),
        )

    def add_gradients(self, sweep: Sweep, model: Model, fields: Fields, items: Items) -> None:
        """Those that need the solution's gradient, in one of the model's own blocks.

        The sweep then serves the present state only: the added stresses take its time, and another stage or
        parameter may bring other launches.
        """
        block = self.block
        count = len(self.held)
        program = block.material_program("diagnostics/fields.cu")
        added_stress = block.scratch("added", 6)
        sweep.launch(program, "clear_added_stress", added_stress=added_stress)
        fields.add_stresses(sweep, added_stress)
        sweep.launch(
            program,
            "point_fields",
            constants=block.material.constants,
            directions=block.directions,
            direction_items=3 * block.material.directions,
            added_stress=added_stress,
            displacement=sweep.gradient(fields.displacement),
            rate=sweep.gradient(fields.rate),
            step=fields.step_length(),
            alpha_f=model.problem.scheme.alpha_f,
            shown_penalty=block.material.shown_penalty,
            has_fibres=int(items.has_fibres),
            items=count,
            fields=self.starting_at(FIRST_RECOVERED),
        )
        if items.strain:
            sweep.launch(
                block.program("diagnostics/log_strain.cu"),
                "point_log_strain",
                displacement=sweep.gradient(fields.displacement),
                items=count,
                strains=self.starting_at(items.strain),
            )
        if items.energy:
            fields.add_energies(sweep, self.starting_at(items.energy), count)


def chunks_with(block: ElementBlock, batches: np.ndarray) -> list[tuple[int, int]]:
    """The block's chunks that hold any of these batches, each cut down to the span of those."""
    chunks = []
    for first, count in block.chunks:
        own = batches[(batches >= first) & (batches < first + count)]
        if len(own):
            chunks.append((int(own.min()), int(np.ptp(own)) + 1))
    return chunks
