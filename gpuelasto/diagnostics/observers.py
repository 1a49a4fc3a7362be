"""The columns that probes and peaks add to the history."""

from ..backend import Later
from ..fem.model import Model
from ..stepping.state import Fields
from .peaks import Peaks
from .probes import Probes


class Observers:
    def __init__(self, model: Model, fields: Fields) -> None:
        self._probes = Probes(model, fields)
        self._peaks = Peaks(model, fields)

    def request(self) -> Later[dict[str, float]]:
        """Of the present state. They share one wait for the device, and every rank must read them."""
        of_probes = self._probes.request()
        of_peaks = self._peaks.request()
        return lambda: of_probes() | of_peaks()
