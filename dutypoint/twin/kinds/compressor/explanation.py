"""The limits that a compressor station's advice kept, and the alternatives that it passed over."""

from collections.abc import Iterator
from itertools import islice

from dutypoint.models.load_sharing import line_ups
from dutypoint.streams.outputs import Recommendation
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.explanation import Alternative, Explanation, LimitCheck
from dutypoint.twin.kinds.compressor.adviser import CompressorAdviser, speeds_of
from dutypoint.twin.kinds.compressor.optimizer import Speeds
from dutypoint.twin.plant.units import parse_unit

_MOST_LINE_UPS = 32  # fewest starts and stops first


def explain(adviser: CompressorAdviser, advice: Recommendation) -> Explanation:
    if not speeds_of(advice).keys() <= adviser.optimizer.machines.keys():
        return Explanation([], [])
    explainer = _Explainer(adviser, advice)
    return Explanation(list(explainer.limits()), list(explainer.alternatives()))


class _Explainer:
    def __init__(self, adviser: CompressorAdviser, advice: Recommendation) -> None:
        self._adviser, self._optimizer, self._advice = adviser, adviser.optimizer, advice
        self._speeds = speeds_of(advice)
        self._then = self._optimizer.outcome(self._speeds)

    def limits(self) -> Iterator[LimitCheck]:
        say = self._adviser.say
        demand, flow = (say.shown(si) for si in (self._optimizer.demand, self._then.balance))
        yield LimitCheck(None, "demand", rounded(demand), rounded(flow), say.unit.text, True)
        for name, speed in self._speeds.items():
            machine = self._optimizer.machines[name]
            bounds = [("min_speed", machine.lowest), ("max_speed", machine.highest)]
            if machine.running:
                side = 1 if speed > machine.speed else -1
                bounds.append(("max_speed_step", machine.speed + side * machine.step))
            checks = [(limit, value, speed, machine.unit.text) for limit, value in bounds]
            for margin in machine.margins(speed):
                if margin.signal in machine.spec.signals:
                    unit = machine.spec.signals[margin.signal].unit
                else:
                    unit = (
                        say.unit
                        if margin.signal == "flow"
                        else parse_unit("m3/h" if margin.is_surge else "")
                    )
                limit, expected = (unit.from_si(v) for v in (margin.limit, margin.expected))
                checks.append((margin.name, limit, expected, unit.text))
            for key, limit, expected, text in checks:
                binding = f"{name} {key}" in self._advice.binding
                if abs(limit) + abs(expected) < float("inf"):
                    yield LimitCheck(name, key, rounded(limit), rounded(expected), text, binding)

    def alternatives(self) -> Iterator[Alternative]:
        optimizer, present = self._optimizer, self._optimizer.present
        needs = " ".join(self._adviser.compulsions())
        why = "It would teach nothing." * (self._advice.purpose == "test")
        why += "It leads to no better line-up." * (self._advice.purpose == "step")
        yield self._priced(
            "Keep the present speeds", present, why or (needs and f"A change is needed. {needs}")
        )
        if self._advice.saving.sparing_per_hour and (
            thrifty := self._adviser.thrifty(self._speeds, optimizer.near(1))
        ):
            why = "It loads worn machines more than health_weight allows."
            yield self._priced("Use the least energy", thrifty, why)
        every = line_ups(frozenset(present), list(self._adviser.spec.machines))
        for line_up in islice(every, _MOST_LINE_UPS):
            if line_up != self._speeds.keys():
                yield self._line_up(line_up)

    def _line_up(self, line_up: frozenset[str]) -> Alternative:
        optimizer, situation = self._optimizer, self._adviser.situation
        what = f"Run {', '.join(sorted(line_up))}"
        for name in sorted(line_up ^ optimizer.present.keys()):
            if name in situation.held_back:
                return Alternative(what, situation.held_back[name])
            if situation.machines[name].held:
                return Alternative(what, f"{name} is still learning.")
            if name not in situation.free:
                keys = ("stop", "run") if name in optimizer.present else ("start", "rest")
                why = "{} may not {} now (may_{}, min_{}_time).".format(name, keys[0], *keys)
                return Alternative(what, why)
        for name in sorted(line_up - optimizer.windows.keys()):
            return Alternative(
                what, f"No speed of {name} satisfies {situation.machines[name].window}."
            )
        if split := optimizer.split(line_up, optimizer.windows):
            return self._priced(what, split)
        reach = self._adviser.say.reach({name: optimizer.windows[name] for name in sorted(line_up)})
        return Alternative(what, f"It cannot meet the demand: it carries {reach}.")

    def _priced(self, what: str, speeds: Speeds, why_not: str = "") -> Alternative:
        optimizer = self._optimizer
        (before, then), (same, other) = map(optimizer.comparison, (self._speeds, speeds))
        excess = (before.weighted - then.weighted - same.weighted + other.weighted) / then.weighted
        if not why_not:
            why_not = (
                f"It costs {excess:.2%} more, with energy weighted for condition."
                if excess > 0
                else "This advice is a step towards it, or towards one that is better still."
                if self._advice.purpose == "step"
                else f"Its gain of {-excess:.2%} is too small, too unsure or too brief."
            )
        extra = before.cost - then.cost - same.cost + other.cost
        return Alternative(
            what, why_not, {n: rounded(s) for n, s in speeds.items()}, round(extra, 2)
        )
