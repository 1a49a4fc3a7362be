"""How the body moves at a block's points, as kernels are told it."""

from ..backend import Argument
from .blocks.block import Sweep
from .iterate import Inputs


def motion(sweep: Sweep, inputs: Inputs) -> dict[str, Argument]:
    """The arguments from which a kernel makes the `Motion` of motion.cuh."""
    base, unknown = sweep.gradient(inputs.base_displacement), sweep.gradient(inputs.unknown)
    return {"du_dx": inputs.du_dx, "base": base, "unknown": unknown}
