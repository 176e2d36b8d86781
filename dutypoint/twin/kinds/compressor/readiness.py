"""Whether a compressor station can be advised at all, and if not, why."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.learning import STATION_METER
from dutypoint.twin.core.advice import NotReady
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.kinds.compressor.envelope import Envelope
from dutypoint.twin.kinds.compressor.equipment import Equipment, needed_by
from dutypoint.twin.kinds.compressor.limits import MachineLimits
from dutypoint.twin.kinds.compressor.readings import METERS_AGREE, MachineReadings, StationReadings
from dutypoint.twin.kinds.compressor.settings import CompressorSpec, energy_signal
from dutypoint.twin.kinds.compressor.state import CompressorState

CALM_CYCLES = 12  # after a signal has jumped, before its curve is trusted again
_LEAST_ROWS = 12  # behind a curve
_MOST_METER_ERROR = 0.06
_LEAST_SURPLUS = 0.008  # of the demand
_WIDEST_MAP = 4  # its most flow over its surge flow, at one speed


@dataclass(slots=True)
class Situation:
    time: int
    state: CompressorState
    curves: StationCurves
    machines: dict[str, Envelope]  # those running, and those whose start can be judged
    free: list[str]  # those that may be started or stopped now
    held_back: dict[str, str]  # why the start of each other machine cannot be judged
    demand: float | None  # SI, as the machines' curves count flow; None: keep the throughput
    meter_ratio: float  # of the station's own figures for flow to those
    recycled: float  # share of the flow through the machines


def gap_in_plant_file(spec: CompressorSpec) -> str | None:
    """Why this plant file can never give advice."""
    machines, keys = spec.machines.values(), spec.settings
    for machine in machines:
        for name in ("speed", *needed_by(machine), "suction_pressure", "discharge_pressure"):
            if name not in machine.signals and not (
                name == "flow" and "station_flow" in spec.signals
            ):
                remark = {
                    "flow": ", and the station no station_flow",
                    "fuel_flow": ", nor one of power",
                }
                limited = f", so max_{name} cannot be checked" * name.endswith("temperature")
                return (
                    f"Advice is off: {machine.id} has no {name} signal{remark.get(name, limited)}."
                )
        for key in ("min_speed", "max_speed"):
            if getattr(machine.settings, key) is None:
                return f"Advice is off: {machine.id} has no {key}."
    for name in ("speed", "flow", "fuel_flow", "power"):
        tags = [machine.signals[name].tag for machine in machines if name in machine.signals]
        if len(set(tags)) < len(tags):
            cure = "name it station_flow" if name == "flow" else "each needs its own"
            return f"Advice is off: machines share one {name} tag; {cure}."
    for machine in machines:
        if not (
            {"flow", "recycle_valve"} & machine.signals.keys()
            or machine.settings.surge_line
            or machine.settings.map
        ):
            return (
                f"Advice is off: {machine.id} has no flow meter of its own, so its recycling "
                "cannot be seen. Give its surge_line, or the signal recycle_valve."
            )
    if len(set(map(energy_signal, machines))) > 1 and not (keys.price and keys.fuel_price):
        return "Advice is off: to weigh turbines against motors, give both fuel_price and price."
    return None


def situation_of(
    spec: CompressorSpec,
    state: CompressorState,
    equipment: Mapping[str, Equipment],
    known: Mapping[str, MachineLimits],
    frame: Frame,
    readings: StationReadings,
) -> Situation:
    """Raises NotReady."""
    running, needed = readings.running, spec.settings.baseline_cycles
    if not running:
        raise NotReady("No machine is running.")
    if max([machine.cycle.state.steady_cycles for machine in running]) < needed:
        raise NotReady(f"{running[0].id} is still learning: it needs {needed} steady cycles.")
    envelopes, free, held_back, flow = {}, [], {}, 0.0
    for machine in readings.machines:
        name, own, record = machine.id, equipment[machine.id], machine.cycle.state
        try:
            if name in frame.out_of_service:
                raise NotReady(
                    f"{name} is out of service{', and running' * bool(machine.running)}."
                )
            limits = _require_curves(spec, machine, own, known.get(name), readings)
        except NotReady as reason:
            if machine.running:
                raise
            held_back[name] = str(reason)
            continue
        held = bool(machine.running) and record.steady_cycles < needed
        condition = record.health.condition or _usual_condition(running)
        envelope = envelopes[name] = Envelope(machine, limits, condition, held)
        may, wait = own.spec.settings.may_start, own.rest_time
        if machine.running:
            flow += _present_flow(envelope)
            may, wait = own.spec.settings.may_stop, own.run_time
        if may and not held and frame.start - record.run.since >= wait:
            free.append(name)
    assert state.curves
    ratio, wanted = _meter_ratio(state, readings), demand_of(spec, readings)
    if (readings.delivered or 0.0) > flow * ratio * (1 + 2 * METERS_AGREE):
        raise NotReady("The station_flow reads more than the machines' curves give.")
    recycled = recycled_share(readings, flow * ratio)
    if wanted is None and recycled:
        wanted = readings.delivered
    demand = wanted and wanted / ratio
    if demand and not recycled and not (readings.metered and readings.delivered):
        _require_true_surplus(list(envelopes.values()), flow - demand, demand)
    return Situation(
        frame.start, state, state.curves, envelopes, free, held_back, demand, ratio, recycled
    )


def _usual_condition(running: Sequence[MachineReadings]) -> float:
    known = [c for m in running if (c := m.cycle.state.health.condition) is not None]
    return math.fsum(known) / len(known) if known else 1.0


def _present_flow(machine: Envelope) -> float:
    """Raises NotReady."""
    run, line = machine.at(machine.speed), machine.limits.equipment.line
    if not run.flow > 0 < run.energy:
        raise NotReady(f"{machine.id}'s curves give no flow at its present speed and head.")
    # No compressor's map is so wide. A line that is far too low would protect nothing.
    if line and run.flow / run.per_volume > _WIDEST_MAP * line.surge(run.speed):
        raise NotReady(
            f"{machine.id}'s flow is over {_WIDEST_MAP} times that of its surge_line. "
            "Check the units of both; the line is in actual flow at the suction."
        )
    return run.flow


def _require_true_surplus(machines: Sequence[Envelope], surplus: float, demand: float) -> None:
    """A cut in flow must not rest on a curve that has risen, where no second meter confirms it."""
    if not surplus > _LEAST_SURPLUS * demand:
        return
    risen = {m.id: m.flow_gained() for m in machines if m.running}
    gained = sum(risen.values())
    if gained > _LEAST_SURPLUS * demand and gained > surplus / 3:
        name = max(risen, key=risen.__getitem__)
        raise NotReady(
            f"The flow reads above the demand, and {name} seems to give more than when it was "
            "learned. If it was washed, record that maintenance. If not, check the flow meter."
        )


def recycled_share(readings: StationReadings, flow: float) -> float:
    """Of the flow through the machines: what the station's meter lacks of it."""
    if readings.valves_are_closed or not readings.delivered:
        return 0.0
    share = 1 - max(readings.delivered, 0.0) / flow
    return share if share > (0 if readings.valves_are_closed is False else METERS_AGREE) else 0.0


