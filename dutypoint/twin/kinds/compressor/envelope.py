"""One compressor as its curves see it now: what each speed would give, and the limits on speed."""

import math
from bisect import insort
from collections.abc import Iterator

from dutypoint.models.characteristic import Characteristic
from dutypoint.models.similarity.machine_curves import Run
from dutypoint.streams.rounding import to_decimals
from dutypoint.twin.core.gate import Clearance
from dutypoint.twin.kinds.compressor.limits import MachineLimits, Margin
from dutypoint.twin.kinds.compressor.readings import MachineReadings
from dutypoint.twin.kinds.compressor.wear import HEAD, UNCHANGED

_BEYOND = 0.015  # of rated speed
_WASHED = 0.985  # of the heat of compression
_LEAST_MOVEMENT = 0.014  # a speed that has spanned less than this share of itself never moved


class Window:
    """The speeds that may be advised, and the name of the limit at either end.

    Its curve's energy is a cost per hour.
    """

    __slots__ = ("above", "below", "curve", "high", "low")

    def __init__(self, curve: Characteristic, below: str, above: str) -> None:
        self.curve, self.below, self.above = curve, below, above
        self.low: float = curve.speed[0]
        self.high: float = curve.speed[-1]

    def holds(self, speed: float) -> bool:
        return self.low <= speed <= self.high

    def limits_near(self, speed: float, reach: float) -> list[str]:
        """The limit at the nearer end, if that is within reach."""
        distance, name = min((speed - self.low, self.below), (self.high - speed, self.above))
        return [name] if distance < reach and name else []

    def within(self, low: float, high: float, name: str) -> "Window | None":
        if low <= self.low and high >= self.high:
            return self
        low, below = (low, name) if low > self.low else (self.low, self.below)
        high, above = (high, name) if high < self.high else (self.high, self.above)
        return None if low > high else Window(self.curve.between(low, high), below, above)


class Envelope:
    """Speeds are in the speed signal's unit, costs per hour, and all else in SI."""

    def __init__(
        self, machine: MachineReadings, limits: MachineLimits, condition: float, held: bool
    ) -> None:
        """A machine that is `held` is still learning, and is left at its speed."""
        own = limits.equipment
        speeds = own.speeds
        assert speeds  # without them, advice is off
        self.id, self.spec, self.limits, self._speeds = own.id, own.spec, limits, speeds
        self.price, self.condition, self.held = own.price, condition, held
        self.unit, self.lowest, self.highest = speeds.unit, speeds.lowest, speeds.highest
        self.rated, self.step, self.dead_band = speeds.rated, speeds.step, speeds.dead_band
        self.digits, self.running = speeds.digits, bool(machine.running)
        self.speed = (
            to_decimals(machine.cycle.values["speed"], self.digits) if self.running else 0.0
        )
        self._known: dict[float, Run] = {}
        self._window: Window | str | None = None

    def at(self, speed: float) -> Run:
        if speed not in self._known:
            self._known[speed] = self.limits.run_at(speed * self.unit.scale)
        return self._known[speed]

    def flow_gained(self) -> float:
        """At its present speed, by a rise of its curve that cooler gas does not confirm."""
        now, changes = self.at(self.speed), self.limits.changes
        if changes.get("discharge_temperature", UNCHANGED).proven < _WASHED:
            return 0.0
        return now.flow * (changes.get(HEAD, UNCHANGED).factor - 1) * now.psi / -now.slope / now.phi

    def margins(self, speed: float) -> list[Margin]:
        """Until the next call."""
        return self.limits.margins(self.at(speed))

    def _safe_from(self) -> float:
        """The speed from which on it needs no margin to surge.

        The plant's own controller may hold a machine on its control line. To stay there, or to
        move away from it, needs none.
        """
        if self.running and not any(m.is_surge and m.is_broken() for m in self.margins(self.speed)):
            return self.speed
        return math.inf

    def clearances(self, speed: float) -> Iterator[Clearance]:
        """By plain evaluation, with nothing of the optimizer's."""
        if self.held:
            return
        yield Clearance(f"{self.id} min_speed", speed - self.lowest, 0.0)
        yield Clearance(f"{self.id} max_speed", self.highest - speed, 0.0)
        is_safe = speed >= self._safe_from()
        yield from [
            Clearance(
                f"{self.id} {margin.name}", margin.spare(is_safe) + margin.error, margin.error
            )
            for margin in self.margins(speed)
        ]

    def broken_limit(self, speed: float) -> str | None:
        """One that it would be beyond now, by more than the models can be wrong."""
        if not self.lowest - self.dead_band < speed < self.highest + self.dead_band:
            return "min_speed" if speed < self.lowest else "max_speed"
        if not (run := self.at(speed)).flow > 0:
            return "the top of its head curve"
        return self.limits.broken_limit(run)

    @property
    def window(self) -> Window | str:
        """With no limit on the step; or the limits that leave no speed."""
        if self._window is None:
            self._window = self.pinned(self.speed) if self.held else self._allowed()
        return self._window

    def _allowed(self) -> Window | str:
        """The stretch of speeds nearest to the present one; for a start, the longest."""
        speeds = self._speeds.grid()
        if self.lowest <= self.speed <= self.highest and self.speed not in speeds:
            insort(speeds, self.speed)
        scan = self.limits.scan(speeds, self.unit.scale, self._safe_from())
        if not scan.stretches:
            return " and ".join(dict.fromkeys(scan.blocked))
        now = self.speed
        first, end = min(
            scan.stretches,
            key=lambda s: (
                max(speeds[s[0]] - now, now - speeds[s[1] - 1], 0) if self.running else s[0] - s[1]
            ),
        )
        own = slice(first, end)
        return Window(
            Characteristic(speeds[own], scan.flows[own], scan.costs[own], self.condition),
            scan.blocked[first - 1] if first else "min_speed",
            scan.blocked[end] if end < len(speeds) else "max_speed",
        )

    def near(self, step: float, name: str) -> Window | None:
        """Within a step of its present speed. One that is beyond a limit goes as far as it must."""
        if not isinstance(window := self.window, Window):
            return None
        if not self.running:
            return window
        reach = math.floor(step * 10**self.digits - 0.5) / 10**self.digits
        low, high = min(self.speed - reach, window.high), max(self.speed + reach, window.low)
        return window.within(low, high, name)

    @property
    def never_moved(self) -> bool:
        ground = self.limits.machine.ground
        return ground.fastest - ground.slowest < _LEAST_MOVEMENT * ground.fastest

    def near_seen(self, window: Window) -> Window:
        """For a move that need not be made: no further than a little beyond the speeds seen."""
        grounds, beyond = self.limits.grounds, _BEYOND * self.rated
        scale = self.unit.from_si(self.limits.machine.curves.reference.speed)
        low = min(scale * min([ground.slowest for ground in grounds]) - beyond, self.speed)
        high = max(scale * max([ground.fastest for ground in grounds]) + beyond, self.speed)
        low, high = to_decimals(low, self.digits), to_decimals(high, self.digits)
        return window.within(low, high, "fitted_region") or window

    def pinned(self, speed: float) -> Window:
        run = self.at(speed)
        curve = Characteristic([speed], [run.flow], [self.price * run.energy], self.condition)
        return Window(curve, "", "")
