"""Whether advice was followed, and what it saved.

The saving is what the former speeds would have cost for the measured flow in the present
conditions, less the cost that was measured. The curves are kept as they were at the advice: later
ones would have learned the outcome, and so would always confirm the estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.similarity.learning import STATION_METER
from dutypoint.models.similarity.machine_curves import MachineCurves, over
from dutypoint.models.similarity.stored import StoredCurves
from dutypoint.streams.outputs import Recommendation
from dutypoint.twin.core.gate import COVERAGE
from dutypoint.twin.core.saving import MeasuredSaving
from dutypoint.twin.kinds.compressor.adviser import CompressorAdviser, speeds_of
from dutypoint.twin.kinds.compressor.readings import GasModel, MachineReadings
from dutypoint.twin.kinds.compressor.settings import Cycle, energy_signal

_CLOSE_ENOUGH = 0.3  # of the advised move
_SAME_DUTY = 0.05  # of the flow; further off, the demand has changed too much to compare costs


def _noise(curves: StationCurves, running: list[str]) -> float:
    """Of one cycle's saving. Each machine's meters err on their own, and cost rises with flow."""

    def variance(fit: FleetFit) -> float:
        own = [fit.sources[name].variance for name in running if name in fit.sources]
        if len(own) == len(running) and STATION_METER not in fit.sources:
            return sum(own) / len(own) ** 2
        return max((source.variance for source in fit.sources.values()), default=1e-4)

    return math.sqrt(variance(curves.energy) + 2 * variance(curves.head))


def _flow_of(machine: MachineReadings, per_volume: float) -> float | None:
    """By its own meter, or else its part of what the station's meter reads."""
    part = machine.cycle.indices.get("suction_flow_m3_h")
    return machine.si.get("flow") or (part and part / 3600 * per_volume)


@dataclass
class FuelSaving:
    prices: dict[str, float]
    marginal: float  # cost per unit of flow
    # The former speeds' least flow; and the demand, if the advice gives more and recycles it.
    useful_flows: tuple[float, float | None]
    advised_flow: float
    former: dict[str, float]  # speeds
    advised: dict[str, float]
    dead_bands: list[float]  # of the advised
    flow_reach: float  # the share by which the advice said that its flow might be off
    noise: float
    gas: GasModel
    last_air: dict[str, float]
    curves: dict[str, StoredCurves]  # of the former and the advised machines

    @classmethod
    def of(cls, adviser: CompressorAdviser, advice: Recommendation) -> Self:
        optimizer, advised, situation = adviser.optimizer, speeds_of(advice), adviser.situation
        machines, curves = optimizer.machines, situation.curves
        before, then = optimizer.comparison(advised)
        return cls(
            {name: machine.price for name, machine in machines.items()},
            optimizer.marginal,
            (optimizer.least_flow, situation.state.surplus_at if before.flow < then.flow else None),
            optimizer.outcome(advised).flow,
            dict(optimizer.present),
            advised,
            [machines[name].dead_band for name in advised],
            COVERAGE * optimizer.flow_error(advised),
            _noise(curves, list(advised)),
            GasModel.of(adviser.spec),
            situation.state.last_air,
            {name: curves.machines[name].curves.stored() for name in optimizer.present | advised},
        )

    @cached_property
    def _machines(self) -> dict[str, MachineCurves]:
        return {name: MachineCurves.restored(own) for name, own in self.curves.items()}

    def __call__(self, machines: Sequence[Cycle]) -> MeasuredSaving | None:
        speeds = {}
        for cycle in machines:
            if cycle.running:
                values = cycle.values
                if not (cycle.steady and "speed" in values and energy_signal(cycle.spec) in values):
                    return None
                speeds[cycle.spec.id] = values["speed"]
        if not self._is_followed(speeds):
            return None
        read = {cycle.spec.id: MachineReadings(cycle) for cycle in machines}
        self.gas.set_duties(list(read.values()), self.last_air)
        conditions = {name: m.duty.conditions for name, m in read.items() if m.duty}
        if not conditions.keys() >= self.curves.keys():
            return None
        flow = cost = promised = former_flow = former_cost = 0.0
        for name in speeds:
            si = read[name].si
            own = self._machines[name].run_at(si["speed"], conditions[name]).flow
            flow, promised = (
                flow + (_flow_of(read[name], conditions[name].per_volume) or own),
                promised + own,
            )
            cost += self.prices[name] * si[energy_signal(read[name].cycle.spec)]
        for name, speed in self.former.items():
            unit = read[name].cycle.spec.signals["speed"].unit
            run = self._machines[name].run_at(unit.to_si(speed), conditions[name])
            former_flow += run.flow
            former_cost += self.prices[name] * run.energy
        least, most = self.useful_flows
        before = former_cost + self.marginal * (max(min(flow, most or flow), least) - former_flow)
        miss = 1 - over(flow, promised)
        if not (
            math.isfinite(before + miss)
            and abs(flow / self.advised_flow - 1) < _SAME_DUTY + abs(miss)
        ):
            return None
        beyond = math.copysign(max(abs(miss) - self.flow_reach, 0.0), miss)
        return MeasuredSaving(before, before - cost, beyond, self.noise, settled=True)

    def _is_followed(self, speeds: dict[str, float]) -> bool:
        if speeds.keys() != self.advised.keys():
            return False
        if self.former.keys() != self.advised.keys():
            return True  # the start or stop was the advice
        each = list(zip(self.advised.items(), self.dead_bands, strict=True))
        miss = [(speeds[name] - advised) / band for (name, advised), band in each]
        move = [(self.former[name] - advised) / band for (name, advised), band in each]
        # A flow controller may shift all speeds. The split is what counts.
        is_split = max(move) - min(move) > 1
        return _length(miss, is_split) <= _CLOSE_ENOUGH * _length(move, is_split)


def _length(values: list[float], about_mean: bool) -> float:
    return math.dist(values, [math.fsum(values) / len(values) if about_mean else 0] * len(values))
