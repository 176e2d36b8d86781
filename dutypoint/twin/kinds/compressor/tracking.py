"""Following a compressor station from cycle to cycle: its curves, its recycling and its trends."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.similarity.known_ground import KnownGround
from dutypoint.models.similarity.learning import Sample, learn
from dutypoint.models.similarity.machine_curves import Run, over
from dutypoint.models.similarity.stored import Reference
from dutypoint.streams.times import DAY
from dutypoint.twin.kinds.compressor import temperatures
from dutypoint.twin.kinds.compressor.equipment import Equipment
from dutypoint.twin.kinds.compressor.limits import MachineLimits
from dutypoint.twin.kinds.compressor.priors import (
    energy_prior,
    families_of,
    head_prior,
    reference_on_map,
    temperature_prior,
)
from dutypoint.twin.kinds.compressor.readings import METERS_AGREE, MachineReadings, StationReadings
from dutypoint.twin.kinds.compressor.settings import CompressorSpec, energy_signal
from dutypoint.twin.kinds.compressor.state import CompressorState, MachineRecord

_FIRST_POINTS = 9
_METER_GAIN = 0.02
_NEAR = 1.02
_PHASES = (30, 63)  # cycles, so that the temperatures are not solved together with the curves
_SOLVE_ABOVE = 4.0  # see models/similarity/refit.py


class Tracker:
    def __init__(
        self, spec: CompressorSpec, equipment: Mapping[str, Equipment], advice_life: int
    ) -> None:
        self._spec, self._equipment, self._families = spec, equipment, families_of(spec)
        self._days, self._lives = spec.timing.cycle / DAY, spec.timing.cycle / advice_life
        self.limits: dict[str, MachineLimits] = {}  # of the machines that have curves
        self._curves: StationCurves | None = None  # which those rest on

    def follow(self, state: CompressorState, readings: StationReadings) -> dict[str, Run]:
        """Returns where each steady machine runs, as far as its curves can tell."""
        if heads := [m.duty.conditions.head for m in readings.machines if m.duty]:
            state.head.add(math.log(math.fsum(heads) / len(heads)), self._lives)
        if readings.demand and readings.demand > 0:
            state.demand.add(math.log(readings.demand), self._lives)
        self._compare_meters(state, readings)
        samples = {m.id: s for m in readings.running if m.steady and (s := self._sample(state, m))}
        whole = readings.delivered and readings.is_steady and len(samples) == len(readings.running)
        total = readings.delivered if whole and not self._may_recycle(state, readings) else None
        if not (state.curves and samples.keys() <= state.curves.references.keys()):
            self._choose_references(state, samples, total)
        if state.curves is not self._curves:
            self._curves, self.limits = state.curves, self._limits_in(state)
        if state.curves is None:
            return {}
        if not samples.keys() <= self.limits.keys():
            samples, total = {name: s for name, s in samples.items() if name in self.limits}, None
        learned, runs = learn(state.curves, samples, total, self._days), {}
        sound = []
        for machine in readings.running:
            if (one := learned.get(machine.id)) and machine.duty:
                runs[machine.id] = one.run
                if not one.is_odd:
                    sound.append(machine)
                    for signal, curve in self.limits[machine.id].temperatures.items():
                        if kelvin := machine.si.get(signal):
                            curve.offer(one.run, kelvin, machine.duty)
        for fit in state.temperatures.values():
            fit.end_cycle(self._days)
        may_be_recycling = readings.may_be_recycling
        for machine in sound:
            self._record(state, machine, runs[machine.id]).has_recycled |= may_be_recycling
        return runs

    def _limits_in(self, state: CompressorState) -> dict[str, MachineLimits]:
        families = self._families
        return {
            name: MachineLimits(own, state, [n for n in families if families[n] == families[name]])
            for name, own in self._equipment.items()
            if state.curves and name in state.curves.references
        }

    def _sample(self, state: CompressorState, machine: MachineReadings) -> Sample | None:
        speed, duty, own = machine.si.get("speed", 0.0), machine.duty, self._equipment[machine.id]
        if not (0 < speed < own.impossible_speed and duty):
            return None
        flow, energy = machine.si.get("flow", 0.0), machine.si.get(own.energy_signal, 0.0)
        if not own.has_meter and own.line and machine.is_on_control_line(own):
            flow = own.line.control(speed) * duty.conditions.per_volume
            if fitted := state.curves and state.curves.machines.get(machine.id):
                run = fitted.curves.run_at(speed, duty.conditions)
                if run.flow > flow * (1.04 + 3 * over(fitted.phi_error(run), run.phi)):
                    flow = 0.0  # something else has opened the valve
        return Sample(speed, duty.conditions, flow if flow > 0 else 0, energy if energy > 0 else 0)

    def _may_recycle(self, state: CompressorState, readings: StationReadings) -> bool:
        """By the valves; or else by the control lines, and how near to them the curves are."""
        if (closed := readings.valves_are_closed) is not None:
            return not closed
        least, expected, is_near = 0.0, 0.0, False
        for machine in readings.running:
            assert machine.duty  # it has given a sample
            own, speed = self._equipment[machine.id], machine.si["speed"]
            line, conditions = own.line or own.line_of_map, machine.duty.conditions
            control = line.control(speed) * conditions.per_volume if line else 0.0
            least += control
            fitted = state.curves and state.curves.machines.get(machine.id)
            if fitted and fitted.ground.rows:
                flow = fitted.curves.run_at(speed, conditions).flow
                is_near |= bool(line) and not flow > _NEAR * control
                expected += flow if flow > 0 else 0.0
        delivered = readings.delivered or 0.0
        is_near |= all(m.is_at_least_speed(self._equipment[m.id]) for m in readings.running)
        # Recycling only makes the meter read less. If it reads more, the curves are too low.
        return delivered < _NEAR * least or (is_near and delivered < _NEAR * expected)

    def _compare_meters(self, state: CompressorState, readings: StationReadings) -> None:
        metered, delivered = readings.metered, readings.delivered
        if metered and delivered and readings.is_steady and readings.valves_are_closed is not False:
            usual = state.meter_ratio or 1.0
            # With no valve signal, a delivery that falls short is recycling, and no meter's error.
            if readings.valves_are_closed or delivered / metered > usual - METERS_AGREE / 2:
                state.meter_ratio = usual + _METER_GAIN * (min(delivered / metered, 1.5) - usual)

    def _record(self, state: CompressorState, machine: MachineReadings, run: Run) -> MachineRecord:
        """With this cycle in it."""
        if machine.id not in state.records:
            state.records[machine.id] = MachineRecord()
        record, own = state.records[machine.id], self._equipment[machine.id]
        if not record.as_learned.values:
            record.as_learned.add(run)
            if machine.cycle.state.steady_cycles + 1 >= self._spec.settings.baseline_cycles:
                limits = self.limits[machine.id]
                record.as_learned.freeze(limits.machine, limits.temperatures)
        if own.line and machine.recycles is not None:
            share = run.flow / run.per_volume / own.line.control(machine.si["speed"])
            if machine.is_on_control_line(own) or (
                not machine.recycles and share < record.valve_opens_at
            ):
                record.valve_opens_at += 0.2 * (max(share, 1.0) - record.valve_opens_at)
        return record

    def _choose_references(
        self, state: CompressorState, samples: dict[str, Sample], total: float | None
    ) -> None:
        references = dict(state.curves.references) if state.curves else {}
        for name, sample in samples.items():
            flow, at = sample.flow or (total and total / len(samples)), sample.conditions
            lacks_energy = (
                energy_signal(machine := self._spec.machines[name]) not in machine.signals
            )
            if name in references or not (flow and flow > 0 and (sample.energy or lacks_energy)):
                continue
            points = state.first_points.setdefault(family := self._families[name], [])
            point = sample.speed, flow / at.per_volume, at.head, sample.energy or 1.0
            points.append([*point, at.density, at.compressibility])
            if len(points) >= _FIRST_POINTS:
                chosen = Reference(*map(median, zip(*state.first_points.pop(family), strict=True)))
                references |= {n: chosen for n, own in self._families.items() if own == family}
        if len(references) > len(state.curves.references if state.curves else ()):
            self.rebuild(
                state, references, state, list(state.curves.references if state.curves else ())
            )

    def rebuild(
        self,
        state: CompressorState,
        references: dict[str, Reference],
        former: CompressorState,
        kept: Sequence[str],
    ) -> None:
        """Curves about these reference points, with what `former` has learned of the `kept`."""
        machines, references = self._spec.machines, dict(references)
        for name, machine in machines.items():
            family = [
                references[n] for n in references if self._families[n] == self._families[name]
            ]
            driver = energy_signal(machine)
            alike = [references[n] for n in references if energy_signal(machines[n]) == driver]
            if name in references:
                continue
            if family:
                references[name] = family[0]
            elif machine.settings.map and alike:
                references[name] = reference_on_map(machine.settings.map, alike[0])
        if not references:
            return
        known = [
            (machines[name], self._families[name], references[name]) for name in sorted(references)
        ]
        heads, energies = (
            {one[0].id: f(*one) for one in known} for f in (head_prior, energy_prior)
        )
        curves = StationCurves(
            "compressor",
            {machine.id: reference for machine, _, reference in known},
            FleetFit.of(heads, 0, _SOLVE_ABOVE),
            FleetFit.of(energies, 0, _SOLVE_ABOVE),
            {name: KnownGround() for name in heads},
        )
        fits = {
            signal: FleetFit.of(
                {m.id: temperature_prior(signal, family) for m, family, _ in known},
                phase,
                _SOLVE_ABOVE,
            )
            for signal, phase in zip(temperatures.SIGNALS, _PHASES, strict=True)
            if any(signal in machine.signals for machine in machines.values())
        }
        if former.curves and kept:
            curves = curves.keeping(former.curves, kept)
            for signal in fits.keys() & former.temperatures.keys():
                fits[signal] = fits[signal].keeping(former.temperatures[signal], kept)
        state.curves, state.temperatures = curves, fits
        state.records = {name: record for name, record in former.records.items() if name in kept}
