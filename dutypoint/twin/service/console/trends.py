"""A machine's signals over time, kept small, and their charts."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE
from dutypoint.streams.outputs import Assessment
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_datetime, to_micros
from dutypoint.twin.core.charts import Chart, Series, local
from dutypoint.twin.plant.spec import AnySpec, MachineSpec
from dutypoint.twin.service.signal_figures import COLUMNS, trend_figures

SLICES = 400  # of a long period; each is drawn by its lowest and its highest value
MOST_POINTS = 2 * SLICES
_LONGEST_STEP = 3  # cycles or slices; no line is drawn across a longer gap
_RARE = 2  # per cent of the values, at either end, may be spikes
_SPIKE_BEYOND = 1.5  # times the range of the rest


class Row(NamedTuple):
    time: int
    figures: "array[float]"  # the condition, then each signal's columns; NaN where there is none
    anomalous: tuple[str, ...]


def row_of(machine: MachineSpec[Any], assessment: Assessment) -> Row:
    figures = trend_figures(machine, assessment)
    return Row(to_micros(assessment.time), figures, anomalous_in(assessment))


class Trend:
    """The last cycles, so that a live page need not read the store."""

    def __init__(self, machine: MachineSpec[Any], depth: int) -> None:
        self._machine = machine
        self.rows: deque[Row] = deque(maxlen=depth)

    def add(self, assessment: Assessment) -> None:
        row = row_of(self._machine, assessment)
        while self.rows and row.time <= self.rows[-1].time:  # a backfill, or a clock that was wrong
            self.rows.pop()
        self.rows.append(row)


def anomalous_in(assessment: Assessment) -> tuple[str, ...]:
    """The signals behind its `anomaly` flag."""
    if not assessment.anomaly:
        return ()
    far = {name: abs(signal.deviation or 0.0) for name, signal in assessment.signals.items()}
    least = min(ANOMALY_ABOVE, max(far.values(), default=0.0))
    return tuple(name for name in far if far[name] >= least > 0)


def scale_of(value: Floats, low: Floats, high: Floats) -> tuple[float, float] | None:
    """A range that leaves out rare spikes, of the values or of their band. None without any."""
    value, low, high = (x[np.isfinite(x)] for x in (value, low, high))
    if len(value) < 10:
        return None
    rare = max(len(value) * _RARE // 100, 1)
    least, most = (float(x) for x in np.sort(value)[[rare, -1 - rare]])
    if len(low) and len(high):
        least, most = min(least, float(np.median(low))), max(most, float(np.median(high)))
    reach = _SPIKE_BEYOND * ((most - least) or 0.01 * abs(most))
    drawn = np.concatenate([value, low, high])
    kept = drawn[(drawn >= least - reach) & (drawn <= most + reach)]
    if len(kept) == len(drawn) or not reach:
        return None
    margin = 0.08 * float(np.ptp(kept)) or reach
    return rounded(float(kept.min()) - margin), rounded(float(kept.max()) + margin)


class _Drawing:
    """Picks the rows to draw. A row of -1 breaks the line."""

    def __init__(self, rows: Sequence[Row], width: int, cycle: int, zone: ZoneInfo) -> None:
        self._times, self._zone = np.array([row.time for row in rows], np.int64), zone
        packed = np.frombuffer(b"".join(row.figures for row in rows), np.float32)
        self.table = packed.reshape(len(rows), width)
        self._edges, step = list(range(len(rows) + 1)), cycle
        if len(rows) > MOST_POINTS:
            step = max(cycle, (rows[-1].time - rows[0].time) // SLICES + 1)
            starts = np.flatnonzero(np.diff((self._times - rows[0].time) // step)) + 1
            self._edges = [0, *starts.tolist(), len(rows)]
        self._longest = _LONGEST_STEP * step
        self._written: dict[int, str] = {}

    def picked(self, column: int) -> list[int]:
        values, picked = self.table[:, column], list[int]()
        known = np.isfinite(values)
        lows, highs = np.where(known, values, np.inf), np.where(known, values, -np.inf)
        for start, stop in pairwise(self._edges):
            if start and self._times[start] - self._times[start - 1] > self._longest:
                picked.append(-1)
            ends = {0}
            if stop - start > 1:
                ends = {int(lows[start:stop].argmin()), int(highs[start:stop].argmax())}
            picked += (start + at for at in sorted(ends))
        return picked

    def x(self, picked: Sequence[int]) -> list[str]:
        rows = np.maximum.accumulate(picked).tolist() if picked else []
        for row in set(rows) - self._written.keys():
            self._written[row] = local(to_datetime(int(self._times[row])), self._zone)
        return [self._written[row] for row in rows]

    def y(self, picked: Sequence[int], column: int) -> list[float | None]:
        values = zip(picked, self.table[list(picked), column].tolist(), strict=True)
        return [rounded(y, 6) if row >= 0 and math.isfinite(y) else None for row, y in values]


def charts_of(
    rows: Sequence[Row], spec: AnySpec, machine: MachineSpec[Any], zone: ZoneInfo
) -> list[Chart]:
    drawing = _Drawing(rows, 1 + COLUMNS * len(machine.signals), spec.timing.cycle, zone)
    times = drawing.x(picked := drawing.picked(0))
    ends, limit = times[:1] + times[-1:], spec.settings.condition.alarm_below
    condition = [
        Series("condition", "measured", times, drawing.y(picked, 0)),
        Series("alarm limit", "limit", ends, [limit] * len(ends)),
    ]
    charts = [Chart("condition", "", "", condition, "time", y_range=(0, 1.05))]
    for number, (name, signal) in enumerate(machine.signals.items()):
        first = 1 + COLUMNS * number
        times = drawing.x(picked := drawing.picked(first))
        value, expected, low, high, healthy = (drawing.y(picked, first + i) for i in range(COLUMNS))
        away = [i for i, row in enumerate(picked) if row >= 0 and name in rows[row].anomalous]
        series = [
            Series("95 % band", "band", times, high, low),
            Series("expected", "expected", times, expected),
            Series("measured", "measured", times, value),
            Series(
                "off its baseline", "abnormal", [times[i] for i in away], [value[i] for i in away]
            ),
        ]
        if any(y is not None for y in healthy):
            series.append(Series("when healthy", "healthy", times, healthy))
        scale = scale_of(*(np.array(y, float) for y in ([*value, *healthy], low, high)))
        charts.append(Chart(name, "", signal.unit.text, series, "time", y_range=scale))
    # Those that have a model first: the others are mostly the weather, and settings.
    return sorted(charts, key=lambda chart: not any(y is not None for y in chart.series[0].y))
