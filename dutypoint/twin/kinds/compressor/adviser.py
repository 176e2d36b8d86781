"""From the optimizer's answer to advice that an operator can live with, or a reason for none."""

from dutypoint.streams.outputs import Purpose, Recommendation, Saving, Setpoint
from dutypoint.streams.times import SECOND
from dutypoint.twin.core.gate import COVERAGE, Clearance, Proposal, saving_of
from dutypoint.twin.kinds.compressor.moves import step_towards, trial_shift
from dutypoint.twin.kinds.compressor.optimizer import Optimizer, Speeds, Windows
from dutypoint.twin.kinds.compressor.readiness import Situation
from dutypoint.twin.kinds.compressor.settings import (
    CompressorSpec,
    currency_of,
)
from dutypoint.twin.kinds.compressor.text import AdviceText

_CAUTIONS = (1.0, 0.5, 0.25)  # shares of the step limit, tried until the curves are sure enough
_BETWEEN_TESTS = 4 * 3600 * SECOND  # and twice as long after each, so as not to tire operators
_MOST_DOUBLINGS = 5
_LASTING = 3600 * SECOND
_SETTLED = "The present speeds are as good as any within the limits."
_TOO_UNSURE = "The curves cannot say well enough what other speeds would do."
_NOT_PROVEN = "The saving in sight is no larger than the models' uncertainty."


def speeds_of(advice: Recommendation) -> Speeds:
    return {setpoint.machine: setpoint.value for setpoint in advice.setpoints if setpoint.value}


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


