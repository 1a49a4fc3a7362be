"""Couples the `ventricle` example to a Windkessel with valves, and draws its pressure-volume loop.

    python scripts/windkessel.py [--beats 2] [-o loop.png] [--compare]

The ventricle fills from a vein through the mitral valve, and ejects through the aortic valve into an artery
that stretches and drains. In each step the script sets the cavity's volume and reads its pressure, and tries
again until that volume is the one which the valves let through. The units are ml, kPa and s.
"""

import argparse
import time as clock
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from scipy.optimize import brentq

import gpuelasto as ge

PERIOD = 0.8
STEP = 0.02
ML = 1000.0  # in the example's mm³
TOLERANCE = 0.05  # ml, by which the volume of a step may miss the circuit's

VENOUS_PRESSURE = 1.6
MITRAL_RESISTANCE = 0.004
AORTIC_RESISTANCE = 0.008
PERIPHERAL_RESISTANCE = 0.14
ARTERIAL_COMPLIANCE = 11.0


@dataclass
class Circuit:
    """It takes the mid-point rule, since the ventricle's pressure belongs to the middle of a step."""

    arterial_pressure: float = 9.0

    def inflow(self, pressure: float) -> float:
        """Into the ventricle in this step, if it has that pressure."""
        return max(VENOUS_PRESSURE - pressure, 0) / MITRAL_RESISTANCE - self._ejection(pressure)

    def advance(self, pressure: float) -> None:
        self.arterial_pressure += 2 * (self._mid_step(self._ejection(pressure)) - self.arterial_pressure)

    def _mid_step(self, ejection: float) -> float:
        """The artery's pressure, from C dp/dt = ejection - p/R."""
        half = STEP / 2 / ARTERIAL_COMPLIANCE
        return (self.arterial_pressure + half * ejection) / (1 + half / PERIPHERAL_RESISTANCE)

    def _ejection(self, pressure: float) -> float:
        behind_valve = self._mid_step(0)
        return max(pressure - behind_valve, 0) / (AORTIC_RESISTANCE + self._mid_step(1) - behind_valve)


@dataclass
class Loop:
    """By step, at its middle."""

    times: list[float] = field(default_factory=list)
    volumes: list[float] = field(default_factory=list)
    pressures: list[float] = field(default_factory=list)
    arterial_pressures: list[float] = field(default_factory=list)
    tries: int = 0
    largest_miss: float = 0.0  # of the circuit's volume, in a step


class Coupling:
    """The secant method on the ventricle's pressure against its volume, with the valves solved exactly."""

    def __init__(self, simulation: ge.Simulation) -> None:
        self._simulation = simulation
        self._circuit = Circuit()
        self._at_rest = simulation.state["blood_volume"] / ML
        self._elastance = 0.01  # d(pressure)/d(volume at the step's end), from the last two tries
        self._pressure = 0.0  # of the last step
        self._rise = 0.0  # of the pressure in the last step, beyond what its change of volume explains
        self._change = 0.0  # of the volume in the last step
        self.loop = Loop()

    def step(self) -> None:
        simulation = self._simulation
        start = simulation.state["blood_volume"] / ML
        saved = simulation.save()
        # If the volume stayed, the mid-step shape would still move on by half of the last step's change.
        unmoved = self._pressure + self._elastance * self._change
        change = self._balancing_change(0.0, unmoved + self._rise)
        pressure = self._try(start + change)
        while abs(miss := change - STEP * self._circuit.inflow(pressure)) > TOLERANCE:
            better = self._balancing_change(change, pressure)
            simulation.restore(saved)
            new_pressure = self._try(start + better)
            self._elastance = max((new_pressure - pressure) / (better - change), 0.0)
            change = better
            pressure = new_pressure
        self._rise = pressure - self._pressure - self._elastance * (self._change + change)
        self._pressure = pressure
        self._change = change
        self._record(start + change / 2, miss)

    def _try(self, volume: float) -> float:
        self.loop.tries += 1
        self._simulation.set({"filling": volume / self._at_rest})
        return self._simulation.step()["blood_pressure"]

    def _balancing_change(self, known_change: float, known_pressure: float) -> float:
        """The change of volume that the valves let through, if the pressure is linear about a known one."""

        def miss(change: float) -> float:
            pressure = known_pressure + self._elastance * (change - known_change)
            return change - STEP * self._circuit.inflow(pressure)

        return float(brentq(miss, -1e3, 1e3))

    def _record(self, volume: float, miss: float) -> None:
        loop = self.loop
        before = self._circuit.arterial_pressure
        self._circuit.advance(self._pressure)
        loop.times.append(self._simulation.state["force_time"])
        loop.volumes.append(volume)
        loop.pressures.append(self._pressure)
        loop.arterial_pressures.append((before + self._circuit.arterial_pressure) / 2)
        loop.largest_miss = max(loop.largest_miss, abs(miss))


def ventricle(beats: float) -> ge.Case:
    return ge.load_case("ventricle").updated({"time.step": STEP, "time.end": beats * PERIOD})


def beat(beats: float, backend: str = "auto", threads: int | None = None) -> Loop:
    case = ventricle(beats).updated({"parameters.filling": 1.0, "load.volume_ratio": "filling"})
    coupling = Coupling(ge.Simulation(case, backend=backend, threads=threads))
    for _ in range(round(beats * PERIOD / STEP)):
        coupling.step()
    return coupling.loop


def draw(loop: Loop, path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    against_volume, against_time = figure.subplots(1, 2)
    against_volume.plot(loop.volumes, loop.pressures, marker=".", linewidth=1)
    against_volume.set(xlabel="volume (ml)", ylabel="pressure (kPa)")
    against_time.plot(loop.times, loop.pressures, label="ventricle")
    against_time.plot(loop.times, loop.arterial_pressures, label="artery")
    against_time.set(xlabel="time (s)", ylabel="pressure (kPa)")
    against_time.legend()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--beats", type=float, default=2)
    parser.add_argument("-o", "--output", type=Path, default=Path("loop.png"))
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--compare", action="store_true", help="also time the example's prescribed beats")
    options = parser.parse_args()
    where = {"backend": options.backend, "threads": options.threads}

    if options.compare:
        beat(STEP / PERIOD, **where)  # so that neither time has the compiling and the imports in it
    began = clock.perf_counter()
    loop = beat(options.beats, **where)
    seconds = clock.perf_counter() - began
    draw(loop, options.output)
    last_beat = loop.volumes[-round(PERIOD / STEP) :]
    stroke = max(last_beat) - min(last_beat)
    print(f"Stroke volume {stroke:.1f} ml, peak pressure {max(loop.pressures):.1f} kPa.")
    print(f"{loop.tries / len(loop.times):.2f} tries a step, in {seconds:.1f} s. Wrote {options.output}.")
    if options.compare:
        began = clock.perf_counter()
        for _ in ge.Simulation(ventricle(options.beats), **where):
            pass
        prescribed = clock.perf_counter() - began
        print(f"The prescribed beats take {prescribed:.1f} s. The ratio is {seconds / prescribed:.2f}.")


if __name__ == "__main__":
    main()
