"""The optimizer's findings in an operator's words."""

from collections.abc import Iterable

from dutypoint.streams.outputs import Saving
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.compressor.optimizer import Optimizer, Speeds, Windows
from dutypoint.twin.kinds.compressor.settings import CompressorSpec, flow_unit
from dutypoint.twin.plant.units import Unit


def _listed(names: Iterable[str]) -> str:
    """
    >>> _listed("ABC"), _listed("A")
    ('A, B and C', 'A')
    """
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


class AdviceText:
    """A method returns "" where there is nothing to say."""

    def __init__(self, optimizer: Optimizer, spec: CompressorSpec) -> None:
        self._optimizer, self._machines, self._spec = optimizer, optimizer.machines, spec

    @property
    def unit(self) -> Unit:
        return flow_unit(self._spec)

    def shown(self, flow: float) -> float:
        """As the station's own signals count it."""
        return self.unit.from_si(flow * self._optimizer.situation.meter_ratio)

    def flow(self, si: float) -> str:
        return f"{rounded(self.shown(si), 4):,.10g} {self.unit.text}"

    def demand(self) -> str:
        demand, flow = self.flow(self._optimizer.demand), self.flow(self._optimizer.now.flow)
        return f"Meet the demand of {demand}; the flow is {flow}."

    def recycling(self) -> str:
        """A station that runs at its least flow, and above the demand, recycles the rest."""
        optimizer = self._optimizer
        share = optimizer.situation.recycled
        if not share and optimizer.now.flow < 1.01 * optimizer.least_flow:
            share = 1 - optimizer.demand / optimizer.now.flow
        return f"About {share:.0%} of the flow is being recycled." if share >= 0.02 else ""

    def moves(self, speeds: Speeds) -> str:
        present = self._optimizer.present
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
            groups[f"Move load from {self._named(slower)} to"] = faster
        else:
            groups |= {"Slow down": slower, "Speed up": faster}
        return " ".join(f"{verb} {self._named(names)}." for verb, names in groups.items() if names)

    def _named(self, names: list[str]) -> str:
        return _listed(f"{n} (condition {self._machines[n].condition:.2f})" for n in names)

    def whole_move(self, speeds: Speeds, goal: Speeds, saving: Saving) -> str:
        if all(
            abs(speeds.get(n, 0) - goal.get(n, 0)) < m.step / 2 for n, m in self._machines.items()
        ):
            return ""
        present = self._optimizer.present
        parts = {"start": goal.keys() - present.keys(), "stop": present.keys() - goal.keys()}
        runs = (
            f"{name} at {speed:,g} {self._machines[name].unit.text}" for name, speed in goal.items()
        )
        acts = [f"{verb} {_listed(sorted(names))}" for verb, names in parts.items() if names]
        amount = f"{abs(saving.per_hour):,.0f} {saving.currency}/h ({abs(saving.ratio):.1%})"
        need = max((goal[n] - speed for n, speed in present.items() if n in goal), default=0.0)
        overlaps = (
            speeds.keys() == present.keys()
            and self._optimizer.shortfall(self._optimizer.outcome(speeds)) < -0.02
        )
        cure = (
            " A master controller would undo this step: set it to manual, or raise max_speed_step "
            f"to {need:,.3g} {self._machines[next(iter(goal))].unit.text}."
        )
        verb = "saves" if saving.per_hour >= 0 else "costs"
        return (
            f"This is one step. The whole move is to {', '.join(acts)}, and run {_listed(runs)}. "
            f"That {verb} {amount}.{cure * overlaps}"
        )

    def first_step(self, speeds: Speeds) -> str:
        return f"{self.moves(speeds)} This is one step: max_speed_step allows no more at once."

    def test(self, speeds: Speeds) -> str:
        return (
            f"TEST MOVE. {self.moves(speeds)} The data cannot tell yet whether this saves or "
            "costs. Hold it for an hour, and they will."
        )

    def remarks(self, speeds: Speeds, saving: Saving) -> str:
        held = [name for name in speeds if self._machines[name].held]
        ground = self._optimizer.situation.curves.ground
        new = [name for name in speeds if ground[name].is_empty and name not in held]
        surplus = -self._optimizer.shortfall(self._optimizer.outcome(speeds))
        sparing = f"Sparing worn machines costs {saving.sparing_per_hour:,.0f} {saving.currency}/h."
        said = [
            held and f"{_listed(held)}: still learning, so the speed stays as it is.",
            new and f"{_listed(new)}: not yet seen running, so watch the start.",
            surplus >= 0.02
            and f"These speeds give {surplus:.0%} more than the demand; recycle the rest.",
            saving.sparing_per_hour >= 1 and sparing,
        ]
        return " ".join(part for part in said if isinstance(part, str))

    def never_moved(self) -> str:
        movable = [name for name in self._optimizer.present if not self._machines[name].held]
        if not all(self._machines[name].never_moved for name in movable):
            return ""
        names = ", ".join(movable)
        return f"The speed of {names} never moved, so what moving it would do is unknown."

    def too_much(self) -> str:
        optimizer = self._optimizer
        windows = {name: optimizer.windows[name] for name in optimizer.present}
        return (
            f"The running machines carry {self.reach(windows)}, so they recycle at a demand of "
            f"{self.flow(optimizer.demand)}. No stop that is allowed now helps."
        )

    def infeasible(self) -> str:
        optimizer = self._optimizer
        for name in optimizer.present:
            if isinstance(limits := self._machines[name].window, str):
                return f"No speed of {name} satisfies {limits}."
        reach = self.reach({name: optimizer.windows[name] for name in optimizer.present})
        return (
            f"The demand of {self.flow(optimizer.demand)} cannot be met: the running machines "
            f"carry {reach}, and no start or stop that is allowed now helps."
        )

    def reach(self, windows: Windows) -> str:
        """How near these machines come to a demand that they cannot meet, and what stops them."""
        optimizer = self._optimizer
        least = optimizer.outcome({name: window.low for name, window in windows.items()})
        most = optimizer.outcome({name: window.high for name, window in windows.items()})
        short = optimizer.demand > most.balance
        ends = {name: window.above if short else window.below for name, window in windows.items()}
        limits = ", ".join(f"{name} {limit or 'still learning'}" for name, limit in ends.items())
        reach = f"at most {self.flow(most.flow)}" if short else f"at least {self.flow(least.flow)}"
        return f"{reach} ({limits})"
