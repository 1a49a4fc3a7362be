"""Repeats a GPU's launches on the CPU, from the same inputs, and compares what they write."""

from collections import Counter
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .cpu import CpuBackend
from .launches import Launch

_LAUNCHES_COMPARED = 3  # of each compiled kernel
# Sums in another order, and fused multiplications, differ by round-off times a modest condition number.
TOLERANCES = {np.dtype(np.float64): 1e-9, np.dtype(np.float32): 1e-5}
# This one takes a length from a difference of squares, which near an exact solve has half the digits.
_LOOSER = {"krylov_rotate": 1e-5}
# A sum in single precision may cancel, and then errs by the round-off of its terms. It may differ by
# this many times what it changes when those are jostled by a unit in their last place.
_JOSTLES = 8
# These write two coefficients to a word (see packed.cuh), and each may be rounded the other way.
_PACKERS, _PACKED_TOLERANCE = {"pack_stiffness", "pack_coupling"}, 1.5 / 2**15


class Comparison:
    """An observer for the CUDA back end."""

    def __init__(self) -> None:
        self._host = CpuBackend(1, lanes=1)
        self._seen = Counter[tuple[str, str]]()
        self.differences: dict[str, float] = {}  # relative to the largest entry of an array
        self.disagreeing: set[str] = set()

    def __call__(self, launch: Launch, run: Callable[[], None]) -> None:
        self._seen[launch.name, launch.source.text] += 1
        if self._seen[launch.name, launch.source.text] > _LAUNCHES_COMPARED:
            run()
            return
        expected = self._on_host(launch)
        is_single = any(_is_single(value) for value in expected.values())
        jostled = self._on_host(launch, jostle=True) if is_single else None
        run()
        for name, parameter in launch.parameters.items():
            if not parameter.is_written or expected[name] is None:
                continue
            pair = expected[name], launch.backend.download(launch.array(name))
            if launch.name in _PACKERS and parameter.dtype == np.int32:
                found, tolerance = _difference(*map(_unpacked, pair)), _PACKED_TOLERANCE
            else:
                found = _difference(*pair)
                tolerance = _LOOSER.get(launch.name, TOLERANCES.get(parameter.dtype, 0.0))
                if jostled and parameter.dtype.kind == "f":
                    noise = _difference(expected[name], jostled[name])
                    tolerance = TOLERANCES[np.dtype(np.float32)] + _JOSTLES * (noise if noise < np.inf else 0)
            self.differences[launch.name] = max(found, self.differences.get(launch.name, 0.0))
            if found > tolerance:
                self.disagreeing.add(launch.name)

    def _on_host(self, launch: Launch, jostle: bool = False) -> dict[str, Any]:
        """The arguments as the launch leaves them."""
        arguments, random = self._copy_arguments(launch), np.random.default_rng(0)
        for array in filter(_is_single, arguments.values() if jostle else ()):
            array *= 1 + np.finfo(np.float32).eps * random.choice([-1.0, 1.0], array.size)
        Launch(self._host, launch.source, launch.name, launch.blocks, arguments)()
        return arguments

    def _copy_arguments(self, launch: Launch) -> dict[str, Any]:
        """Arrays that overlap on the device overlap in the copy."""
        copies: dict[str, Any] = dict(launch.arguments)
        arrays = {
            k: v for k, v in copies.items() if launch.parameters[k].is_array and v is not None and v.size
        }
        copies |= {k: None for k in copies if launch.parameters[k].is_array}
        buffer: np.ndarray = np.zeros(0, np.uint8)
        start = 0
        for name, array in sorted(arrays.items(), key=lambda item: item[1].data.ptr):
            if array.data.ptr >= start + buffer.size:
                start = end = array.data.ptr
                for other in sorted(arrays.values(), key=lambda other: other.data.ptr):
                    if start <= other.data.ptr <= end:
                        end = max(end, other.data.ptr + other.nbytes)
                buffer = cast(np.ndarray, self._host.zeros(end - start, np.uint8))
            copies[name] = buffer[array.data.ptr - start :][: array.nbytes].view(array.dtype)
            copies[name][:] = launch.backend.download(array)
        return copies


def _is_single(argument: object) -> bool:
    return isinstance(argument, np.ndarray) and argument.dtype == np.float32


def _unpacked(words: np.ndarray) -> np.ndarray:
    return np.concatenate([words / 2**16, words.astype(np.int16)])


def _difference(expected: np.ndarray, found: np.ndarray) -> float:
    is_finite = np.isfinite(expected)
    if (np.isfinite(found) != is_finite).any():
        return np.inf
    expected, found = expected[is_finite].astype(float), found[is_finite].astype(float)
    return float(np.abs(found - expected).max(initial=0) / (np.abs(expected).max(initial=0) or 1))
