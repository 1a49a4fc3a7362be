"""Kernels bound to their arguments, which are checked against the kernels' signatures."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast
from weakref import WeakSet

import numpy as np
from numpy.typing import DTypeLike

from .source import Parameter, Source


class Array(Protocol):
    """A flat array in a back end's memory: a NumPy array on the CPU, a CuPy array on the GPU.

    Code outside the back ends may ask for its size and type, and take slices and views, which share
    its memory. Only kernels and the back end's methods read or write the values, since on a GPU the host
    cannot reach them.
    """

    @property
    def size(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def nbytes(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Array: ...

    def view(self, dtype: DTypeLike, /) -> Array: ...


class LiveNumber:
    """An argument that may change. Every launch that was given it follows, so no plan need be made anew."""

    def __init__(self, value: float = 0.0) -> None:
        self._value = float(value)
        self._users: WeakSet[Launch] = WeakSet()

    def __float__(self) -> float:
        return self._value

    def set(self, value: float) -> None:
        if value != self._value:
            self._value = float(value)
            for launch in self._users:
                launch.reread(self)


Argument = (
    Array | float | int | np.integer | LiveNumber | None
)  # of a kernel, to which None is a null pointer


class Processor(Protocol):
    """What launches need of a back end."""

    name: str
    is_host: bool
    array_type: Any
    observer: Callable[[Launch, Callable[[], None]], None] | None

    def kernel(self, source: Source, name: str) -> Kernel: ...

    def load(self, kernel: Kernel) -> int: ...

    def address_of(self, array: Array) -> int: ...

    def run(self, calls: Sequence[Call]) -> None: ...

    def download(self, array: Array) -> np.ndarray: ...


class Kernel:
    """One function of a source. It is compiled by the time that it first runs."""

    def __init__(self, backend: Processor, source: Source, name: str) -> None:
        self.backend, self.source, self.name = backend, source, name
        self.parameters = {parameter.name: parameter for parameter in source.kernels[name]}
        codes = "".join("P" if each.is_array else each.dtype.char for each in self.parameters.values())
        self.layout = struct.Struct(f"@Pii{codes}0P")  # a `Call` of host_threads.cpp, and then the arguments

    @cached_property
    def handle(self) -> int:
        return self.backend.load(self)


class Call(NamedTuple):
    """A launch as it was at one moment. Calls that do the same have the same `packed` bytes."""

    packed: bytes
    kernel: Kernel
    blocks: int
    arguments: tuple[Argument, ...]  # in the kernel's order


class Launch:
    """A kernel bound to its arguments. Calling it runs it. They and the grid may change between calls."""

    def __init__(
        self, backend: Processor, source: Source, name: str, blocks: int, given: dict[str, Argument]
    ):
        self.backend, self.source, self.name, self.blocks = backend, source, name, int(blocks)
        self.kernel = backend.kernel(source, name)
        self.parameters = self.kernel.parameters
        if given.keys() != self.parameters.keys():
            raise TypeError(f"{name} takes {sorted(self.parameters)}, not {sorted(given)}")
        self.arguments: dict[str, Argument] = dict.fromkeys(self.parameters)
        self._numbers = {key: self._number(self.parameters[key], given[key]) for key in self.parameters}
        self.arguments.update(given)
        self.version = 0  # counts the changes to what the kernel gets
        self._call: Call | None = None

    def set(self, **changes: Argument) -> None:
        for key, value in changes.items():
            if self.arguments[key] is value:
                continue
            number = self._number(self.parameters[key], value)
            self.arguments[key] = value
            if number != self._numbers[key]:
                self._numbers[key], self._call = number, None
                self.version += 1

    def reread(self, number: LiveNumber) -> None:
        self._numbers |= {key: float(number) for key, value in self.arguments.items() if value is number}
        self._call = None
        self.version += 1

    def __call__(self, blocks: int | None = None, **changes: Argument) -> None:
        if changes:
            self.set(**changes)
        if blocks is not None:
            self.blocks = blocks
        if self.blocks <= 0:  # CuPy would run one block for an empty grid
            return
        if self.backend.observer:
            self.backend.observer(self, lambda: self.backend.run([self.call()]))
        else:
            self.backend.run([self.call()])

    def array(self, name: str) -> Array:
        """The argument of an array parameter, which must not be a null pointer."""
        assert self.parameters[name].is_array and self.arguments[name] is not None
        return cast(Array, self.arguments[name])

    def call(self) -> Call:
        if self._call is None or self._call.blocks != self.blocks:
            self._call = self.call_with(self.blocks, {})
        return self._call

    def call_with(self, blocks: int, offsets: Mapping[str, int]) -> Call:
        kernel, numbers, arguments = self.kernel, self._numbers, self.arguments
        if offsets:
            checked = {key: self._number(self.parameters[key], value) for key, value in offsets.items()}
            numbers, arguments = numbers | checked, arguments | checked
        packed = kernel.layout.pack(kernel.handle, blocks, kernel.layout.size, *numbers.values())
        return Call(packed, kernel, blocks, tuple(arguments.values()))

    def _number(self, parameter: Parameter, value: Any) -> int | float:
        """What the kernel gets. None stands for a null pointer."""
        if parameter.is_array:
            if value is None:
                return 0
            is_array = isinstance(value, self.backend.array_type)
            if not (is_array and value.dtype == parameter.dtype and value.flags.c_contiguous):
                raise TypeError(
                    f"{self.name}: {parameter.name} must be a contiguous {parameter.dtype} array "
                    f"of the {self.backend.name} back end"
                )
            return self.backend.address_of(value)
        if parameter.dtype.kind == "f":
            if type(value) is LiveNumber:
                value._users.add(self)
            return float(value)
        if not (isinstance(value, int | np.integer) and abs(value) < 2 ** (8 * parameter.dtype.itemsize - 1)):
            raise TypeError(
                f"{self.name}: {parameter.name} must fit {parameter.dtype}, and {value!r} does not"
            )
        return int(value)
