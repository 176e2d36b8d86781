"""A station's saving against a baseline of hours that were run without advice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from dutypoint.models.arrays import Floats, Mask
from dutypoint.models.energy_baseline.avoided import Avoided, Baseline, Fit
from dutypoint.models.energy_baseline.hours import Hours
from dutypoint.streams.outputs import Event
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_datetime, to_micros
from dutypoint.twin.core.metering import Metering
from dutypoint.twin.kinds.registry import kind_of
from dutypoint.twin.reports.history.advice import EstimatedSaving
from dutypoint.twin.reports.history.station import StationHistory
from dutypoint.twin.reports.savings.hours import HOUR, HourLog
from dutypoint.twin.reports.words import local_time

_LEAST_ROWS, _LEAST_ROWS_WITH_STORAGE, _LEAST_LATER = 24, 72, 12
_MOST_POINTS = 400

Verdict = Literal["saved", "more spent", "within noise"]


@dataclass(frozen=True)
class Span:
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Metered(Span):
    hours: float  # of it, that count


@dataclass(frozen=True)
class Difference:
    """The baseline less what was used, with its 95 % interval."""

    unit: str
    avoided: float
    low: float
    high: float
    verdict: Verdict
    baseline: float  # adjusted to the flow, head and weather of the reporting period
    used: float
    owed: float  # the part of `used` that stands for a change of the storage's level
    adjustment: float  # the part of `baseline` that stands for machines that changed


@dataclass(frozen=True)
class Course:
    """Means for an hour, over equal lengths of time."""

    unit: str
    times: list[datetime]
    metered: list[float | None]
    baseline: list[float | None]


@dataclass(frozen=True)
class Measured:
    baseline: Metered
    reporting: Metered
    hours_outside: float  # left out, since the baseline saw no such flow, head or weather
    energy: Difference | None  # None where some machines burn fuel and some take power
    cost: Difference | None  # None without prices
    fit: Fit
    drivers: list[str]
    means: dict[str, float]  # of the baseline period, in SI; the fit's terms are relative to them
    meters: list[str]  # tags
    per_volume: bool  # advice sets the flow, so only energy for each unit of volume is compared
    course: Course


@dataclass(frozen=True)
class StationSavings:
    station: str
    timezone: str
    estimated: list[EstimatedSaving]
    measured: Measured | str  # or why it was not


def savings_of(
    history: StationHistory,
    log: HourLog | None,
    baseline: Span | None,
    since: datetime | None = None,
) -> StationSavings | None:
    """None for a station that is never advised. Hours count after the baseline and `since`."""
    if not (history.first and kind_of(history.spec).advice):
        return None
    measured: Measured | str = "To measure it, name a period without advice: --baseline FROM/TO."
    if log and baseline:
        measured = _measure(history, log, baseline, max(since or baseline.end, baseline.end))
    estimated = history.advice.savings(history.span[1])
    return StationSavings(history.spec.name, history.spec.plant.timezone, estimated, measured)


def _measure(history: StationHistory, log: HourLog, span: Span, since: datetime) -> Measured | str:
    if isinstance(metering := log.metering, str):
        return metering
    if (hours := log.hours()) is None:
        return "In no hour did all of the meters have good readings."
    start, end, later = (to_micros(time) / HOUR for time in (span.start, span.end, since))
    before = (start <= hours.times) & (hours.times + hours.length <= end)
    model = Baseline(hours, before, hours.times >= later, _machine_changes(history))
    if reason := _too_few(model, hours, log, history):
        return reason
    units = {meter.unit for meter in metering.meters}
    if len(units) > 1 and hours.prices is None:
        return "Some machines burn fuel and some take power, so it needs the price of both."
    currency = history.spec.plant.currency
    energy = model.energy() if len(units) == 1 else None
    cost = model.cost() if hours.prices is not None else None
    shown, unit = (energy, str(min(units))) if energy else (cost, currency)
    assert shown
    return Measured(
        _metered(hours, model.rows),
        _metered(hours, model.judged),
        hours.length * int(model.outside.sum()),
        _difference(energy, unit) if energy else None,
        _difference(cost, currency) if cost else None,
        shown.fit,
        _drivers(metering),
        _means(hours, model.rows),
        [meter.tag for meter in metering.meters],
        hours.flow_is_advised,
        _course(hours, model.rows | model.judged, shown, unit),
    )


def _too_few(model: Baseline, hours: Hours, log: HourLog, history: StationHistory) -> str | None:
    least = _LEAST_ROWS if hours.stored is None else _LEAST_ROWS_WITH_STORAGE
    known, later, outside = (
        hours.length * int(rows.sum()) for rows in (model.rows, model.judged, model.outside)
    )
    if model.rows.sum() < least:
        changed = log.restarted and local_time(to_datetime(log.restarted), history.zone)
        return (
            f"The baseline period has {known:g} h of metered running, and it needs at least "
            f"{least * hours.length:g} h." + f" The meters changed at {changed}." * bool(changed)
        )
    if model.judged.sum() < _LEAST_LATER:
        return (
            f"Only {later:g} h after the baseline can be compared with it, and it needs at least "
            f"{_LEAST_LATER * hours.length:g} h."
        ) + f" In {outside:g} h more, flow, head or weather were out of its range." * bool(outside)
    return None


def _machine_changes(history: StationHistory) -> Sequence[float]:
    """In hours. A wash that nobody records shows as an anomaly, and is no saving by advice."""
    times = [a.time for a in history.actions if isinstance(a, Event) and a.name == "maintenance"]
    times += [s.raised for s in history.alarms.values() if s.raised and s.alarm.name == "anomaly"]
    return [to_micros(time) / HOUR for time in times]


def _drivers(metering: Metering) -> list[str]:
    heads = ["head"] * bool(metering.head)
    return ["flow", *heads, *metering.conditions, *["the storage's level"] * bool(metering.stores)]


def _means(hours: Hours, rows: Mask) -> dict[str, float]:
    columns = {"flow": hours.flow, "head": hours.head, **hours.conditions}
    known = {name: values for name, values in columns.items() if values is not None}
    return {name: rounded(float(np.abs(values[rows]).mean())) for name, values in known.items()}


def _time(hours: float) -> datetime:
    return to_datetime(round(hours * HOUR))


def _metered(hours: Hours, rows: Mask) -> Metered:
    times = hours.times[rows]
    return Metered(_time(times[0]), _time(times[-1] + hours.length), hours.length * len(times))


def _difference(found: Avoided, unit: str) -> Difference:
    low, high = found.value - found.reach, found.value + found.reach
    verdict: Verdict = "saved" if low > 0 else "more spent" if high < 0 else "within noise"
    value, low, high, *sums = map(
        rounded, (found.value, low, high, found.expected, found.used, found.owed, found.adjustment)
    )
    return Difference(unit, value, low, high, verdict, *sums)


def _course(hours: Hours, rows: Mask, found: Avoided, unit: str) -> Course:
    times = hours.times[rows]
    width = max(hours.length, math.ceil(np.ptp(times) / _MOST_POINTS))
    bins = ((times - times[0]) // width).astype(int)
    counts = hours.length * np.bincount(bins)

    def means(values: Floats) -> list[float | None]:
        sums = np.bincount(bins, values[rows])
        return [rounded(s / n, 5) if n else None for s, n in zip(sums, counts, strict=True)]

    middles = [_time(times[0] + (number + 0.5) * width) for number in range(len(counts))]
    return Course(unit, middles, means(found.metered_rows), means(found.baseline_rows))
