"""A machine's remaining life: its condition's trend, projected now and then, and counted down."""

from dataclasses import dataclass, field

import cython

from dutypoint.models.condition_history import ConditionHistory
from dutypoint.models.life_projection import LEAST_BINS, Projection, TypicalLife, project
from dutypoint.streams.outputs import RemainingLife
from dutypoint.streams.rounding import rounded

_HOUR = 3600.0
_NEWS = 0.02  # of condition; a smaller change can wait
_LONGEST_WAIT = 16  # bins; a projection costs as much as a few cycles do
_STALE = 0.05  # of the remaining life


@cython.final
@cython.cclass
@dataclass
class Life:
    """Ages are running seconds since the machine was last learned afresh."""

    born: float | None = None  # the running time at age 0
    history: ConditionHistory = field(default_factory=ConditionHistory)
    projection: Projection | None = None
    projected_at: float = 0.0
    projected_from: float = 1.0  # condition
    waited: int = 0  # bins
    tainted: int = 0  # bins to come, whose condition still owes something to false readings
    open_ended: bool = False  # the decline is towards no physical limit, and may level off

    def observe(
        self,
        running_time: float,
        condition: float | None,
        limit: float,
        typical: TypicalLife | None,
        may_project: bool = True,
    ) -> None:
        if self.born is None:
            self.born = running_time
        age = running_time - self.born
        if condition is None or not self.history.add(age, condition):
            return
        self.waited, self.tainted = self.waited + 1, max(self.tainted - 1, 0)
        level = self.history.values[-1]
        if level <= limit:
            # A decline has run its course. A sudden fault has no trend, and has its own alarm.
            if self.projection:
                self.projection = Projection(age, age, age)
        elif self.tainted or not may_project:
            self.projection, self.waited = None, _LONGEST_WAIT
        elif self._is_due(age, level):
            self.projection = project(self.history, limit, typical)
            self.projected_at, self.projected_from, self.waited = age, level, 0

    def restart(self) -> None:
        """The duty has changed, so earlier conditions cannot be set against later ones."""
        self.history, self.projection = ConditionHistory(), None

    def retract(self, cycles: int) -> None:
        """The latest readings have proved false."""
        self.history.drop(cycles)
        self.projection, self.tainted = None, LEAST_BINS

    def _is_due(self, now: float, level: float) -> bool:
        if self.waited >= _LONGEST_WAIT or abs(level - self.projected_from) > _NEWS:
            return True
        ahead = self.projection
        return ahead is not None and now - self.projected_at > _STALE * (ahead.median - now)

    def remaining(self, running_time: float) -> RemainingLife | None:
        if (ahead := self.projection) is None:
            return None
        age = running_time - (self.born or 0.0)

        def hours(time: float) -> float:
            return rounded(max(time - age, 0.0) / _HOUR, 4)

        unbounded = self.open_ended and ahead.early < (ahead.late or 0.0)
        high = None if ahead.late is None or unbounded else hours(ahead.late)
        return RemainingLife(hours(ahead.median), hours(ahead.early), high)
