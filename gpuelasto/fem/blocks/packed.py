"""The tangent at a block's points, packed for products that need no matrix. See packed.cuh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...backend import Array, Backend, Launch, run_plan
from ...linalg.vectors import SourceLists
from .block import ElementBlock, Sweep
from .layout import lanes_last
from .tensor_basis import TensorBasis

_THREADS = 128
_NODES_A_BLOCK = 256
_SHARED_BYTES = 32 << 10  # so that three blocks fit a multiprocessor with 100 KB
MOST_POINTS = 6  # in a direction. With more, shared memory has room for too few of a block's elements.


@dataclass(frozen=True)
class Packing:
    """What a point must hold."""

    is_symmetric: bool
    has_full_mass: bool  # a body force that depends on the position makes it more than a scalar
    is_compressible: bool

    @property
    def items(self) -> dict[str, int]:
        return {
            "stiffness_words": 23 if self.is_symmetric else 41,
            "stiffness_numbers": 12 if self.has_full_mass else 4,
            "coupling_words": 5 if self.is_symmetric else 9,
            "coupling_numbers": 4 + self.is_compressible,
        }


class PackedBasis:
    """A basis in bundles of elements, and in single precision."""

    def __init__(self, basis: TensorBasis, width: int, bundles: int, kinds: int) -> None:
        upload, is_element = basis.batches.backend.upload, basis.batches.is_element.ravel()

        def bundled(by_element: np.ndarray) -> np.ndarray:
            padding = np.zeros((bundles * width - len(by_element), *by_element.shape[1:]), by_element.dtype)
            return lanes_last(np.concatenate([by_element, padding]), width)

        nodes, weights = bundled(basis.element_nodes()), basis.host_weights()
        self.components, self.functions = basis.components, basis.functions
        self.targets = np.where(bundled(is_element)[:, None], nodes, -1).swapaxes(1, 2).ravel()  # by element
        self.arrays = {
            "nodes": upload(nodes, np.int32),
            "weights": None if weights is None else upload(bundled(weights), np.float32),
            "tables": upload(bundled(basis.host_tables()[:, :, :kinds]), np.float32),
        }


class NodeSums:
    """Room for the results of some bases' elements, as `parts`, and their sum at the nodes."""

    def __init__(self, backend: Backend, bases: Sequence[PackedBasis], nodes: int) -> None:
        components = bases[0].components
        targets = np.concatenate([basis.targets for basis in bases])
        (places,) = np.nonzero(targets >= 0)
        results = backend.zeros(components * len(targets), np.float32)
        ends = components * np.cumsum([0] + [basis.targets.size for basis in bases])
        self.parts = [results[start:end] for start, end in zip(ends, ends[1:], strict=False)]
        self._program = backend.program(
            "fem/blocks/node_sums.cu", 256, COMPONENTS=components, NODES_A_BLOCK=_NODES_A_BLOCK
        )
        self._nodes = nodes
        self._arrays = SourceLists(backend, targets[places], places, nodes).arrays | {"results": results}

    def bind(self, y: Array, factor: float = 1.0, addend: Array | None = None) -> Launch:
        """y = addend + factor · sum"""
        nodes = self._nodes
        blocks = -(-nodes // _NODES_A_BLOCK)
        return self._program.bind(
            "node_sums", blocks, nodes=nodes, factor=factor, addend=addend, y=y, **self._arrays
        )


class PackedBlock:
    def __init__(self, block: ElementBlock, packing: Packing) -> None:
        assert isinstance(block.velocity, TensorBasis) and isinstance(block.pressure, TensorBasis)
        self.block, backend, points = block, block.backend, len(block.velocity.line)
        width, self._group = 2 * backend.lanes, 1
        if backend.lanes == 1:
            width, self._group = (
                1,
                elements_a_block(points, block.velocity.functions, block.pressure.functions),
            )
        self._blocks = -(-block.count * backend.lanes // (width * self._group))
        bundles = self._blocks * self._group
        self.velocity = PackedBasis(block.velocity, width, bundles, kinds=2)
        self.pressure = PackedBasis(block.pressure, width, bundles, kinds=1)
        self._constants: dict[str, int | bool | str] = {
            "Q": points,
            "SYMMETRIC": packing.is_symmetric,
            "MASS_ENTRIES": 9 if packing.has_full_mass else 1,
            "COMPRESSIBLE": packing.is_compressible,
            "Entry": "float",
        }
        self._packer = block.program("fem/blocks/pack_tangent.cu", **self._constants)
        size = bundles * width * points**3
        self._arrays = {
            name: backend.zeros(size * items, np.int32 if name.endswith("words") else np.float32)
            for name, items in packing.items.items()
        } | {"quotients": backend.zeros(3 * size, np.float32) if block.velocity.is_rational else None}
        if block.velocity.is_rational:
            sweep = Sweep(block)
            sweep.launch(self._packer, "pack_quotient", numbers=self._arrays["quotients"])
            run_plan(sweep.plan())

    def pack(self, sweep: Sweep, coefficients: Array, **of_coupling: Array) -> None:
        """Appends the kernels that pack the sweep's scratch fields."""
        for part, given in (("stiffness", {"coefficients": coefficients}), ("coupling", of_coupling)):
            arrays = {kind: self._arrays[f"{part}_{kind}"] for kind in ("words", "numbers")}
            sweep.launch(self._packer, f"pack_{part}", **given, **arrays)

    def product(
        self,
        velocity: Array | None,
        pressure: Array | None,
        forces: Array,
        sources: Array | None = None,
        augmentation: float = 0.0,
    ) -> Launch:
        """Either part of the vector may be None. With both, `sources` gets the pressure's rows."""
        block = self.block
        program = block.backend.program(
            "fem/blocks/packed_product.cu",
            _THREADS,
            GROUP=self._group,
            VELOCITY_FUNCTIONS=self.velocity.functions,
            PRESSURE_FUNCTIONS=self.pressure.functions,
            RATIONAL=block.velocity.is_rational,
            RATIONAL_PRESSURE=block.pressure.is_rational,
            FROM_VELOCITY=velocity is not None,
            FROM_PRESSURE=pressure is not None,
            AUGMENTED=augmentation > 0,
            **self._constants,
        )
        bases = {"velocity": self.velocity, "pressure": self.pressure}
        return program.bind(
            "packed_product",
            self._blocks,
            augmentation=augmentation,
            velocity=velocity,
            pressure=pressure,
            forces=forces,
            sources=sources,
            **self._arrays,
            **{
                f"{name}_{key}": array for name, basis in bases.items() for key, array in basis.arrays.items()
            },
        )


def elements_a_block(points: int, velocity_functions: int, pressure_functions: int) -> int:
    """On a GPU, from the counts in one direction. A thread has a line of points."""
    shared = _field_bytes(points, velocity_functions, 3, 2) + _field_bytes(points, pressure_functions, 1, 1)
    return min(_THREADS // points**2, _SHARED_BYTES // shared)


def _field_bytes(q: int, n: int, components: int, kinds: int) -> int:
    """Of one element in a LineField."""
    return 4 * n * (kinds * q * (3 + n) + components * (n**2 + (2 * kinds - 1) * q**2))
