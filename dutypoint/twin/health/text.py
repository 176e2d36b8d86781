"""What is wrong with a machine, in words and in its signals' own units."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from dutypoint.streams.outputs import RemainingLife
from dutypoint.twin.health.condition import ConditionSystem, Indicator
from dutypoint.twin.health.machine import MachineCycle
from dutypoint.twin.health.rating import GROWTH

_MOST_SIGNALS = 3  # that a message gives figures for
_SPOKEN = {"1": "", "dimensionless": "", "g0": "g"}


def departure_text(machine: MachineCycle[Any], names: Sequence[str]) -> str:
    sentences = [_departure(machine, name) for name in names[:_MOST_SIGNALS]]
    if rest := names[_MOST_SIGNALS:]:
        sentences.append(f"Also away from the baseline: {', '.join(rest)}.")
    return " ".join(filter(None, sentences))


def _departure(machine: MachineCycle[Any], name: str) -> str:
    latest, value = machine.state.models[name].latest, machine.values.get(name)
    if latest is None or value is None:
        return ""
    if (value - latest.healthy) * latest.change < latest.change**2 / 2:
        value = latest.healthy + latest.change  # this one reading is not like the latest ones
    now, healthy = figures(value, latest.healthy)
    signal = machine.spec.signals[name]
    title, now = _title(name, signal.tag), _with_unit(now, signal.unit.text)
    return f"{title} is {now}, against {healthy} when healthy."


def condition_text(
    machine: MachineCycle[Any], system: ConditionSystem, known: Mapping[str, Indicator]
) -> str:
    """The indicators in the gravest rule."""
    sentences = []
    for name in machine.state.health.gravest:
        if name in ("deviation", GROWTH):
            sizes = machine.growing_vibration(system) if name == GROWTH else machine.departures.wear
            sentences += [_departure(machine, max(sizes, key=sizes.__getitem__))] if sizes else []
        elif (value := machine.state.health.indicators.get(name)) is not None:
            unit = known[name].unit if name in known else system.signals[name].unit.text
            good = system.anchors[name][0]
            now = _with_unit(figures(value, good)[0], unit)
            sentences.append(f"{_title(name)} is {now}, where {good:.4g} is good.")
    return " ".join(dict.fromkeys(filter(None, sentences)))


def life_text(life: RemainingLife) -> str:
    high = "it may level off" if life.high is None else f"at most {_hours(life.high)}"
    left = f"about {_hours(life.hours)} of running left until its condition is too low"
    return f"{left} (at least {_hours(life.low)}; {high})"


def _hours(hours: float) -> str:
    if hours < 1:
        return f"{60 * hours:.0f} min"
    return f"{hours:.0f} h" if hours < 100 else f"{hours / 24:.0f} d"


def figures(one: float, other: float) -> tuple[str, str]:
    """With the decimals that show two digits of their difference.

    >>> figures(3.612, 1.797), figures(60.62, 60.104), figures(2381.6, 2803.2)
    (('3.6', '1.8'), ('60.62', '60.10'), ('2,382', '2,803'))
    """
    gap = abs(one - other) or abs(one) or 1.0
    decimals = min(max(1 - math.floor(math.log10(gap)), 0), 12)
    return f"{one:,.{decimals}f}", f"{other:,.{decimals}f}"


def _title(name: str, tag: str = "") -> str:
    """With the capitals that the tag gives its codes and axes.

    >>> _title("bearing_temp_de", "Bearing Temp DE (degC)"), _title("flow", "P1.FLOW")
    ('Bearing temp DE', 'Flow')
    """
    codes = {
        word.lower(): word
        for word in re.findall(r"[^\W_]+", tag)
        if word.isupper() and (len(word) < 4 or not word.isalpha())
    }
    text = " ".join(codes.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def _with_unit(number: str, unit: str) -> str:
    return f"{number} {_SPOKEN.get(unit, unit)}".strip()
