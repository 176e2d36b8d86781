"""The limits that a water main's advice kept, and the plans that it passed over."""

from collections.abc import Iterator

from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.explanation import Alternative, Explanation, LimitCheck
from dutypoint.twin.kinds.water_main.adviser import MainAdviser
from dutypoint.twin.kinds.water_main.day_plan import binding, day_of, least_pressures
from dutypoint.twin.kinds.water_main.epanet.evaluation import evaluate
from dutypoint.twin.kinds.water_main.epanet.scheduler import Plan
from dutypoint.twin.kinds.water_main.planner import HOURS
from dutypoint.twin.kinds.water_main.situation import Situation

_SMALL_GAIN = "It gains too little to be worth a change."
_NOT_FOUND = "It was not found when this advice was given, or gained too little for a change."


def explain(adviser: MainAdviser, advice: Recommendation) -> Explanation:
    """By the plan that was published. An earlier release's need not be one that is made now."""
    now, schedule = adviser.now, adviser.rest_of(advice)
    if schedule is None:
        return Explanation([], [])
    plan, others, made_now = adviser.plan, adviser.passed_over, True
    if plan is None or plan.schedule != schedule:
        run = evaluate(now.main.network, schedule, now.planner.problem, now.given)
        plan, made_now = now.planner.eased(Plan(schedule, run)), False
        others = {"The cheapest plan found now": now.planner.best({}, schedule)}
    if any(len(row) < len(now.times) for row in plan.evaluation.levels.values()):
        return Explanation([], [])
    alternatives = [*_alternatives(now, plan, others, made_now), _own_controls(now, plan)]
    return Explanation(list(_limits(now, plan)), alternatives)


def _limits(now: Situation, plan: Plan) -> Iterator[LimitCheck]:
    run, problem = plan.evaluation, now.planner.problem
    day = day_of(now, plan)
    binds = set(binding(now, run, day))

    def check(owner: str, name: str, limit: float, reached: float, unit: str) -> LimitCheck:
        figures = rounded(limit, 4), rounded(float(reached), 4)
        return LimitCheck(owner, name, *figures, unit, f"{owner} {name}" in binds)

    for name, course in day.tanks.items():
        yield check(name, "min_level", course.min_level, min(course.low[1:]), "m")
        yield check(name, "max_level", course.max_level, max(course.high[1:]), "m")
        yield check(name, "end_level", problem.end_levels[name], course.level[-1], "m")
    for name, least in least_pressures(now, run).items():
        yield check(name, "min_pressure", least, run.lowest[name], "m")
    for name, link in now.main.links.items():
        if problem.max_starts and link not in problem.left:
            yield check(name, "max_starts", problem.max_starts, run.starts[link], "")


def _alternatives(
    now: Situation, plan: Plan, passed_over: dict[str, Plan], made_now: bool
) -> Iterator[Alternative]:
    others = {what: one for what, one in passed_over.items() if one.schedule != plan.schedule}
    present = {link: [now.settings[link]] for link in plan.schedule.pumps}
    if any(row != plan.schedule.pumps[link][:1] for link, row in present.items()):
        others["The present pumps for this step"] = now.planner.best(present, plan.schedule)
    for what, other in others.items():
        run, rows = other.evaluation, other.schedule.pumps
        if run.faults:
            why = f"In it, {'; '.join(run.faults)}."
        elif run.objective < plan.evaluation.objective:
            why = _SMALL_GAIN if made_now else _NOT_FOUND
        else:
            why = "It costs no less, with starts and any price on wear counted."
        speeds = {name: rows[link][0] for name, link in now.main.links.items() if link in rows}
        yield Alternative(what, why, speeds, round((run.cost - plan.evaluation.cost) / HOURS, 2))


def _own_controls(now: Situation, plan: Plan) -> Alternative:
    own, run, extra = now.baseline.run, plan.evaluation, None
    if run.feasible and now.baseline.cost_per_hour(run):
        extra = now.baseline.saving(run, now.demand_error)[0].per_hour
    why = f"Under them, {'; '.join(own.faults)}." if own.faults else "The saving is against them."
    return Alternative("The network file's controls", why, None, extra)
