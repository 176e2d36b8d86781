"""`solve` for an oil line: the cheapest line-up from the plant file alone."""

from dataclasses import dataclass, field, replace

import numpy as np

from dutypoint.models.oil_line.line import Line
from dutypoint.models.oil_line.rules import Rules
from dutypoint.models.oil_line.solver import Plan, greatest_flow, solve
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.oil_line.catalogue import BAR, installed_rotor
from dutypoint.twin.kinds.oil_line.settings import OilSpec
from dutypoint.twin.kinds.oil_line.text import blockage_in_words
from dutypoint.twin.kinds.oil_line.wear_cost import wear_cost

_SWEEP_STEPS = 24


@dataclass(frozen=True)
class MachineAnswer:
    site: str
    rotor: str
    speed_ratio: float  # unrounded, like a drop: the answer lies right at its limits
    flow_m3_h: float
    head_m: float
    efficiency: float
    power_kw: float


@dataclass(frozen=True)
class SiteAnswer:
    regulator_drop_bar: float
    layout: int  # from 1
    inlet_barg: float
    before_regulator_barg: float
    after_regulator_barg: float
    cost_per_hour: float


@dataclass
class LineAnswer:
    feasible: bool
    flow_m3_h: float
    currency: str
    reason: str | None = None
    cost_per_hour: float | None = None  # of energy
    cost_per_m3: float | None = None
    sparing_per_hour: float | None = None  # of that, what the price on wear and regime costs
    machines: dict[str, MachineAnswer] = field(default_factory=dict)
    sites: dict[str, SiteAnswer] = field(default_factory=dict)
    rotor_changes: dict[str, str] = field(default_factory=dict)
    binding: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sweep:
    greatest_flow_m3_h: float | None
    sweep: list[LineAnswer]


def rules_on_paper(spec: OilSpec, line: Line, keep_rotors: bool) -> Rules:
    out = frozenset(
        name for name, machine in spec.machines.items() if not machine.settings.in_service
    )
    return Rules(out, installed_rotors_only=keep_rotors, duty_cost=wear_cost(spec, line, {}))


def answer_for(
    spec: OilSpec, line: Line, flow: float, rules: Rules
) -> tuple[LineAnswer, Plan | None]:
    answer = LineAnswer(False, rounded(3600 * flow), spec.plant.currency)
    if not isinstance(plan := solve(line, flow, rules), Plan):
        answer.reason, answer.binding = blockage_in_words(plan, flow), [plan.limit.name]
        return answer, None
    operation = plan.operation
    thrifty = solve(line, flow, replace(rules, duty_cost=None)) if rules.duty_cost else plan
    least = thrifty.operation.cost if isinstance(thrifty, Plan) else operation.cost
    answer.feasible, answer.cost_per_m3 = True, rounded(operation.cost / flow)
    answer.cost_per_hour = rounded(3600 * operation.cost)
    answer.sparing_per_hour = rounded(3600 * max(operation.cost - least, 0.0))
    answer.binding = [limit.name for limit in operation.binding if limit.key != "drives"]
    for site in line.sites:
        state = operation.sites[site.id]
        pressures = (state.inlet_pressure, state.before_regulator, state.after_regulator)
        inlet, before, after = (round(pressure / BAR, 3) for pressure in pressures)
        cost = rounded(3600 * state.cost)
        answer.sites[site.id] = SiteAnswer(
            state.drop / BAR, state.layout + 1, inlet, before, after, cost
        )
        for name in (name for name in operation.machines if name in site.machines):
            run = operation.machines[name]
            figures = (3600 * run.flow, run.head, run.efficiency, run.power / 1000)
            answer.machines[name] = MachineAnswer(
                site.id, run.rotor, run.speed_ratio, *map(rounded, figures)
            )
            if installed_rotor(spec.machines[name]) not in (None, run.rotor):
                answer.rotor_changes[name] = run.rotor
    return answer, plan


def sweep_of(spec: OilSpec, line: Line, rules: Rules) -> Sweep:
    if (most := greatest_flow(line, rules)) is None:
        return Sweep(None, [])
    step = 10 ** np.floor(np.log10(3600 * most / _SWEEP_STEPS))
    step *= np.ceil(3600 * most / _SWEEP_STEPS / step)
    flows = [*(np.arange(step, 3600 * most - 1e-3 * step, step) / 3600).tolist(), most]
    return Sweep(rounded(3600 * most), [answer_for(spec, line, flow, rules)[0] for flow in flows])