def demand_of(spec: CompressorSpec, readings: StationReadings) -> float | None:
    if "demand" not in spec.signals:
        return None
    if readings.demand is None:
        raise NotReady("The demand has no good reading.")
    if readings.demand < 1e-9:
        raise NotReady("The demand is zero.")
    return readings.demand


def _meter_ratio(state: CompressorState, readings: StationReadings) -> float:
    ratio, metered, delivered = state.meter_ratio or 1.0, readings.metered, readings.delivered
    if metered and delivered:
        excess = delivered / metered - ratio
        strays = (abs(excess) if readings.valves_are_closed else excess) > METERS_AGREE
        if strays or abs(ratio - 1) > _MOST_METER_ERROR:
            raise NotReady("The station's flow meter and the machines' disagree; check them.")
    return ratio


def _require_curves(
    spec: CompressorSpec,
    machine: MachineReadings,
    own: Equipment,
    limits: MachineLimits | None,
    readings: StationReadings,
) -> MachineLimits:
    name, cycle = machine.id, machine.cycle
    if machine.running:
        for signal in own.required:
            if signal not in machine.si:
                raise cycle.unread(signal)
        if machine.si["speed"] >= own.impossible_speed:
            raise NotReady(f"{name}'s speed reads far above its max_speed; check the sensor.")
        if not own.has_meter and readings.delivered is None:
            raise NotReady("The station_flow has no good reading.")
    if machine.duty is None:
        raise NotReady(f"{name}'s suction pressure and temperature do not fit its gas.")
    if limits is None:
        if machine.running:
            raise NotReady(f"{name}'s curves are still being learned.")
        raise NotReady(f"{name} has never run, and has no map and no sister that has.")
    if not machine.running:
        return limits
    fitted, keys = limits.machine, spec.settings
    if fitted.ground.rows < _LEAST_ROWS and cycle.state.steady_cycles >= keys.baseline_cycles:
        raise NotReady(f"{name}'s curves are still being learned.")
    meter = name if own.has_meter else STATION_METER
    for signal, fit in limits.needed_fits:
        source = fit.sources.get(meter if signal == "flow" else name)
        if source and (source.odd or source.since_jump < CALM_CYCLES):
            problem = "has just departed from its model"
        elif source and not math.sqrt(source.variance) < keys.advice.max_model_error:
            problem = "strays from its model by more than max_model_error"
        else:
            continue
        what = f"{name}'s {signal}" if own.has_meter or signal != "flow" else "The station_flow"
        raise NotReady(f"{what} {problem}.")
    # More gas takes more fuel, and wear shows in temperatures too. Flow alone is the meter.
    if own.has_meter and cycle.state.models["flow"].displaced and cycle.anomalous == ["flow"]:
        raise NotReady(f"{name}'s flow has jumped and nothing else has; check the meter.")
    return limits
