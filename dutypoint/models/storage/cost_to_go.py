"""What the rest of a plan will cost from each volume, if pumps could start and stop at will.

    V_t(v) = min over flows of  price_t power Δt + penalties + V_t+1(v + (inflow_t - flow) Δt)

It is found backwards on a grid of volumes, for a day that has been flushed and for one that has
not. The search, which keeps every rule, ranks its unfinished plans by it.
"""

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view
from dutypoint.models.storage.line_ups import LineUps, cheapest_flows
from dutypoint.models.storage.task import Task

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.storage.penalties import Penalties
    from cython.cimports.dutypoint.models.storage.reserve import Reserve
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.storage.penalties import Penalties
    from dutypoint.models.storage.reserve import Reserve

_VOLUMES = 200
_MARKS = 4096  # evenly spaced volumes, from which a place on the grid is looked for
# Of the penalty for a margin. Interpolation smears a steep one over volumes that are safe.
_SOFTENED = cython.declare(cython.double, 0.2)
_NEVER = cython.declare(cython.double, np.inf)


@cython.final
@cython.cclass
class CostToGo:
    """Its tables are by volume. Row 2 × step is for a day that needs its flush at the step's end,
    and the next row for another."""

    def __init__(self, task: Task, table: LineUps, reserve: Reserve, penalties: Penalties) -> None:
        grid = grid_of(task)
        marks = np.linspace(grid[0], grid.max(), _MARKS)
        self.grid, self._per_m3 = view(grid), view(1 / np.diff(grid))
        self._marks = view(np.searchsorted(grid, marks).clip(1, len(grid) - 1) - 1)
        self._marks_per_m3 = float((_MARKS - 1) / np.ptp(grid))
        self._place, self._share = 0, 0.0
        after = np.empty((2 * len(task.durations), len(grid)))
        after[:] = task.end_value * (grid - task.volume)
        self._after = view(after)
        flows, powers = cheapest_flows(table, task.rules, grid)
        self._fill(task, reserve, penalties, view(flows.T.copy()), view(powers.T.copy()))
        worth = np.abs(task.prices).max() * penalties.energy
        self._slopes = view(np.clip(np.gradient(after, grid, axis=1), -worth, worth))

    @cython.ccall
    def locate(self, volume: float) -> cython.int:
        """The place on the grid below it. `cost` and `slope` are then for this volume."""
        last: cython.int = len(self.grid) - 2
        place: cython.int = 0
        if volume >= self.grid[last + 1]:
            place, self._share = last, 1.0
        elif volume > self.grid[0]:
            mark: cython.int = int((volume - self.grid[0]) * self._marks_per_m3)
            place = self._marks[mark]
            while self.grid[place + 1] < volume:
                place += 1
            self._share = (volume - self.grid[place]) * self._per_m3[place]
        else:
            self._share = 0.0
        self._place = place
        return place

    @cython.ccall
    def cost(self, step: cython.int, flushed: cython.bint) -> float:
        below: float = self._after[2 * step + flushed, self._place]
        above: float = self._after[2 * step + flushed, self._place + 1]
        return below + self._share * (above - below)

    @cython.ccall
    def slope(self, step: cython.int, flushed: cython.bint) -> float:
        """What one more cubic metre in the storage will cost."""
        below: float = self._slopes[2 * step + flushed, self._place]
        above: float = self._slopes[2 * step + flushed, self._place + 1]
        return below + self._share * (above - below)

    @cython.cfunc
    def _fill(
        self, task: Task, reserve: Reserve, penalties: Penalties, flows: Matrix, powers: Matrix
    ) -> cython.void:
        """Flows and powers are by volume and option."""
        count: cython.int = len(self.grid)
        done: Vector = view(np.empty(count))
        waiting: Vector = view(np.empty(count))
        low: float = task.low
        high: float = task.high
        step: cython.int
        for step in range(len(task.durations) - 1, 0, -1):
            inflow: float = task.inflow[step]
            length: float = task.durations[step]
            per_watt: float = task.prices[step] * length
            reserve.begin(step)
            reserve.measure(inflow)
            is_due: cython.bint = False
            for at in range(count):
                volume: float = self.grid[at]
                short: float = max(low + reserve.safe_below - volume, 0.0)
                short += max(volume + reserve.safe_above - high, 0.0)
                done[at] = self._after[2 * step + 1, at] + _SOFTENED * penalties.per_m3 * short
                waiting[at] = self._after[2 * step, at] + _SOFTENED * penalties.per_m3 * short
                waiting[at] += penalties.of_waiting(step, volume)
                is_due = is_due or waiting[at] != done[at]
            for at in range(count):
                if_done: float = _NEVER
                if_waiting: float = _NEVER
                for option in range(flows.shape[1]):
                    end: float = self.grid[at] + (inflow - flows[at, option]) * length
                    outside: float = max(self.grid[0] - end, end - self.grid[count - 1], 0.0)
                    cost: float = per_watt * powers[at, option] + 3 * penalties.per_m3 * outside
                    place: cython.int = self.locate(end)
                    then: float = done[place] + self._share * (done[place + 1] - done[place])
                    if_done = min(if_done, cost + then)
                    if is_due and not penalties.flushes(end):
                        then = waiting[place] + self._share * (waiting[place + 1] - waiting[place])
                    if_waiting = min(if_waiting, cost + then)
                self._after[2 * step - 2, at] = if_waiting
                self._after[2 * step - 1, at] = if_waiting if penalties.new_day[step] else if_done


def grid_of(task: Task) -> Floats:
    """Finer towards the limits, where the margins and the flush lie."""
    span = task.high - task.low
    even = np.linspace(0, 1, _VOLUMES)
    inside = task.low + span * (0.3 * even + 0.7 * (1 - np.cos(np.pi * even)) / 2)
    low, high = min(task.low, task.volume), max(task.high, task.volume)
    beyond = np.array([0.02, 0.1, 0.4, 1.5]) * span
    return np.concatenate([low - beyond[::-1], inside, high + beyond])
