# cython: infer_types=True
"""A compressor's limits, and how far inside each an operating point lies.

spare = slack at its least while advice is open - 2.5 standard errors - the meter's noise
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cython
from cython.cimports.libc.math import exp, fabs, isfinite, isnan

from dutypoint.twin.kinds.compressor.equipment import Equipment
from dutypoint.twin.kinds.compressor.state import CompressorState
from dutypoint.twin.kinds.compressor.wear import HEAD, UNCHANGED, Change, fits_of

if cython.compiled:
    from cython.cimports.dutypoint.models.similarity.fitted_machine import FittedMachine
    from cython.cimports.dutypoint.models.similarity.known_ground import KnownGround
    from cython.cimports.dutypoint.models.similarity.machine_curves import Run, over
    from cython.cimports.dutypoint.twin.kinds.compressor.temperatures import Duty, TemperatureCurve
else:
    from dutypoint.models.similarity.fitted_machine import FittedMachine
    from dutypoint.models.similarity.known_ground import KnownGround
    from dutypoint.models.similarity.machine_curves import Run, over
    from dutypoint.twin.kinds.compressor.temperatures import Duty, TemperatureCurve

SURGE_LINE, SEEN, _FITTED_REGION = "surge_line", "least_flow_seen", "fitted_region"
_ERRORS = cython.declare(cython.double, 2.5)  # standard errors that advice keeps from a limit
_STEP_BEYOND = 0.12  # of φ, by which advice may leave the ground that a family has been seen on
# Of the flow: on top of its errors, for a machine that has never run; and by which a controller
# that holds a machine on a line may miss it.
_BORROWED = cython.declare(cython.double, 0.05)
_HUNTING = cython.declare(cython.double, 0.02)
# Of the least flow seen, at higher speeds: the steepest of real surge lines, or a usual one where
# the machine has never recycled, and so has always had its control line's margin and more.
_BEND_ON_THE_LINE, _BEND = 1.3, 0.3
_STRIDE = cython.declare(cython.Py_ssize_t, 6)
_INFINITY = cython.declare(cython.double, math.inf)


@cython.cfunc
def _higher(one: float, other: float) -> float:
    """NaN only if both are."""
    return other if isnan(one) or other > one else one


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class Margin:
    """At one speed, in SI. The surge line's are actual flows."""

    name: str
    signal: str  # whose unit it is shown in, if any
    is_surge: cython.bint
    limit: float
    expected: float  # now
    slack: float
    error: float
    sign: float  # 1 for a ceiling, -1 for a floor
    noise: float
    last_spare: float  # in a scan
    broken_beyond: float  # how far past the limit counts as a breach
    temperature: TemperatureCurve | None

    def __init__(self, name: str, signal: str, limit: float, sign: float, noise: float) -> None:
        self.name, self.signal, self.is_surge = name, signal, name in (SURGE_LINE, SEEN)
        self.limit, self.sign, self.noise, self.temperature = limit, sign, noise, None
        self.expected, self.slack, self.error, self.last_spare = 0.0, 0.0, 0.0, 0.0
        # The last two only keep advice near the data.
        self.broken_beyond = _INFINITY if name in (SEEN, _FITTED_REGION) else 0.0

    @cython.ccall
    def is_broken(self) -> cython.bint:
        return self.sign * (self.expected - self.limit) > self.broken_beyond

    @cython.ccall
    def spare(self, is_safe_from_surge: cython.bint) -> float:
        spare = self.slack - self.error
        return _higher(spare, 0.0) if self.is_surge and is_safe_from_surge else spare


