"""Whether a machine runs, and whether it runs steadily enough to be learned from."""

from dataclasses import dataclass
from typing import Any

import cython

from dutypoint.streams.outputs import Transition
from dutypoint.streams.times import SECOND
from dutypoint.twin.core.frames import Reading
from dutypoint.twin.plant.spec import MachineSpec, Timing

RAMP = 0.05  # a speed that spans more than this share of itself within a cycle is on a ramp
_LONGEST_RAMP = 900 * SECOND  # in a longer cycle, such a span is ordinary operation


@dataclass(frozen=True)
class RunSignal:
    """The signal that tells a running machine from a stopped one."""

    name: str
    above: float | None  # in the signal's unit; None for a machine that counts as always running


def stated_run_signal(machine: MachineSpec[Any]) -> RunSignal:
    """By the plant file's `running_signal` and `running_above`."""
    name, above = machine.settings.running_signal, machine.settings.running_above
    signal = machine.signals.get(name)
    return RunSignal(name, above.to(signal.unit) if signal and above else None)


@cython.final
@cython.cclass
@dataclass
class RunLog:
    running: bool | None = None  # as last seen
    since: int = 0  # the last start or stop, or the first sighting
    settled_at: int = 0
    running_time: float = 0.0  # seconds

    def set_back(self, time: int, timing: Timing) -> None:
        """The clock was wrong. A start or stop that now lies ahead counts as just made."""
        self.since = min(self.since, time)
        self.settled_at = min(self.settled_at, time + timing.settle)

    def observe(
        self, start: int, reading: Reading | None, threshold: float, is_speed: bool, timing: Timing
    ) -> Transition | None:
        """`reading` is None for a machine that has no running signal, and so always runs."""
        running = reading is None or reading.value > threshold
        was, self.running = self.running, running
        if running != was:
            self.since = start
        if running:
            self.running_time += timing.cycle / SECOND
        if reading is None:
            return None
        crossed = reading.least <= threshold < reading.most
        if not running:
            if crossed and was is False:  # it began too late in the cycle to lift the mean
                return "starting"
            return "stopping" if was or crossed else None
        if was is False or crossed:
            self.settled_at = start + timing.settle
        if crossed or start < self.settled_at:
            return "starting" if self.since + timing.settle >= start else "ramping"
        spread = reading.most - reading.least
        if is_speed and timing.cycle <= _LONGEST_RAMP and spread > RAMP * reading.value:
            return "ramping"
        return None
