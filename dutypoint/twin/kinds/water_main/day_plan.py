"""A plan as it is published: its course, the limits that it keeps, and what it is to do now."""

from collections.abc import Iterator

import numpy as np
from msgspec import UNSET
from numpy.typing import ArrayLike

from dutypoint.streams.outputs import DayPlan, TankCourse
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_datetime
from dutypoint.twin.core.gate import Clearance
from dutypoint.twin.kinds.water_main.epanet.evaluation import Evaluation
from dutypoint.twin.kinds.water_main.epanet.schedule import Schedule
from dutypoint.twin.kinds.water_main.epanet.scheduler import Plan
from dutypoint.twin.kinds.water_main.situation import Situation

_BINDS = 0.03  # of a tank's range
_BINDS_METRES = 0.5  # of pressure
_NO_CHANGE = 0.015  # of a setting
_ROUNDING = 1e-9  # m


def day_of(now: Situation, plan: Plan) -> DayPlan:
    run, tanks = plan.evaluation, {}
    for name, limits in now.main.limits.items():
        levels, (below, above) = run.levels[name], now.margins[name]
        low, high = levels - np.append(0, below), levels + np.append(0, above)
        high = np.minimum(high, limits.high) if name in now.main.may_fill else high
        tanks[name] = TankCourse(_listed(levels), _listed(low), _listed(high), *_listed(limits[:2]))
    rows = {link: run.mostly(link) for link in now.planner.problem.left} | plan.schedule.pumps
    guessed = now.prices.forecast_from
    return DayPlan(
        feasible=run.feasible,
        faults=run.faults,
        times=[to_datetime(time) for time in now.times],
        prices=now.prices.values,
        pumps={name: rows[link] for name, link in now.main.links.items()},
        valves=plan.schedule.valves,
        energy_kwh=_listed(np.sum(list(run.power.values()), axis=0)),
        demands_m3_s={name: _listed(flows) for name, flows in now.demands.items()},
        tanks=tanks,
        cost=round(run.cost, 2),
        prices_forecast_from=UNSET if guessed is None else to_datetime(now.times[guessed]),
    )


def least_pressures(now: Situation, run: Evaluation) -> dict[str, float]:
    """The stated ones, and of the others the one that is nearest to being broken."""
    others = now.baseline.service.least.items()
    tightest = sorted(others, key=lambda pair: run.lowest[pair[0]] - pair[1])
    stated = now.main.min_pressure
    return stated | dict([pair for pair in tightest if pair[0] not in stated][:1])


def clearances(now: Situation, run: Evaluation) -> Iterator[Clearance]:
    """At the end of the first period and of the second, into which advice lasts a little."""
    for name, (low, high, _) in now.main.limits.items():
        levels, (below, above) = run.levels[name][1:3], now.margins[name]
        yield Clearance(f"{name} min_level", float(levels.min()) - low + _ROUNDING, below[0])
        if name not in now.main.may_fill:
            yield Clearance(f"{name} max_level", high - float(levels.max()) + _ROUNDING, above[0])
    for name, least in least_pressures(now, run).items():
        yield Clearance(f"{name} min_pressure", run.lowest[name] - least + _ROUNDING, 0.0)


def binding(now: Situation, run: Evaluation, day: DayPlan) -> Iterator[str]:
    for name, course in day.tanks.items():
        near = _BINDS * (course.max_level - course.min_level)
        if min(course.low[1:]) < course.min_level + near:
            yield f"{name} min_level"
        if max(course.high[1:]) > course.max_level - near:
            yield f"{name} max_level"
    for name, link in now.main.links.items():
        if run.starts[link] == now.main.spec.settings.max_starts and link not in now.main.left:
            yield f"{name} max_starts"
    for name, least in least_pressures(now, run).items():
        if run.lowest[name] < least + _BINDS_METRES:
            yield f"{name} min_pressure"


def moves(now: Situation, schedule: Schedule) -> Iterator[str]:
    pairs = {
        name: (now.settings[link], schedule.pumps[link][0])
        for name, link in now.main.links.items()
        if link in schedule.pumps
    }
    for verb, names in {
        "Start": [k for k, (a, b) in pairs.items() if b and not a],
        "Stop": [k for k, (a, b) in pairs.items() if a and not b],
        "Speed up": [k for k, (a, b) in pairs.items() if a and b > a + _NO_CHANGE],
        "Slow down": [k for k, (a, b) in pairs.items() if b and b < a - _NO_CHANGE],
        "Set valve": [
            name
            for name, row in schedule.valves.items()
            if abs(row[0] - now.settings[name]) > _NO_CHANGE * max(row[0], now.settings[name])
        ],
    }.items():
        if names:
            yield f"{verb} {', '.join(names)}."


def _listed(values: ArrayLike) -> list[float]:
    return [rounded(value, 5) for value in np.asarray(values).tolist()]
