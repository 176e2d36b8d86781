"""The limits that an oil line's advice kept, and the line-ups that it passed over."""

from collections.abc import Iterator
from dataclasses import replace

from dutypoint.models.oil_line.evaluation import evaluate
from dutypoint.models.oil_line.operation import Operation, Settings
from dutypoint.models.oil_line.rules import added_cost
from dutypoint.models.oil_line.solver import Plan
from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import to_micros
from dutypoint.twin.core.explanation import Alternative, Explanation, LimitCheck
from dutypoint.twin.kinds.oil_line.adviser import LineAdviser, compulsion_of
from dutypoint.twin.kinds.oil_line.catalogue import BAR
from dutypoint.twin.kinds.oil_line.planner import Planner
from dutypoint.twin.kinds.oil_line.setpoints import settings_in
from dutypoint.twin.kinds.oil_line.text import blockage_in_words, shown

_MOST_ALTERNATIVES = 16
_DEARER = "It costs more, with starts, stops and any price on wear counted."
_CHEAPER = "It costs less by the models and margins with which this was recomputed."


def explain(adviser: object, advice: Recommendation) -> Explanation:
    """From the recommendation's own setpoints, on the line as it is known in that cycle."""
    if not isinstance(adviser, LineAdviser):
        return Explanation([], [])
    planner = replace(adviser.planner, life=to_micros(advice.expires) - to_micros(advice.time))
    settings, limits = settings_in(planner.spec, planner.line, advice), []
    operation = planner.judged(settings, 1.0)
    for limit in operation.limits:
        value, reached, unit = shown(limit)
        name = limit.name.partition(" ")[2]
        if limit.margin and limit.unit == "Pa":
            name += f", margin {limit.margin / BAR:.2f} bar"
        binds = limit.name in advice.binding
        limits.append(LimitCheck(limit.owner, name, rounded(value), rounded(reached), unit, binds))
    return Explanation(limits, list(_alternatives(planner, operation)))


def _alternatives(planner: Planner, advised: Operation) -> Iterator[Alternative]:
    rules = planner.rules
    whole = advised.cost + added_cost(planner.line, advised, rules)

    def priced(what: str, settings: Settings, why_not: str | None = None) -> Alternative:
        other = evaluate(planner.line, planner.demand, settings)
        dearer = other.cost + added_cost(planner.line, other, rules) >= whole
        speeds = {name: rounded(run.speed_ratio, 4) for name, run in settings.machines.items()}
        extra = round(3600 * (other.cost - advised.cost), 2)
        return Alternative(what, why_not or (_DEARER if dearer else _CHEAPER), speeds, extra)

    compulsion = compulsion_of(planner)
    why = f"A change is needed. {compulsion[1]}" if compulsion else None
    yield priced("Keep the present settings", planner.present, why)
    for name in list(planner.line.machines)[:_MOST_ALTERNATIVES]:
        runs = name in advised.machines
        what = f"The best {'without' if runs else 'with'} {name}"
        if name in rules.stopped | rules.running:
            keys = "may_stop, min_run_time" if runs else "in_service, available, min_rest_time"
            yield Alternative(what, f"{name} may not {'stop' if runs else 'run'} now ({keys}).")
            continue
        held = (
            replace(rules, stopped=rules.stopped | {name})
            if runs
            else replace(rules, running=rules.running | {name})
        )
        if isinstance(other := planner.best(held), Plan):
            yield priced(what, other.settings)
        else:
            yield Alternative(what, blockage_in_words(other, planner.demand))
