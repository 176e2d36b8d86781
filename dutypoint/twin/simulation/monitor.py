"""A simulated watched station, and the instruments of every simulated station."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, ClassVar

import numpy as np

from dutypoint.streams.inputs import Record
from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.twin.plant.scenario import Fault
from dutypoint.twin.plant.spec import Signal, StationSpec
from dutypoint.twin.simulation.wander import Wander

_TYPICAL = {
    "temperature": 323.0,
    "pressure": 5e5,
    "speed": 157.0,
    "velocity": 0.0018,
    "length": 2e-5,
    "price of energy": 3e-8,
}


class MonitorSimulator:
    """Knows no physics: each signal follows a hidden load and the weather in a way of its own."""

    greatest_fault: ClassVar[float] = 3  # in size; beyond it the physics has no answer

    def __init__(
        self, spec: StationSpec[Any, Any], script: Sequence[Fault], random: np.random.Generator
    ) -> None:
        self.spec, self.script, self.random = spec, script, random
        hours = spec.timing.cycle / 3.6e9
        self._load, self._weather = Wander(random, 1, 10 * hours), Wander(random, 1, 40 * hours)
        self._habits = {tag: random.uniform(-1, 1, 3) * [0.04, 0.01, 0.02] for tag in spec.tags}
        self._typical = {tag: _typical(signal) for tag, signal in spec.tags.items()}
        for machine in spec.machines.values():
            signal, above = (
                machine.signals.get(machine.settings.running_signal),
                machine.settings.running_above,
            )
            if signal and above:
                self._typical[signal.tag] = 1.5 * above.to(signal.unit) or 1.0
        self._last: dict[str, float] = {}
        self.elapsed = 0.0  # seconds; a simulator that calls `grown` keeps it up to date

    def sample(self, time: datetime, elapsed: float, step: float) -> Record | None:
        """The telemetry of `step` seconds later than the last; None while the link is down."""
        measured = self.measure(time, elapsed, step)
        values: dict[str, float | None] = dict(measured)
        quality = {}
        for fault in self.script:
            tag = fault.tag or ""
            if fault.do == "lose_link" and fault.lasts(elapsed):
                return None
            if fault.do == "bias_sensor" and (value := values.get(tag)) is not None:
                values[tag] = value * (1 + 0.1 * fault.grown(elapsed))
            elif fault.do == "freeze_sensor" and tag in measured:
                if not fault.lasts(elapsed) or tag not in self._last:
                    self._last[tag] = measured[tag]
                values[tag] = self._last[tag]
            elif fault.do == "fail_sensor" and fault.lasts(elapsed):
                values[tag], quality[tag] = None, "bad"
        values = {
            tag: None if value is None else rounded(value, 6) for tag, value in values.items()
        }
        return Record(self.spec.name, time, values, quality)

    def measure(self, time: datetime, elapsed: float, step: float) -> dict[str, float]:
        """What sound instruments would read, by tag. Another kind overrides what it knows of."""
        load, weather = self._load.after(step), self._weather.after(step)
        drivers = np.array([load, load**2, weather])
        return {
            tag: self._typical[tag] * (1 + float(habit @ drivers) + 0.002 * self.random.normal())
            for tag, habit in self._habits.items()
        }

    def grown(self, do: str, subject: str | None) -> float:
        """The size that the script's faults of one kind have reached, on a machine or a site."""
        own = (f for f in self.script if f.do == do and (f.machine or f.site) == subject)
        return min(max(sum(fault.grown(self.elapsed) for fault in own), -3), self.greatest_fault)

    def follow(self, advice: Recommendation, seconds: float) -> None:
        """Act as operators who take this advice, and return to their habits after a while."""


def _typical(signal: Signal) -> float:
    value = (
        signal.unit.from_si(_TYPICAL[signal.unit.dimension])
        if signal.unit.dimension in _TYPICAL
        else 50.0
    )
    return value if signal.low < value < signal.high else (signal.low + signal.high) / 2
