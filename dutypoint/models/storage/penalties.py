"""What it costs a plan to enter a margin, to pass a limit, or to put off a flush."""

import math

import cython
import numpy as np

from dutypoint.models.arrays import view
from dutypoint.models.storage.line_ups import LineUps
from dutypoint.models.storage.task import Flush, Task


@cython.final
@cython.cclass
class Penalties:
    """In money, on the scale of the dearest cubic metre, so that no price outbids them."""

    def __init__(self, task: Task, table: LineUps) -> None:
        flows, powers = table.flows[:, :, -1], table.powers[:, :, -1]
        self.energy = float(powers.sum() / max(flows.sum(), 1e-12))  # J/m³
        spread = np.abs(task.prices).max() + max(-task.prices.min(), 0)
        self.span = float(task.high - task.low)
        starts = float(10 * task.rules.start_cost.max(initial=0)) / self.span
        self.per_m3 = 2 * max(float(spread) * self.energy, abs(task.end_value), starts, 1e-12)
        never = np.zeros(len(task.durations))
        flush = task.flush or Flush(-math.inf, math.inf, True, never > 0, never)
        self._flush_low, self._flush_high = float(flush.low), float(flush.high)
        self.urgency = view(np.array(flush.urgency, float))
        self.new_day = view(np.array(flush.new_day, np.int64))

    @cython.ccall
    def of_room(self, room: float, bare: float, safe: float) -> float:
        """The deeper into a margin, the dearer each cubic metre; beyond the limit, far more so."""
        if room >= safe and room >= bare:
            return 0.0
        short: float = max(safe - room, 0.0)
        depth: float = min(short / max(safe - bare, 1e-3 * self.span), 1.0)
        return self.per_m3 * (short * (1 + 3 * depth) + 300 * max(bare - room, 0.0))

    @cython.ccall
    def flushes(self, volume: float) -> cython.bint:
        return self._flush_low <= volume <= self._flush_high

    @cython.ccall
    def of_waiting(self, step: cython.int, volume: float) -> float:
        """For a flush that is still to be made."""
        away: float = max(volume - self._flush_high, self._flush_low - volume, 0.0)
        urgency: float = self.urgency[step]
        return urgency * self.per_m3 * (3 * away + 0.3 * self.span)
