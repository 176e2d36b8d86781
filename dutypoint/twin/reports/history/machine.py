"""One machine's assessments over a report's period."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import cython
import numpy as np
from msgspec import UNSET

from dutypoint.streams.outputs import Assessment, SignalAssessment
from dutypoint.twin.reports.history.thinning import Thinned, Trace

if cython.compiled:
    from cython.cimports.dutypoint.twin.health.signal_models import SignalModels
else:
    from dutypoint.twin.health.signal_models import SignalModels

FAIR = 0.7  # of condition
_OWN_COLUMNS, _OF_A_SIGNAL = 5, 5
_UNREAD = SignalAssessment(None)


class SignalTraces(NamedTuple):
    value: Trace
    low: Trace
    high: Trace
    healthy: Trace
    departed: Trace  # 1 while it is off its baseline

    @classmethod
    def without_models(cls, value: Trace) -> "SignalTraces":
        unknown = np.full(len(value.times), np.nan)
        return cls(value, *[Trace(value.times, unknown, unknown)] * 4)


class MachineHistory:
    """Its signals are kept only while it runs: the zeros of a stop would flatten their charts."""

    def __init__(self, signals: Sequence[str], cycle: int, points: int) -> None:
        self.signals = signals
        self.states = Counter[str]()
        self.last: Assessment | None = None
        self.worn_since: datetime | None = None  # its condition has been below fair
        self._thinned = Thinned(_OWN_COLUMNS + _OF_A_SIGNAL * len(signals), cycle, points)
        self._not_running = [None] * (_OF_A_SIGNAL * len(signals))

    def take(self, time: int, assessment: Assessment, models: Mapping[str, SignalModels]) -> None:
        """`models` are as they were right after this assessment."""
        self.last, state, life = assessment, assessment.state, assessment.remaining_life
        self.states[state] += 1
        is_worn = assessment.condition is not None and assessment.condition < FAIR
        self.worn_since = (self.worn_since or assessment.time) if is_worn else None
        condition = None if state == "no_data" else assessment.condition
        row: list[Any] = [time, condition, state == "learning"]
        row += (life.hours, life.low, life.high) if life else (None, None, None)
        if state in ("stopped", "no_data"):
            row += self._not_running
        else:
            row += _figures(self.signals, assessment.signals, models)
        self._thinned.add(row)

    def condition(self) -> Trace:
        return self._thinned.trace(0)

    def learning(self) -> Trace:
        return self._thinned.trace(1)

    def remaining_life(self) -> tuple[Trace, Trace, Trace]:
        """In hours: the likeliest, the least and the most."""
        return self._thinned.trace(2), self._thinned.trace(3), self._thinned.trace(4)

    def signal(self, name: str) -> SignalTraces:
        first = _OWN_COLUMNS + _OF_A_SIGNAL * self.signals.index(name)
        return SignalTraces(*map(self._thinned.trace, range(first, first + _OF_A_SIGNAL)))


@cython.cfunc
def _figures(
    names: Sequence[str], signals: dict[str, SignalAssessment], models: Mapping[str, SignalModels]
) -> list[Any]:
    row: list[Any] = []
    for name in names:
        signal = signals.get(name, _UNREAD)
        own: SignalModels | None = models.get(name)
        row.extend((signal.value, signal.low, signal.high))
        if own is not None and own.latest is not None and signal.deviation is not UNSET:
            row.extend((own.latest.healthy, own.has_departed()))
        else:
            row.extend((None, None))
    return row
