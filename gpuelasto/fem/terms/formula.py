"""Expressions and their derivatives in the current position, as kernel code with constants on the device."""

from collections.abc import Callable, Iterable, Mapping

from ...backend import Backend
from ...case import DeviceCode, Expression, device_code
from ...expressions.derivative import differentiate
from ...schema.parameters import CURRENT


def depends_on_position(values: Iterable[Expression]) -> bool:
    return any(value.variables.intersection(CURRENT) for value in values)


class Formula:
    """`values` are by the names that the kernel gives them, and `slope_name` gives those of their slopes."""

    def __init__(
        self,
        backend: Backend,
        values: Mapping[str, Expression],
        slope_name: Callable[[str, int], str] = "{}[{}]".format,
    ) -> None:
        self._backend = backend
        self._slope_name = slope_name
        self._values = values
        value_code, slope_code = self._codes(values)
        self.code = {"VALUE_BODY": value_code.body, "GRADIENT_BODY": slope_code.body}
        self.constants = backend.upload(value_code.constants)
        self.slope_constants = backend.upload(slope_code.constants)

    def take(self, values: Mapping[str, Expression]) -> bool:
        """Writes other constants, if the kernels serve for these values too. Returns whether they do."""
        if values == self._values:
            return True
        codes = self._codes(values)
        arrays = self.constants, self.slope_constants
        for code, body, array in zip(codes, self.code.values(), arrays, strict=True):
            if code.body != body or code.constants.size != array.size:
                return False
            self._backend.write(array, code.constants)
        self._values = values
        return True

    def _codes(self, values: Mapping[str, Expression]) -> tuple[DeviceCode, DeviceCode]:
        slopes = {
            self._slope_name(name, j): differentiate(value, axis)
            for name, value in values.items()
            for j, axis in enumerate(CURRENT)
            if axis in value.variables
        }
        return device_code(values), device_code(slopes)
