# cython: infer_types=True
"""Teaching a station's curves one cycle, with a flow meter on each machine or one for several.

A meter's row says that the flows which the head curves give add up to what it reads:

    Σ c_m ψ_m(φ_m, n_m) = Σ c_m ψ_m measured,        c_m ∝ flow_m / (φ_m |∂ψ/∂φ|)

Here the φ_m are those of the curves, moved together until they give the meter's flow.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import cython
import numpy as np
from cython.cimports.libc.math import isfinite, sqrt

from dutypoint.models.similarity.curves import Operation, StationCurves

if cython.compiled:
    from cython.cimports.dutypoint.models.similarity.fit import FleetFit
    from cython.cimports.dutypoint.models.similarity.fitted_machine import FittedMachine
    from cython.cimports.dutypoint.models.similarity.machine_curves import (
        Conditions,
        Run,
        over,
        set_energy_terms,
        set_head_terms,
    )
else:
    from dutypoint.models.similarity.fit import FleetFit
    from dutypoint.models.similarity.fitted_machine import FittedMachine
    from dutypoint.models.similarity.machine_curves import (
        Conditions,
        Run,
        over,
        set_energy_terms,
        set_head_terms,
    )

STATION_METER = ""  # its key among a fit's sources; a machine's own meter has the machine's name
# Assumed. It only decides how a miss is shared between the two.
_HEAD_OVER_FLOW_NOISE = cython.declare(cython.double, 0.6)
_SHIFTS = np.geomspace(0.6, 1.6, 61)[::-1].tolist()  # of the head, by rising flow


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class Sample:
    """One machine that runs steadily. A signal that it lacks, or that has no good value, is 0."""

    speed: float
    conditions: Conditions
    flow: float
    energy: float

    def __init__(
        self,
        speed: float,
        conditions: Conditions,
        flow: float | None = None,
        energy: float | None = None,
    ) -> None:
        self.speed, self.conditions = speed, conditions
        self.flow, self.energy = flow or 0.0, energy or 0.0


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class Learned:
    """`run` is at the flow that its meter and its curve together give.

    It `is_odd` if its flow or head departs from its curve, so that nothing was learned from it.
    """

    run: Run
    is_odd: cython.bint
    machine: FittedMachine
    sample: Sample
    per_phi: float  # its flow at φ = 1
    surplus: float  # of its curve's ψ over the measured one
    psi_before: float  # by its curve, before this cycle's rows

    def __init__(self, machine: FittedMachine, sample: Sample) -> None:
        self.machine, self.sample, self.is_odd = machine, sample, False
        self.run = machine.curves.point_at(sample.speed, sample.conditions)
        self.per_phi = machine.curves.flow * self.run.per_volume * self.run.n

    @property
    def operation(self) -> Operation:
        return Operation.of(self.machine.name, self.run)


def learn(
    station: StationCurves, samples: Mapping[str, Sample], total: float | None, days: float
) -> dict[str, Learned]:
    """`total` is the flow through all of these machines, if it is known; `days` the cycle's length.

    A machine that has no meter and cannot reach the head by its curve is left out of the answer.
    """
    head: FleetFit = station.head
    energy: FleetFit = station.energy
    one: Learned
    metered: float = 0.0
    learned, unmetered = {}, []
    for name, sample in samples.items():
        one = Learned(station.machines[name], sample)
        if one.sample.flow:
            learned[name], metered = one, metered + one.sample.flow
            _offer_head_row(head, name, [one], one.sample.flow)
        else:
            unmetered.append(one)
    is_shared: cython.bint = bool(unmetered and total and total > metered)
    if is_shared:
        _offer_head_row(head, STATION_METER, unmetered, (total or 0.0) - metered)
    for one in unmetered:
        if not is_shared:
            one.run.phi = one.machine.curves.phi_at(one.run.psi, one.run.n, one.run.z)
        if is_shared or isfinite(one.run.phi):
            learned[one.machine.name] = one
            if not is_shared:
                one.psi_before = one.machine.curves.psi_at(one.run.phi, one.run.n, one.run.z)
    head.end_cycle(days)

    for one in learned.values():
        machine, run = one.machine, one.machine.curves.completed(one.run)
        if not one.sample.flow:  # its energy was learned against a φ that has moved
            change = machine.curves.psi_at(run.phi, run.n, run.z) - one.psi_before
            energy.loosen(machine.name, 2 * change / run.slope)
    for one in learned.values():
        if not one.is_odd:
            station.last_phi[one.machine.name] = one.machine.curves.last_phi = one.run.phi
            _take_point(one, days)
    energy.end_cycle(days)
    return learned


@cython.cfunc
def _take_point(one: Learned, days: float) -> cython.void:
    machine, run, fit = one.machine, one.run, one.machine.energy
    if one.sample.flow:
        machine.ground.add(run, sqrt(machine.head.sources[machine.name].variance), days)
    else:
        machine.ground.add(run, over(machine.phi_error(run), run.phi), days)
    if one.sample.energy:
        # A meter errs by a share of what it reads, so the row is scaled to a target of about 1.
        set_energy_terms(fit.terms, machine.curves.is_pump, run, run.phi)
        expected: float = max(fit.value(machine.place), 0.05)
        fit.begin_row()
        fit.add_to_row(machine.place, 1 / expected)
        fit.offer_row(machine.name, one.sample.energy / machine.curves.energy / expected)


@cython.cfunc
def _offer_head_row(fit: FleetFit, key: str, machines: list[Learned], flow: float) -> cython.void:
    """Sets the machines' φ. The miss of the meter's row is a share of the flow and the head."""
    _apportion(machines, flow)
    head_noise: float = 0.0
    one: Learned
    for one in machines:
        curves, run = one.machine.curves, one.run
        run.slope = curves.slope_at(run.phi, run.n)
        one.surplus = curves.psi_at(run.phi, run.n, run.z) - run.psi
        head_noise += _HEAD_OVER_FLOW_NOISE * one.per_phi / -run.slope / flow * run.psi
    believed = 1 / (1 + head_noise * head_noise)  # the share of a miss that is the flow meter's
    target: float = 0.0
    fit.begin_row()
    for one in machines:
        run = one.run
        run.phi -= believed * min(max(one.surplus / run.slope, -0.05), 0.05)
        weight = one.per_phi / -run.slope / flow * sqrt(believed)
        set_head_terms(fit.terms, run.phi, run.n, run.z)
        fit.add_to_row(one.machine.place, weight)
        one.psi_before = fit.value(one.machine.place)
        target += weight * (one.psi_before - one.surplus)
    if not fit.offer_row(key, target):
        for one in machines:
            one.is_odd = True


@cython.cfunc
def _apportion(machines: list[Learned], flow: float) -> cython.void:
    """Sets each machine's φ, as if all curves were off by the same share of head."""
    one: Learned
    shift: float
    reached: float = 0.0  # the flow at the φ that are set
    for shift in _SHIFTS if len(machines) > 1 else ():
        total: float = 0.0
        phis: list[float] = []
        for one in machines:
            phi = one.machine.curves.phi_at(one.run.psi * shift, one.run.n, one.run.z)
            total += one.per_phi * phi
            phis.append(phi)
        if isfinite(total):
            way: float = (flow - reached) / (total - reached) if reached and total > flow else 1.0
            for at, one in enumerate(machines):
                one.run.phi = (
                    phis[at] + (1 - way) * (one.run.phi - phis[at]) if way < 1 else phis[at]
                )
            reached = total if way == 1 else flow
            if total >= flow:
                break
    if not reached:
        for one in machines:
            one.run.phi, reached = 1.0, reached + one.per_phi
    for one in machines:
        one.run.phi *= over(flow, reached)
