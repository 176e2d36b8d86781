"""The limits that a pump unit's advice kept, and the flows that other methods would give."""

import math
from collections.abc import Iterator
from typing import get_args

import numpy as np

from dutypoint.models.regime.agreed_flow import Agreed, Method
from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.explanation import Alternative, Explanation, LimitCheck
from dutypoint.twin.kinds.pump_unit.adviser import PumpAdviser, price_per_joule
from dutypoint.twin.kinds.pump_unit.readiness import Situation
from dutypoint.twin.kinds.pump_unit.setpoints import flows_in


def explain(adviser: object, advice: Recommendation) -> Explanation:
    """From the recommendation's own setpoints, on the curves as they are known in that cycle."""
    if not isinstance(adviser, PumpAdviser):
        return Explanation([], [])
    limits: list[LimitCheck] = []
    alternatives: list[Alternative] = []
    for name, flow in flows_in(advice, adviser.situations).items():
        situation, own = adviser.situations[name], f"{name} "
        binding = [limit.removeprefix(own) for limit in advice.binding if limit.startswith(own)]
        limits += _limits(situation, flow, binding)
        alternatives += _alternatives(adviser, situation, flow)
    return Explanation(limits, alternatives)


def _limits(situation: Situation, flow: float, binding: list[str]) -> Iterator[LimitCheck]:
    regime, at, name = situation.regime, np.array(flow), situation.machine.spec.id
    for end in regime.equipment.station.flow_range:
        binds = "flow_range" in binding and math.isclose(end, flow, rel_tol=1e-3)
        yield LimitCheck(name, "flow_range", end, rounded(flow), "of rated", binds)
    for bound in regime.bounds:
        scale, unit = bound.shown
        rivals = [float(other.slack(at)) for other in regime.bounds if other.name == bound.name]
        binds = bound.name in binding and float(bound.slack(at)) == min(rivals)
        figures = bound.limit, bound.value(at)
        if bound.setting is not None and regime.control.setting:
            figures = bound.setting, regime.control.setting(at)
        limit, value = (rounded(scale * float(v)) for v in figures)
        yield LimitCheck(name, bound.name, limit, value, unit, binds)


def _alternatives(
    adviser: PumpAdviser, situation: Situation, advised: float
) -> Iterator[Alternative]:
    regime, keys, now = situation.regime, adviser.spec.settings, situation.flow
    unit, meter = regime.equipment, situation.machine.spec.signals["flow"].unit

    def at(what: str, flow: float, why_not: str) -> Alternative:
        flows = np.array([flow, advised])
        motor, pump = regime.motor_reliability(flows)[0], regime.pump_reliability(flows)[0]
        other, own = regime.energy(flows).tolist()
        extra = (other - own) * 3600 * advised * unit.rated_flow * price_per_joule(adviser.spec)
        return Alternative(
            what,
            f"{why_not} There, motor reliability is {motor:.2f} and pump reliability {pump:.2f}.",
            {unit.id: rounded(meter.from_si(flow * unit.rated_flow))},
            round(extra, 2) if math.isfinite(extra) else None,
        )

    if now:
        chosen, broken = adviser.chosen.get(unit.id), regime.broken_limit(now)
        why = (
            "An operator chose another." if chosen else f"It is worse by the {keys.method} method."
        )
        why = f"It breaks {broken}." if broken else why
        yield at(f"Keep {unit.id}'s present flow", now, why)
    else:
        yield Alternative(f"Leave {unit.id} stopped", "The demand would not be met.")
    for method in get_args(Method):
        answer = regime.agree(method, [1.0] * len(keys.weights))
        if method != keys.method and isinstance(answer, Agreed):
            what = f"{unit.id} by the {method} method, with equal weights"
            yield at(what, answer.flow, f"The plant file asks for the {keys.method} method.")