class CompressorAdviser:
    def __init__(self, spec: CompressorSpec, situation: Situation) -> None:
        self.spec, self._keys, self._machines = spec, spec.settings.advice, situation.machines
        self.situation = situation
        self.optimizer = Optimizer(situation, spec.settings)
        self._broken: list[tuple[str, str]] | None = None

    @property
    def say(self) -> AdviceText:
        return AdviceText(self.optimizer, self.spec)

    def objection(self, advice: Recommendation) -> str | None:
        setpoints, speeds = {point.machine: point for point in advice.setpoints}, speeds_of(advice)
        for name in self.spec.machines:
            running, point = name in self.optimizer.present, setpoints.get(name)
            if running not in ((point.current > 0, point.value > 0) if point else (False,)):
                return f"{name} has {'started' if running else 'stopped'}."
            if name in speeds and name not in self._machines:
                return self.situation.held_back[name]
        for name, speed in speeds.items():
            if not self._machines[name].held and (
                limit := self._machines[name].broken_limit(speed)
            ):
                return f"At the advised speed {name} would break {limit}."
        short, tolerance = (
            self.optimizer.shortfall(self.optimizer.outcome(speeds)),
            2 * self._keys.demand_tolerance,
        )
        if short > tolerance or (-short > tolerance and not self._has_a_surplus()):
            return "The advised speeds would miss the demand."
        return None

    def _has_a_surplus(self) -> bool:
        """Whether the advice knew that it gives more than the demand, and that has not changed."""
        advised, now = self.situation.state.surplus_at, self.optimizer.demand
        return bool(advised and abs(now / advised - 1) <= 2 * self._keys.demand_tolerance)

    def is_overtaken(self, advice: Recommendation) -> bool:
        """A step towards another line-up is followed by the next as soon as it has been taken."""
        if advice.purpose != "step":
            return False
        point = max(
            advice.setpoints, key=lambda p: abs(p.value - p.current) * (1 + (p.value < p.current))
        )
        now = self.optimizer.present.get(point.machine, 0.0)
        return abs(now - point.value) < 0.35 * abs(point.current - point.value)

    def propose(self, previous: Recommendation | None, trust: float) -> Proposal | str:
        optimizer, earlier = self.optimizer, speeds_of(previous) if previous else {}
        goal = optimizer.best(frozenset(earlier))
        if goal is None:
            return self._why_not_possible()
        state, now = self.situation.state, self.situation.time
        if not state.goal or state.goal[0] != sorted(goal):
            state.goal = sorted(goal), now
        if goal.keys() != optimizer.present.keys() and (step := self._change_line_up(goal, trust)):
            return step
        found = self._shift_load(earlier, trust)
        if isinstance(found, str) and not self._compelled():
            return self._test(trust) or found
        return found

    def _why_not_possible(self) -> str:
        if not self._compelled():  # out of reach by less than the tolerance
            return _SETTLED
        return _sentences(self.say.infeasible(), *self.situation.held_back.values())

    def _change_line_up(self, goal: Speeds, trust: float) -> Proposal | None:
        optimizer = self.optimizer
        needed = bool(goal.keys() - optimizer.present.keys()) and not optimizer.will_last()
        purpose = self._compelled() or ("demand" if needed else self._gain_of(goal))
        if purpose is None:
            return None
        urgent = purpose in ("safety", "demand")
        steps = (step_towards(optimizer, goal, caution * trust) for caution in _CAUTIONS)
        speeds = next((s for s in steps if s and (urgent or self._demand_kept(s).holds)), None)
        if speeds is None or not (urgent or self._is_worth_recycling(speeds)):
            return None
        if speeds.keys() == goal.keys():
            purpose = self._compelled() or ("demand" if needed else self._gain_of(speeds) or "step")
        elif purpose == "saving":
            purpose = "step"
        ahead = "The demand is rising beyond what the running machines can carry." * (
            needed and not self._compelled()
        )
        whole = self._saving(goal)
        words = _sentences(ahead, self.say.moves(speeds), self.say.whole_move(speeds, goal, whole))
        return self._proposal(speeds, optimizer.near(trust), purpose, words, whole)

    def _shift_load(self, earlier: Speeds, trust: float) -> Proposal | str:
        optimizer, compelled, reason = self.optimizer, self._compelled(), _TOO_UNSURE
        if not compelled and (unknown := self.say.never_moved()):
            return unknown
        for caution in _CAUTIONS:
            windows = optimizer.near(caution * trust)
            if not compelled:
                windows = {n: self._machines[n].near_seen(window) for n, window in windows.items()}
            speeds = optimizer.split(optimizer.present, windows, surplus=True)
            if (
                speeds is None
                and compelled
                and caution == 1
                and optimizer.split(optimizer.present, optimizer.windows)
            ):
                speeds = {name: windows[name].high for name in optimizer.present}
                return self._proposal(speeds, windows, "demand", self.say.first_step(speeds))
            if speeds is None:
                return self._why_not_possible() if caution == 1 else reason
            if self._as_good(windows, earlier, speeds):
                speeds = earlier
            if all(
                abs(speeds[n] - s) < self._machines[n].dead_band
                for n, s in optimizer.present.items()
            ):
                return self._why_no_move() if caution == 1 else reason
            if (
                not compelled
                and COVERAGE * optimizer.flow_error(speeds) > self._keys.demand_tolerance
            ):
                continue
            if purpose := compelled or self._gain_of(speeds):
                return self._proposal(speeds, windows, purpose, self.say.moves(speeds))
            before, then = optimizer.comparison(speeds)
            if before.weighted - then.weighted < self._keys.min_saving * before.weighted:
                return _SETTLED if caution == 1 else reason
            reason = _NOT_PROVEN
        return reason

    def _why_no_move(self) -> str:
        if self._compelled():
            return "The change that is needed is within the dead band."
        if -self.optimizer.shortfall(self.optimizer.now) > self._keys.demand_tolerance:
            return self.say.too_much()
        return _SETTLED

    def _is_worth_recycling(self, speeds: Speeds) -> bool:
        """A step that gives more than the demand costs money, so the goal must have lasted."""
        before, then = self.optimizer.comparison(speeds)
        goal = self.situation.state.goal
        lasted = goal is not None and self.situation.time - goal[1] >= _LASTING
        return lasted or then.flow <= before.flow * (1 + self._keys.demand_tolerance)

    def _demand_kept(self, speeds: Speeds) -> Clearance:
        optimizer = self.optimizer
        slack = 1.5 * self._keys.demand_tolerance - optimizer.shortfall(optimizer.outcome(speeds))
        return Clearance("the demand", slack, COVERAGE * optimizer.flow_error(speeds))

    def _test(self, trust: float) -> Proposal | None:
        state, now = self.situation.state, self.situation.time
        wait = _BETWEEN_TESTS * 2 ** min(state.tests - 1, _MOST_DOUBLINGS)
        if not self._keys.test_moves or (state.last_test and now - state.last_test < wait):
            return None
        speeds = trial_shift(self.optimizer, 2 * self._keys.min_saving, trust)
        if speeds is None:
            return None
        return self._proposal(speeds, self.optimizer.near(1), "test", self.say.test(speeds))

    def _as_good(self, windows: Windows, earlier: Speeds, best: Speeds) -> bool:
        """Whether the last advice can simply be repeated."""
        if earlier.keys() != best.keys() or not all(windows[n].holds(earlier[n]) for n in best):
            return False
        optimizer, keys = self.optimizer, self._keys
        old, new = optimizer.outcome(earlier), optimizer.outcome(best)
        loss = (old.weighted + optimizer.marginal * (new.balance - old.balance)) / new.weighted - 1
        return (
            abs(optimizer.shortfall(old)) <= keys.demand_tolerance / 4
            and loss <= keys.min_saving / 2
        )

    def compulsions(self) -> list[str]:
        """What calls for a move whether or not it saves anything."""
        broken = [f"Bring {name} back within {limit}." for name, limit in self._broken_limits()]
        return [self.say.demand(), *broken] if self._misses_demand() else broken

    def _compelled(self) -> Purpose | None:
        return "safety" if self._broken_limits() else "demand" if self._misses_demand() else None

    def _misses_demand(self) -> bool:
        optimizer, tolerance = self.optimizer, self._keys.demand_tolerance
        short = optimizer.shortfall(optimizer.now)
        return short > tolerance or (
            -short > tolerance
            and optimizer.now.flow > optimizer.least_flow * (1 + tolerance)
            and not self.situation.recycled
        )

    def _broken_limits(self) -> list[tuple[str, str]]:
        if self._broken is None:
            self._broken = [
                (name, limit)
                for name, m in self._machines.items()
                if m.running and not m.held and (limit := m.broken_limit(m.speed))
            ]
        return self._broken

    def _gain_of(self, speeds: Speeds) -> Purpose | None:
        """What these speeds are sure to gain, if that is worth a move."""
        before, then = self.optimizer.comparison(speeds)
        doubt = COVERAGE * self.optimizer.saving_error(speeds)
        if not before.weighted - then.weighted > max(
            self._keys.min_saving * before.weighted, doubt
        ):
            return None
        return "saving" if (self._saving(speeds).low_per_hour or 0) > 0 else "health"

    def _saving(self, speeds: Speeds, sparing: float = 0.0) -> Saving:
        before, then = self.optimizer.comparison(speeds)
        error = self.optimizer.saving_error(speeds)
        return saving_of(before.cost, then.cost, error, currency_of(self.spec), sparing)

    def thrifty(self, speeds: Speeds, windows: Windows) -> Speeds | None:
        """The speeds that cost least, where sparing worn machines has led to others."""
        settings = self.spec.settings
        if settings.balance != "exact" or not settings.health_weight:
            return None
        plain = self.optimizer.for_cost_alone()
        splits = [
            plain.split(line_up, windows)
            for line_up in {frozenset(speeds), frozenset(plain.present)}
        ]
        return min(
            filter(None, splits),
            key=lambda split: (plain.outcome(split).cost, sorted(split)),
            default=None,
        )

    def _proposal(
        self,
        speeds: Speeds,
        windows: Windows,
        purpose: Purpose,
        words: str,
        whole: Saving | None = None,
    ) -> Proposal:
        optimizer, situation, sparing = self.optimizer, self.situation, 0.0
        then, tolerance = optimizer.outcome(speeds), self._keys.demand_tolerance
        if purpose not in ("test", "step") and (thrifty := self.thrifty(speeds, windows)):
            least = optimizer.outcome(thrifty)
            sparing = then.cost - least.cost - optimizer.marginal * (then.flow - least.flow)
        saving = self._saving(speeds, sparing if sparing > 1e-4 * then.cost else 0.0)
        if purpose == "test":
            saving = saving_of(1, 1, 0, saving.currency)

        def remember() -> None:
            state, surplus = situation.state, -optimizer.shortfall(then) > tolerance / 2
            state.surplus_at = optimizer.demand if surplus else None
            if purpose == "test":
                state.last_test, state.tests = situation.time, state.tests + 1

        involved = [m for name, m in self._machines.items() if m.running or name in speeds]
        limits = [one for name, s in speeds.items() for one in self._machines[name].clearances(s)]
        if purpose not in ("safety", "demand"):
            limits.append(self._demand_kept(speeds))
        return Proposal(
            setpoints=[
                Setpoint(m.id, "speed", m.speed, speeds.get(m.id, 0.0), m.unit.text)
                for m in involved
            ],
            saving=saving,
            binding=[
                f"{name} {limit}"
                for name, speed in speeds.items()
                if name in windows and windows[name].holds(speed)
                for limit in windows[name].limits_near(
                    speed, max(self._machines[name].dead_band, 5e-4 * speed)
                )
            ],
            reason=_sentences(
                *self.compulsions(), self.say.recycling(), words, self.say.remarks(speeds, saving)
            ),
            model_versions={
                f"{m.id}.{name}": fit.version
                for m in involved
                for name, fit in (
                    ("flow", situation.curves.head),
                    (m.limits.equipment.energy_signal, situation.curves.energy),
                )
            },
            purpose=purpose,
            clearances=limits,
            whole_move=whole if purpose == "step" else None,
            when_published=remember,
        )
