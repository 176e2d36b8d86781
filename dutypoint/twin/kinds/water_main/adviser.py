"""From the planner's answer to advice for a water main, or a reason for none."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from msgspec import UNSET

from dutypoint.streams.outputs import Purpose, Recommendation, Saving, Setpoint
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_micros
from dutypoint.twin.core.gate import Proposal
from dutypoint.twin.kinds.water_main.day_plan import binding, clearances, day_of, moves
from dutypoint.twin.kinds.water_main.epanet.evaluation import Evaluation, evaluate
from dutypoint.twin.kinds.water_main.epanet.schedule import Schedule
from dutypoint.twin.kinds.water_main.epanet.scheduler import Plan
from dutypoint.twin.kinds.water_main.mapping import Main
from dutypoint.twin.kinds.water_main.situation import Situation

_KEEP_OWN = "Leave the pumps to their own controls: they will do, and no plan surely saves."
_MOVED = 0.2  # of the setting of a valve that is planned as it stands
_LEAST_MOVE = 1e-3  # in SI, for the noise on a setting of zero


@dataclass
class MainAdviser:
    now: Situation
    plan: Plan | None = None  # both of the last proposal
    passed_over: dict[str, Plan] = field(default_factory=dict)

    def objection(self, advice: Recommendation) -> str | None:
        now, day = self.now, advice.plan
        begin, end = (to_micros(time) for time in day.times[:2]) if day else (0, 0)
        if not day or now.time >= end:
            return None
        for name in now.unavailable:
            if any(day.pumps[name]):
                return f"{name} is not available."
        for name, row in day.valves.items():
            moved = abs(now.settings[name] - row[0]) > max(_MOVED * row[0], _LEAST_MOVE)
            if moved and not now.main.valves[name]:
                return f"Valve {name} has moved."
        left = (end - now.time) / (end - begin)
        for name, course in day.tanks.items() if day.feasible else ():
            ahead = now.levels[name] + left * (course.level[1] - course.level[0])
            if ahead < course.min_level or (
                ahead > course.max_level and name not in now.main.may_fill
            ):
                return f"Tank {name} has left its course, and would reach {ahead:.2f} m."
        return None

    def is_overtaken(self, advice: Recommendation) -> bool:
        return False

    def propose(self, previous: Recommendation | None, trust: float) -> Proposal | str:
        now, last = self.now, self.rest_of(previous)
        strict, self.passed_over = now.planner.choose(last)
        plan = now.planner.eased(strict)
        run = plan.evaluation
        if not run.balanced or any(len(row) < len(now.times) for row in run.levels.values()):
            now.state.danger = None
            return f"No plan can be confirmed: {run.faults[0]}."
        self.plan, day = plan, day_of(now, plan)
        saving, against = now.baseline.saving(run, now.demand_error)
        purpose = self._purpose(saving, trust)
        now.state.danger = _danger(now.main, run) if purpose else None
        if purpose is None:
            return _KEEP_OWN
        kept = last is not None and all(
            (last.pumps | last.valves)[link][0] == row[0]
            for link, row in (plan.schedule.pumps | plan.schedule.valves).items()
        )
        words = [
            *([f"NO SAFE PLAN. In the least harmful, {'; '.join(run.faults)}."] * bool(run.faults)),
            *(list(moves(now, plan.schedule)) or ["Keep the pumps as they are."]),
            *(["This is as planned."] * kept),
            *([f"At best, {'; '.join(strict.evaluation.faults)}."] * (plan is not strict)),
            *([f"The saving is the day's mean, against {against}."] * run.feasible),
            *(
                f"Reservoir {name} gets {after:,.0f} m3 a day, and {before:,.0f} under the file's "
                "controls. If it must get that, its pump needs own_controls = true."
                for name, (after, before) in run.exports_short_of(now.baseline.run).items()
            ),
        ]
        return Proposal(
            setpoints=list(self._setpoints(plan.schedule)),
            saving=saving,
            purpose=purpose,
            clearances=list(clearances(now, run)),
            binding=list(binding(now, run, day)),
            reason=" ".join(words),
            model_versions={k: d.forecaster.learned for k, d in sorted(now.state.demands.items())},
            plan=day,
        )

    def _purpose(self, saving: Saving, trust: float) -> Purpose | None:
        """None where the file's controls will do, from the present levels, and cost no more."""
        saves = saving.low_per_hour is not UNSET and saving.low_per_hour > 0
        if saves and trust == 1:
            return "saving"
        now = self.now
        limits = replace(now.planner.problem, end_levels=dict.fromkeys(now.levels, 0.0))
        own = evaluate(now.main.network, None, limits, now.given)
        too_fast = any(own.speeds[link].max() > max(most) for link, most in limits.speeds.items())
        if own.feasible and own.supplied and not too_fast:
            return "saving" if saves else None
        return "safety" if own.supplied and own.pressure_kept else "demand"

    def rest_of(self, previous: Recommendation | None) -> Schedule | None:
        """The last plan from this period on. Its past periods come round again at the end."""
        if not (previous and (day := previous.plan)):
            return None
        now, periods = self.now, len(self.now.times) - 1
        gone = now.period.number - now.clock.period(to_micros(day.times[0])).number
        if not 0 <= gone < periods // 2 or len(day.prices) != periods:
            return None
        problem = now.planner.problem
        valves = {k: day.valves.get(k) if now.main.valves[k] else None for k in problem.valves}
        return Schedule(
            {
                link: day.pumps[name][gone:] + day.pumps[name][:gone]
                for name, link in now.main.links.items()
                if link not in problem.left
            },
            {
                name: row[gone:] + row[:gone] if row else [now.settings[name]] * periods
                for name, row in valves.items()
            },
        )

    def _setpoints(self, schedule: Schedule) -> Iterator[Setpoint]:
        main, rows = self.now.main, schedule.pumps | schedule.valves
        for (owner, name, unit), (link, scale) in adjustable(main).items():
            current, value = (scale * v for v in (self.now.settings[link], rows[link][0]))
            yield Setpoint(owner, name, rounded(current, 5), rounded(value, 5), unit)


def adjustable(main: Main) -> dict[tuple[str, str, str], tuple[str, float]]:
    """Each setpoint's owner, name and unit, with its link and what a setting of 1 reads."""
    points = {}
    for name, link in main.links.items():
        machine = main.spec.machines[name]
        if link in main.left:
            continue
        if machine.settings.speeds and machine.settings.rated_speed:
            unit = machine.signals["speed"].unit
            points[name, "speed", unit.text] = link, machine.settings.rated_speed.to(unit)
        else:
            points[name, "speed_ratio", ""] = link, 1.0
    for name, choices in main.valves.items():
        if choices and (signal := main.signal("valves", name, "setting")):
            points[name, "setting", signal.unit.text] = name, 1 / signal.unit.scale
    return points


def _danger(main: Main, run: Evaluation) -> str | None:
    """A plan that only misses a margin is marked, but is no cause for alarm."""
    outside = any(
        run.levels[name][1:].min() <= low + 1e-3
        or (run.levels[name][1:].max() >= high - 1e-3 and name not in main.may_fill)
        for name, (low, high, _) in main.limits.items()
    )
    grave = outside or not (run.pressure_kept and run.supplied)
    return "; ".join(run.faults) if run.faults and grave else None
