"""The alarms of every station kind."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE
from dutypoint.streams.outputs import Alarm
from dutypoint.streams.times import SECOND
from dutypoint.twin.core.alarms import AlarmPanel, AlarmType, Cause
from dutypoint.twin.health.condition import ConditionSystem, Indicator
from dutypoint.twin.health.instruments import Instrument
from dutypoint.twin.health.machine import RELATIVE, MachineCycle
from dutypoint.twin.health.text import condition_text, departure_text, life_text

NO_DATA = AlarmType("no_data", "high", on_after=1, off_after=1)
FROZEN = AlarmType("frozen_instrument", "low", on_after=1, off_after=3)
FAILED = AlarmType("failed_instrument", "low", on_after=12, off_after=3)
# As urgent as an anomaly, because that is what it is if the instrument proves sound.
SUSPECT = AlarmType("suspect_instrument", "medium", on_after=2, off_after=3)
ANOMALY = AlarmType("anomaly", "medium", on_after=5, off_after=30)
LOW_CONDITION = AlarmType("low_condition", "high", on_after=5, off_after=30)
SHORT_LIFE = AlarmType("short_life", "high", on_after=5, off_after=30)
LAGGING = AlarmType("lagging_clock", "medium", on_after=1, off_after=3)
_DEAD_BAND = 0.05  # of condition
_WEEK = 7 * 86_400 * SECOND


def low_condition_for(cycle: int) -> AlarmType:
    """With a monthly oil sample for a cycle, the usual delay would be five months."""
    return replace(LOW_CONDITION, on_after=min(LOW_CONDITION.on_after, math.ceil(_WEEK / cycle)))


def silence_alarms(panel: AlarmPanel, time: datetime, silent: bool) -> list[Alarm]:
    cause = Cause("No telemetry is arriving from this station.") if silent else None
    return panel.judge(NO_DATA, time, cause)


def instrument_alarms(
    panel: AlarmPanel,
    time: datetime,
    instruments: Mapping[str, Instrument],
    something_moves: bool,
    users: Mapping[str, Sequence[tuple[str | None, str]]],
) -> list[Alarm]:
    """One alarm per tag, however many machines read it. `users` gives (machine, signal) by tag."""
    alarms = []
    for tag, instrument in instruments.items():
        machine, signal = users[tag][0]
        if instrument.in_doubt:
            panel.in_doubt.add(tag)
        stopped = instrument.frozen or (instrument.stuck and something_moves)
        if instrument.pauses_as_usual and not panel.is_active(FROZEN, tag):
            stopped = False
        how = "runs in a straight line" if instrument.line.drawn else "has stopped changing"
        for kind, present, what in [
            (FROZEN, stopped and instrument.reads, how),
            (FAILED, not instrument.reads, "gives no good value"),
        ]:
            cause = Cause(f"{tag} {what}; check the instrument.", [signal]) if present else None
            alarms += panel.judge(kind, time, cause, machine if len(users[tag]) == 1 else None, tag)
    return alarms


def unheard_alarms(
    panel: AlarmPanel,
    time: datetime,
    causes: Mapping[str, str | None],
    users: Mapping[str, Sequence[tuple[str | None, str]]],
) -> list[Alarm]:
    """For tags that cannot be judged by their habits. `causes` has None for one that reads."""
    alarms = []
    for tag, message in causes.items():
        machine, signal = users[tag][0]
        cause = Cause(message, [signal]) if message else None
        alarms += panel.judge(FAILED, time, cause, machine if len(users[tag]) == 1 else None, tag)
    return alarms


def clock_alarms(panel: AlarmPanel, time: datetime, behind: Mapping[str, int]) -> list[Alarm]:
    """`behind` has, by tag, the microseconds by which its times lag."""
    if not behind:
        return panel.judge(LAGGING, time, None)
    tags, seconds = sorted(behind), max(behind.values()) / SECOND
    named = ", ".join(tags[:5]) + (f" and {len(tags) - 5} more" if tags[5:] else "")
    lag = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
    or_wait = f'if the data is only slow to arrive, set grace = "{math.ceil(seconds / 50)} min"'
    if seconds > 5400:
        lag, or_wait = f"{seconds / 3600:,.0f} h", "check their time zones too"
    message = (
        f"The times of {named} lag {lag} behind those of the other tags. "
        f"Set the devices' clocks alike; {or_wait}."
    )
    return panel.judge(LAGGING, time, Cause(message))


def machine_alarms(
    panel: AlarmPanel,
    time: datetime,
    machine: MachineCycle[Any],
    system: ConditionSystem,
    known: Mapping[str, Indicator],
    low_condition: AlarmType,
) -> list[Alarm]:
    if not machine.steady:
        return []
    name, state, alarms = machine.spec.id, machine.state, []
    looks_well = not (machine.anomalous or state.suspect or state.life.projection)
    looks_well &= (state.health.condition or 1.0) >= system.limit
    if looks_well and name not in panel.subjects(SUSPECT, ANOMALY, LOW_CONDITION, SHORT_LIFE):
        return []
    # A frozen value leaves the baseline sooner than it can be told from a steady one.
    if panel.is_active(SUSPECT, name) or (machine.state.suspect and not machine.in_doubt):
        alarms += panel.judge(SUSPECT, time, _suspicion(machine), name)
    if machine.deviations and (panel.is_active(ANOMALY, name) or not machine.in_doubt):
        alarms += _anomaly_alarms(panel, time, machine)
    if machine.state.health.condition is not None:
        alarms += _condition_alarms(panel, time, machine, system, known, low_condition)
    return alarms


def _anomaly_alarms(panel: AlarmPanel, time: datetime, machine: MachineCycle[Any]) -> list[Alarm]:
    name, deviations = machine.spec.id, machine.deviations
    beyond = [s for s in machine.anomalous if deviations.get(s, 0.0) > ANOMALY_ABOVE]
    # The flag holds on a little below the threshold. That may keep an alarm, but raises none.
    standing = panel.is_active(ANOMALY, name)
    signals = [s for s in machine.anomalous if s in deviations] if standing else beyond
    if not signals:
        if any(map(machine.is_unread, panel.concerned(ANOMALY, name))):
            return []  # a dead sensor shows no recovery
        return panel.judge(ANOMALY, time, None, name)

    def cause(names: list[str]) -> Cause:
        return Cause(f"{name} has left its baseline. {departure_text(machine, names)}", names)

    # While it stands, no one reads a new message.
    alarms = panel.judge(ANOMALY, time, Cause("", signals) if standing else cause(signals), name)
    if machine.in_doubt:
        return alarms
    told = panel.announced(ANOMALY, name)
    new = [s for s in beyond if s not in told and not machine.departures.echoes(s, told)]
    worse = partial(cause, [*new, *(s for s in beyond if s not in new)])
    size = max(deviations[s] for s in signals)
    return alarms + panel.escalate(ANOMALY, time, name, worse, max(size, ANOMALY_ABOVE), bool(new))


def _condition_alarms(
    panel: AlarmPanel,
    time: datetime,
    machine: MachineCycle[Any],
    system: ConditionSystem,
    known: Mapping[str, Indicator],
    low_condition: AlarmType,
) -> list[Alarm]:
    name, state = machine.spec.id, machine.state
    condition, alarms = state.health.condition or 0.0, []
    was_low = panel.is_active(LOW_CONDITION, name)
    low = condition < system.limit + _DEAD_BAND * was_low
    if was_low or not (machine.in_doubt and RELATIVE.issuperset(state.health.gravest)):
        why = condition_text(machine, system, known) if low else ""
        cause = Cause(f"{name} has condition {condition:.2f}. {why}".strip()) if low else None
        alarms += panel.judge(low_condition, time, cause, name)

    life, was_short = (
        state.life.remaining(state.run.running_time),
        panel.is_active(SHORT_LIFE, name),
    )
    short = None
    if life and life.hours * 3600 < system.short_life * (1.25 if was_short else 1):
        # The start of a decline says little of its pace, and less if it may level off.
        sure = (1 - condition) / (1 - system.limit or 1) > (2 / 3 if life.high is None else 1 / 3)
        if was_short or (sure and not low):
            why = condition_text(machine, system, known)
            short = Cause(f"{name} has {life_text(life)}. {why}".strip())
    return alarms + panel.judge(SHORT_LIFE, time, short, name)


def _suspicion(machine: MachineCycle[Any]) -> Cause | None:
    suspect = machine.state.suspect
    if suspect is None or not suspect.confirmed or suspect.signal not in machine.values:
        return None
    name = suspect.signal
    figures = "" if suspect.wild else f" {departure_text(machine, [name])}".rstrip()
    return Cause(
        f"{machine.owned(name)} has jumped or gone wild while the other signals agree; "
        f"check {machine.spec.signals[name].tag}, and if it reads true, the machine.{figures}",
        [name],
    )
