"""A draft as the text of a plant file."""

import re
import tomllib
from collections.abc import Iterator

from dutypoint.models.even_sample import quantile
from dutypoint.streams.errors import InputError
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.text import when
from dutypoint.twin.kinds.registry import plant_from
from dutypoint.twin.onboarding.drafting.draft import (
    CHOSEN_INPUTS,
    MachineDraft,
    SignalDraft,
    StationDraft,
    draft_station,
    unique_name,
)
from dutypoint.twin.onboarding.drafting.profile import MOST_TAGS, Profile, StationProfile
from dutypoint.twin.onboarding.drafting.pump_station import pump_station_lines
from dutypoint.twin.onboarding.drafting.timing import duration_text
from dutypoint.twin.onboarding.drafting.toml_text import comment, quoted, toml_key
from dutypoint.twin.plant.tables import PlantError
from dutypoint.twin.plant.units import parse_unit

_ZONES = {"CET": "Europe/Berlin", "CEST": "Europe/Berlin", "EET": "Europe/Athens"}
_ZONES |= {"EEST": "Europe/Athens", "MSK": "Europe/Moscow"}


def plant_text(profile: Profile, arguments: str, kind: str = "monitor") -> str:
    """`arguments` are the files and options that `check` and `replay` will need too."""
    marks = "CONFIRM" if kind == "monitor" else "FILL IN and CONFIRM"
    lines = [
        f"# A draft, which replays as it is. Read the lines marked {marks}, and then run:",
        comment(f"  dutypoint check plant.toml {arguments}"),
        comment(f"  dutypoint replay plant.toml {arguments} --out results"),
        *(comment(f"CONFIRM: {note}") for note in profile.notes),
    ]
    if profile.rejected:
        lines.append(
            comment(
                f"CONFIRM: {profile.rejected:,} rows cannot be read, first {profile.first_rejected}"
            )
        )
    lines += ["", "[plant]", f"name = {quoted(profile.title or 'Plant')}", *_zone(profile)]
    lines += ['# currency = "EUR"  # FILL IN'] * (kind != "monitor")
    drafts = {name: draft_station(station) for name, station in profile.stations.items()}
    if not any(drafts.values()):
        raise InputError(
            f"{arguments}: every column looks like a label or a state; export some measurements"
        )
    for name, draft in drafts.items():
        key = toml_key(name or unique_name(profile.title.lower() or "station", ()))
        if draft is None:
            lines += ["", comment(f"CONFIRM: station {key} is left out; it has no measurements.")]
        elif kind == "pump_station":
            lines += pump_station_lines(f"stations.{key}", profile.stations[name], arguments)
        else:
            lines += _station(f"stations.{key}", draft, profile.stations[name])
    text = "\n".join(lines) + "\n"
    try:
        plant_from(tomllib.loads(text))
    except (PlantError, tomllib.TOMLDecodeError) as error:  # such as a message's odd station name
        raise InputError(f"{arguments}: no plant file can describe it: {error}") from None
    return text


def _zone(profile: Profile) -> Iterator[str]:
    for name in dict.fromkeys(profile.time_names):
        yield comment(f"The times are in {name}.")
    named = re.search("|".join(rf"\b{zone}\b" for zone in _ZONES), " ".join(profile.time_names))
    line = f'timezone = "{_ZONES[named[0]] if named else "UTC"}"'
    if not profile.has_wall_times:
        yield line
    elif named:
        yield f"{line}  # CONFIRM: the header says {named[0]}"
    else:
        yield f'{line}  # CONFIRM: the times have no offset; give their zone, such as "Europe/Kyiv"'


def _station(table: str, draft: StationDraft, profile: StationProfile) -> Iterator[str]:
    yield ""
    yield f"[{table}]"
    yield f"# {profile.rows:,} rows, {when(profile.first)} to {when(profile.last)}."
    yield 'kind = "monitor"'
    yield f'cycle = "{duration_text(draft.cycle)}"'
    yield (
        f"baseline_cycles = {draft.baseline_cycles}  "
        "# CONFIRM: the machines must be healthy in these first running cycles"
    )
    if draft.silent_after:
        yield (
            f'silent_after = "{duration_text(draft.silent_after)}"  '
            "# CONFIRM: the file often has gaps almost so long; a live link may need less"
        )
    yield from map(_signal, draft.shared)
    for machine in draft.machines:
        yield from _machine(table, machine)
    if draft.left_out:
        yield ""
        yield "# CONFIRM: these are left out. Add any that is a measurement."
        yield from (comment(f"  {tag[:200]!r} {why}") for tag, why in draft.left_out.items())
    if profile.unseen:
        yield f"# CONFIRM: only the first {MOST_TAGS:,} tags were looked at."


def _machine(table: str, machine: MachineDraft) -> Iterator[str]:
    yield ""
    yield f"[{table}.machines.{toml_key(machine.name)}]"
    if machine.is_rest:
        yield "# CONFIRM: these tags name no machine. Move each to its own, or to the station."
    if machine.running:
        signal, threshold = machine.running
        yield f"running_signal = {quoted(signal.name)}"
        why = "it rests near zero at times" if signal.tag.levels - {0, 1} else "1 means running"
        also = "" if signal.unit or threshold == 0.5 else "; give this the signal's unit"
        above = f"{threshold:g} {signal.unit or 'dimensionless'}"
        yield f'running_above = "{above}"  # CONFIRM: {why}{also}'
    elif not machine.is_rest:
        yield "# No stops were found. If it has any, give running_signal and running_above."
    if any(signal.inputs for signal in machine.signals):
        yield f"# With so many signals, each is modelled from the {CHOSEN_INPUTS} most like it."
    yield from map(_signal, machine.signals)


def _signal(signal: SignalDraft) -> str:
    keys = [f"tag = {quoted(signal.tag.tag)}", f'unit = "{signal.unit or ""}"']
    remarks = [comment(signal.doubt)[2:]] if signal.doubt else []
    is_state = signal.tag.levels <= {0, 1} and not signal.unit
    if signal.unit is None and not is_state:
        low, high = (quantile(signal.tag.values.items, share) for share in (0.02, 0.98))
        remarks.append(f"the unit; it reads {rounded(low, 4):g} to {rounded(high, 4):g}")
    elif (
        signal.unit and (unit := parse_unit(signal.unit)).dimension == "pressure" and not unit.level
    ):
        remarks.append(f"{signal.unit}g or {signal.unit}a, unless it is a difference")
    if signal.hold:
        keys.append(f'hold = "{duration_text(signal.hold)}"')
        remarks += [] if is_state else ["it comes seldom, so it is held until its next value"]
    if signal.inputs:
        keys.append(f"inputs = [{', '.join(map(quoted, signal.inputs))}]")
    remark = f"  # CONFIRM: {'; '.join(remarks)}" if remarks else ""
    return f"signals.{toml_key(signal.name)} = {{ {', '.join(keys)} }}{remark}"