class Scan(NamedTuple):
    """By speed."""

    flows: list[float]
    costs: list[float]
    blocked: list[str]  # the limit that forbids it, or ""
    stretches: list[tuple[int, int]]  # each first that is allowed, and the next that is not


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class MachineLimits:
    """It lasts as long as the station's curves do, and speaks of the cycle last begun."""

    equipment: Equipment
    machine: FittedMachine
    grounds: list[KnownGround]  # its sisters' and its own
    temperatures: dict[str, TemperatureCurve]  # curves, by signal
    duty: Duty
    changes: dict[str, Change]  # since it was learned
    needed_fits: list[tuple[str, Any]]  # with the signal that each is learned from
    most_phi: float
    _state: CompressorState
    _sisters: Sequence[str]
    _fits: dict[str, Any]
    _region: Margin
    _surge: Margin
    _stated: list[Margin]
    _margins: list[Margin]  # the later ones give their name to a speed that several forbid
    _is_on_line: cython.bint
    _end_of_map: float  # φ
    _rise: float  # of the head, while advice is open
    _head_gain: float
    _bend: float
    _valve_opens_at: float

    def __init__(self, equipment: Equipment, state: CompressorState, sisters: list[str]) -> None:
        """`sisters` includes itself."""
        assert state.curves
        self.equipment, self._state, self._sisters = equipment, state, sisters
        self.machine = state.curves.machines[equipment.id]
        self.grounds = [state.curves.ground[name] for name in sisters]
        reference = self.machine.curves.reference
        self.temperatures = {
            signal: TemperatureCurve(signal, fit, equipment.id, reference.energy)
            for signal, fit in state.temperatures.items()
        }
        self._fits = fits_of(self.machine, self.temperatures)
        self.needed_fits = [
            ("flow", self.machine.head),
            (equipment.energy_signal, self.machine.energy),
        ]
        self.needed_fits += [
            one for one in state.temperatures.items() if one[0] in equipment.required
        ]
        self._end_of_map = equipment.end_of_map / reference.flow * reference.speed
        self._is_on_line = equipment.line is not None
        self._region = Margin(_FITTED_REGION, "", 0.0, 1.0, 0.0)
        self._surge = Margin(SURGE_LINE if self._is_on_line else SEEN, "", 0.0, -1.0, 0.0)
        self._stated = [
            Margin(s.name, s.signal, s.value, s.sign, s.noise) for s in equipment.stated
        ]
        self._margins = [self._region, self._surge, *self._stated]
        margin: Margin
        for margin in self._stated:
            margin.temperature = self.temperatures.get(margin.signal)

    def begin_cycle(self, duty: Duty) -> None:
        """Once the curves have learned from it."""
        records, name = self._state.records, self.machine.name
        record, self.duty = records.get(name), duty
        self.changes = record.as_learned.changes(name, self._fits) if record else {}
        self._valve_opens_at = record.valve_opens_at if record else 1.0
        self._rise = exp(min(self._state.head.rise(), 0.5))
        # Wear cannot raise a curve, but a drifting meter can. That must not loosen a limit.
        self._head_gain = max(self.changes.get(HEAD, UNCHANGED).proven, 1.0)
        self._bend, self.most_phi = _BEND, self._end_of_map
        for sister in self._sisters:
            if sister in records and records[sister].has_recycled:
                self._bend = _BEND_ON_THE_LINE
        ground: KnownGround
        for ground in self.grounds:
            self.most_phi = max(ground.most_phi + _STEP_BEYOND, self.most_phi)

    @cython.ccall
    def run_at(self, speed: float) -> Run:
        return self.machine.curves.run_at(speed, self.duty.conditions)

    @cython.ccall
    def least_flow(self, speed: float) -> float:
        """The actual flow that keeps it from surge."""
        if self._is_on_line and (line := self.equipment.line):
            return self._valve_opens_at * line.control(speed)
        curves, own = self.machine.curves, self.machine.ground
        n = speed / curves.speed
        if not own.is_empty:
            return own.least_phi(n, self._bend) * curves.flow * n
        flow: float = _INFINITY
        ground: KnownGround
        for ground in self.grounds:
            flow = min(flow, ground.least_phi(n, self._bend) * curves.flow * n)
        if line := self.equipment.line_of_map:
            return max(flow, line.control(speed)) if isfinite(flow) else line.control(speed)
        return flow

    @cython.ccall
    def margins(self, run: Run) -> list[Margin]:
        """The same objects each time, with their figures at this run."""
        machine, head_factor = self.machine, self._rise * self._head_gain
        later = machine.curves.run_at(run.speed, self.duty.conditions, head_factor)
        share = _ERRORS * over(machine.phi_error(later), later.phi)  # of the flow
        share += _BORROWED if machine.ground.is_empty else 0.002
        margin: Margin = self._region  # towards choke
        margin.limit, margin.expected, margin.slack = (
            self.most_phi,
            run.phi,
            self.most_phi - run.phi,
        )
        margin.error = 0 * run.phi
        self._judge_surge(run, later, share)
        for margin in self._stated:
            self._judge_stated(margin, run, later, share)
        return self._margins

    @cython.cfunc
    def _judge_surge(self, run: Run, later: Run, share: float) -> cython.void:
        margin, ground = self._surge, self.machine.ground
        flow, worst = over(run.flow, run.per_volume), over(later.flow, run.per_volume)
        margin.limit, margin.expected, margin.error = (
            self.least_flow(run.speed),
            flow,
            share * worst,
        )
        margin.slack = worst - margin.limit
        if self._is_on_line:
            reach = _HUNTING * margin.limit + margin.error
            margin.broken_beyond = 0.0 if isnan(reach) else reach
        elif not ground.is_empty:  # its head and speed must agree, whatever the flow meter says
            by_head = over(ground.most_psi - self._rise * run.psi, -run.slope * run.phi) * flow
            if not (isnan(margin.slack) or margin.slack <= by_head + margin.error):
                margin.slack = by_head + margin.error

    @cython.cfunc
    def _judge_stated(self, margin: Margin, run: Run, later: Run, share: float) -> cython.void:
        if margin.temperature is not None:
            curve = margin.temperature
            value = curve.value(run)
            now = curve.kelvin(value, self.duty)
            error = _ERRORS * (curve.kelvin(value + curve.error(run), self.duty) - now)
            worst = _higher(now, curve.kelvin(curve.value(later), self.duty))
        elif margin.signal == "flow":
            now, worst, error = run.flow, later.flow, share * later.flow
        elif margin.signal == "power":
            now, worst = run.energy, _higher(run.energy, later.energy)
            error = _ERRORS * self.machine.energy_error(run)
        else:
            raise KeyError(f"{margin.signal} has no curve")
        margin.expected, margin.error = now, error + margin.noise
        margin.slack = margin.sign * (margin.limit - worst)

    def broken_limit(self, run: Run) -> str | None:
        margin: Margin
        for margin in self.margins(run):
            if margin.is_broken():
                return margin.name
        return None

    def scan(self, speeds: list[float], scale: float, safe_from: float) -> Scan:
        """Of rising speeds, which `scale` brings to SI. From `safe_from`, surge needs no margin."""
        runs = [self.run_at(speed * scale) for speed in speeds]
        blocked = self._limits_in_way(runs, bisect_left(speeds, safe_from))
        flows, costs, stretches = [], [], []
        price: float = self.equipment.price
        first: cython.Py_ssize_t = 0
        for i in range(len(runs)):
            run: Run = runs[i]
            slower: Run = runs[max(i - 1, 0)]
            faster: Run = runs[min(i + 1, len(runs) - 1)]
            rises = (slower is run or slower.flow < run.flow) and (
                faster is run or run.flow < faster.flow
            )
            if not isfinite(run.flow) or not (blocked[i] or (rises and run.energy > 0)):
                blocked[i] = _FITTED_REGION
            flows.append(run.flow)
            costs.append(price * run.energy)
            if blocked[i]:
                if first < i:
                    stretches.append((first, i))
                first = i + 1
        if first < len(runs):
            stretches.append((first, len(runs)))
        return Scan(flows, costs, blocked, stretches)

    @cython.cfunc
    def _limits_in_way(self, runs: list[Run], first_safe: cython.Py_ssize_t) -> list[str]:
        """Margins are smooth. So every sixth run is judged, and those between take its verdict if
        each margin is further from zero at both ends than it has changed from one to the other.
        """
        names = [""] * len(runs)
        last: cython.Py_ssize_t = -1
        margin: Margin
        while last + 1 < len(runs):
            at: cython.Py_ssize_t = min(last + _STRIDE, len(runs) - 1) if last >= 0 else 0
            names[at] = self._limit_in_way(runs[at], at >= first_safe)
            is_clear: cython.bint = not last < first_safe <= at
            for margin in self._margins:
                now, before = margin.spare(at >= first_safe), margin.last_spare
                is_clear = is_clear and min(fabs(now), fabs(before)) >= fabs(now - before)
                margin.last_spare = now
            for i in range(last + 1, at):
                names[i] = names[at] if is_clear else self._limit_in_way(runs[i], i >= first_safe)
            last = at
        return names

    @cython.cfunc
    def _limit_in_way(self, run: Run, is_safe_from_surge: cython.bint) -> str:
        name = ""
        margin: Margin
        for margin in self.margins(run):
            if not margin.spare(is_safe_from_surge) >= 0:
                name = margin.name
        return name
