"""From the optimizer's answer to advice that an operator can live with, or a reason for none."""

from collections.abc import Mapping
from dataclasses import dataclass

from dutypoint.streams.outputs import Recommendation, Saving, Setpoint, rounded
from dutypoint.twin.compressor.envelope import Window
from dutypoint.twin.compressor.optimizer import Optimizer, Speeds
from dutypoint.twin.compressor.readiness import Situation
from dutypoint.twin.compressor.settings import CompressorSpec
from dutypoint.twin.core.advice import Proposal

_CAUTIONS = (1.0, 0.5, 0.25)  # shares of the step limit, tried until the models are sure enough
_TOO_UNSURE = (
    "The models cannot say well enough what other speeds would do: the speeds have moved too "
    "little, or only together with other conditions."
)


@dataclass(frozen=True)
class Waiting:
    """The open advice is being carried out. It stands, and nothing new is advised meanwhile."""

    reason: str

    def objection(self, advice: Recommendation) -> str | None:
        return None

    def propose(self, previous: Recommendation | None) -> Proposal | str:
        return self.reason


def _speeds_of(advice: Recommendation) -> Speeds:
    return {setpoint.machine: setpoint.value for setpoint in advice.setpoints if setpoint.value}


class CompressorAdviser:
    def __init__(self, spec: CompressorSpec, situation: Situation) -> None:
        self._spec, self._keys, self._situation = spec, spec.settings.advice, situation
        self._machines = situation.machines
        self._flow_unit = (
            spec.signals.get("demand") or next(iter(spec.machines.values())).signals["flow"]
        ).unit

    def objection(self, advice: Recommendation) -> str | None:
        setpoints = {setpoint.machine: setpoint for setpoint in advice.setpoints}
        for name in self._spec.machines:
            running = name in self._machines and self._machines[name].running
            point = setpoints.get(name)
            if running not in ((point.current > 0, point.value > 0) if point else (False,)):
                return f"{name} has {'started' if running else 'stopped'}."
            if point and point.value and name not in self._machines:
                return f"{name}'s models do not cover the present conditions."
        optimizer = Optimizer(self._situation, self._spec.settings)
        return self._fault(optimizer, _speeds_of(advice), 2 * self._keys.demand_tolerance)

    def _fault(self, optimizer: Optimizer, speeds: Speeds, tolerance: float) -> str | None:
        for name, speed in speeds.items():
            if limit := self._machines[name].broken_limit(speed):
                return f"At the advised speed {name} would break {limit}."
        if not optimizer.shortfall(optimizer.outcome(speeds)) <= tolerance:
            return f"The advised speeds would miss the demand of {self._flow(optimizer.demand)}."
        return None

    def propose(self, previous: Recommendation | None) -> Proposal | str:
        optimizer = Optimizer(self._situation, self._spec.settings)
        earlier = _speeds_of(previous) if previous else None
        for caution in _CAUTIONS:
            found = {name: machine.window(caution) for name, machine in self._machines.items()}
            windows = {name: window for name, window in found.items() if isinstance(window, Window)}
            speeds = optimizer.best(windows, frozenset(earlier) if earlier else None)
            if speeds is None:
                return self._why_infeasible(optimizer, found) if caution == 1 else _TOO_UNSURE
            if earlier and self._as_good(optimizer, windows, earlier, speeds):
                speeds = earlier
            flow_doubt, _ = optimizer.doubts(speeds)
            if 3 * flow_doubt <= self._keys.demand_tolerance * optimizer.demand:
                return (
                    self._fault(optimizer, speeds, self._keys.demand_tolerance / 2)
                    or self._why_not_worth_it(optimizer, speeds)
                    or self._proposal(optimizer, windows, speeds)
                )
        return _TOO_UNSURE

    def _as_good(
        self, optimizer: Optimizer, windows: Mapping[str, Window], earlier: Speeds, best: Speeds
    ) -> bool:
        """Whether the last advice can simply be repeated."""
        if earlier.keys() != best.keys() or not all(
            windows[n].holds(s) for n, s in earlier.items()
        ):
            return False
        old, new = optimizer.outcome(earlier), optimizer.outcome(best)
        loss = optimizer.cost_at_demand(old) / optimizer.cost_at_demand(new) - 1
        return (
            optimizer.shortfall(old) <= self._keys.demand_tolerance / 4
            and loss <= self._keys.min_saving / 2
        )

    def _compulsions(self, optimizer: Optimizer) -> list[str]:
        """What calls for a move whether or not it saves anything."""
        causes = []
        if optimizer.shortfall(optimizer.now) > self._keys.demand_tolerance:
            causes.append(
                f"Meet the demand of {self._flow(optimizer.demand)}; the flow is {self._flow(optimizer.now.flow)}."
            )
        for name, speed in optimizer.present.items():
            machine = self._machines[name]
            # A governor set to a limit hunts around it; that is no breach.
            within = min(max(speed, machine.lowest), machine.highest)
            if limit := machine.broken_limit(
                within if abs(within - speed) < machine.dead_band else speed
            ):
                causes.append(f"Bring {name} back within {limit}.")
        return causes

    def _why_not_worth_it(self, optimizer: Optimizer, speeds: Speeds) -> str | None:
        compelled = bool(self._compulsions(optimizer))
        moves = [
            abs(speeds.get(n, 0.0) - m.speed) >= m.dead_band for n, m in self._machines.items()
        ]
        before = optimizer.cost_at_demand(optimizer.now)
        gain = before - optimizer.cost_at_demand(optimizer.outcome(speeds))
        if not any(moves) or not (compelled or gain >= self._keys.min_saving * before):
            return (
                self._stuck(optimizer) or "The present speeds are as good as any within the limits."
            )
        if not compelled and gain < 2 * optimizer.doubts(speeds)[1]:
            return "The saving in sight is no larger than the models' uncertainty."
        return None

    def _stuck(self, optimizer: Optimizer) -> str:
        if names := [name for name in optimizer.present if self._machines[name].never_moved]:
            return f"The speed of {', '.join(names)} has never moved, so what moving it would do is unknown."
        return ""

    def _why_infeasible(self, optimizer: Optimizer, found: Mapping[str, Window | str]) -> str:
        windows = {}
        for name in optimizer.present:
            if isinstance(window := found[name], str):
                return f"No speed of {name} satisfies {window}."
            windows[name] = window
        least, most = (
            optimizer.outcome({n: float(w.curve.speed[end]) for n, w in windows.items()})
            for end in (0, -1)
        )
        short = optimizer.demand > most.balance
        limits = ", ".join(f"{name} {w.above if short else w.below}" for name, w in windows.items())
        return self._stuck(optimizer) or (
            f"The demand of {self._flow(optimizer.demand)} cannot be met: the running machines can "
            f"carry {'at most' if short else 'no less than'} {self._flow((most if short else least).flow)} "
            f"({limits}), and no start or stop that is allowed now helps."
        )

    def _proposal(
        self, optimizer: Optimizer, windows: Mapping[str, Window], speeds: Speeds
    ) -> Proposal:
        involved = [m for name, m in self._machines.items() if m.running or name in speeds]
        saving = self._saving(optimizer, windows, speeds)
        sentences = [
            *self._compulsions(optimizer),
            self._moves(optimizer, speeds),
            self._stuck(optimizer),
        ]
        if saving.sparing_per_hour > 0:
            sentences.append(
                f"Sparing worn machines costs {saving.sparing_per_hour:,.0f} {saving.currency}/h."
            )
        return Proposal(
            setpoints=[
                Setpoint(m.id, "speed", rounded(m.speed), speeds.get(m.id, 0.0), m.unit.text)
                for m in involved
            ],
            saving=saving,
            binding=[
                f"{name} {limit}"
                for name, speed in speeds.items()
                for limit in windows[name].limits_at(speed)
            ],
            reason=" ".join(filter(None, sentences)),
            model_versions={
                f"{m.id}.{s}": model.version for m in involved for s, model in m.models.items()
            },
        )

    def _saving(
        self, optimizer: Optimizer, windows: Mapping[str, Window], speeds: Speeds
    ) -> Saving:
        """Against the present split, raised or lowered to carry the same flow."""
        settings, then = self._spec.settings, optimizer.outcome(speeds)
        before = optimizer.now.fuel + optimizer.marginal * (then.flow - optimizer.now.flow)
        sparing = 0.0
        if (
            settings.balance == "exact"
            and settings.health_weight
            and (thrifty := optimizer.least_fuel(windows))
        ):
            least = optimizer.outcome(thrifty)
            sparing = then.fuel - least.fuel - optimizer.marginal * (then.flow - least.flow)
        per_hour = 3600 * (settings.fuel_price or 1.0)
        return Saving(
            per_hour=round(per_hour * (before - then.fuel), 2),
            currency=self._spec.plant.currency if settings.fuel_price else "Sm3",
            ratio=round(1 - then.fuel / before, 5),
            sparing_per_hour=round(per_hour * sparing, 2) if sparing > 1e-4 * before else 0.0,
        )

    def _moves(self, optimizer: Optimizer, speeds: Speeds) -> str:
        def named(names: list[str]) -> str:
            return " and ".join(
                f"{name} (condition {self._machines[name].condition:.2f})" for name in names
            )

        present = optimizer.present
        change = {name: speeds[name] - present[name] for name in speeds if name in present}
        slower, faster = (
            [name for name in change if sign * change[name] >= self._machines[name].dead_band / 2]
            for sign in (-1, 1)
        )
        groups = {
            "Start": [name for name in speeds if name not in present],
            "Stop": [name for name in present if name not in speeds],
        }
        if slower and faster:
            groups[f"Move load from {named(slower)} to"] = faster
        else:
            groups |= {"Slow down": slower, "Speed up": faster}
        return " ".join(f"{verb} {named(names)}." for verb, names in groups.items() if names)

    def _flow(self, si: float) -> str:
        return f"{rounded(self._flow_unit.from_si(si), 4):,.10g} {self._flow_unit.text}"
