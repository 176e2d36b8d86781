"""What is believed of each compressor's curves before its own data: by its map and its sisters."""

from dataclasses import replace

import numpy as np

from dutypoint.models.similarity.fleet_prior import Prior
from dutypoint.models.similarity.stored import Reference
from dutypoint.models.similarity.terms import prior_of, usual_energy, usual_head
from dutypoint.models.similarity.vendor_map import SpeedLine, prior_from_map
from dutypoint.twin.kinds.compressor.settings import (
    Compressor,
    CompressorSpec,
    MapLine,
    energy_signal,
)
from dutypoint.twin.kinds.compressor.surge import flows_and_heads

_UNMETERED_SPREAD = 0.2


def families_of(spec: CompressorSpec) -> dict[str, str]:
    """For each machine, the first that has its type, driver, ratings and map."""

    def build(machine: Compressor) -> object:
        keys = machine.settings
        ratings = keys.rated_speed, keys.rated_power, keys.rated_fuel_flow
        return keys.type or [machine.id], energy_signal(machine), ratings, keys.map

    machines = spec.machines
    return {
        name: next(other for other in machines if build(machines[other]) == build(machine))
        for name, machine in machines.items()
    }


def reference_on_map(lines: list[MapLine], like: Reference) -> Reference:
    """For a machine that has never run: the middle of its map, at another's energy for the work."""
    line = sorted(lines, key=lambda line: line.speed.si)[len(lines) // 2]
    flow, head = (float(np.median(values)) for values in flows_and_heads(line))
    energy = like.energy * flow * head / (like.flow * like.head)
    return replace(like, speed=line.speed.si, flow=flow, head=head, energy=energy)


def head_prior(machine: Compressor, family: str, reference: Reference) -> Prior:
    """One meter for several sisters cannot tell their shapes apart, and a fit that tried would
    follow its own errors. They then differ in little but their level.
    """
    usual, lines = usual_head("compressor", family), []
    if "flow" not in machine.signals:
        usual = replace(usual, own=_UNMETERED_SPREAD * usual.own)
    for line in machine.settings.map or ():
        flows, heads = flows_and_heads(line)
        speed = line.speed.si / reference.speed
        lines.append(SpeedLine(speed, flows / reference.flow, heads / reference.head))
    return prior_from_map(usual, lines) if lines else usual


def energy_prior(machine: Compressor, family: str, reference: Reference) -> Prior:
    """A map's efficiencies give the terms in w x and w x²."""
    usual = usual_energy("compressor", family, turbine=energy_signal(machine) == "fuel_flow")
    points = [
        (flow.si / reference.flow * reference.speed / line.speed.si - 1, 1 / efficiency)
        for line in machine.settings.map or ()
        for flow, efficiency in zip(line.flow, line.efficiency or (), strict=False)
    ]
    x, loss = np.array(points).reshape(-1, 2).T
    if not (points and x.min() - 0.1 < 0 < x.max() + 0.1):
        return usual
    shape = np.linalg.lstsq(np.vander(x, 3, increasing=True), loss, rcond=None)[0]
    return replace(usual, mean=np.append(usual.mean[0] * shape / shape[0], usual.mean[3:]))


def temperature_prior(signal: str, family: str) -> Prior:
    if signal == "discharge_temperature":
        return prior_of(
            family, 0.04,
            (1, 0.3, 0.01, 0), (0, 0.3, 0.04, 0), (0.6, 0.6, 0.1, 0), (0, 0.15, 0.03, 1),
            (0, 0.6, 0.1, 5), (0, 0.3, 0.06, 2), (0, 0.5, 0.1, 4),
        )  # fmt: skip
    return prior_of(
        family, 0.04,
        (1, 0.2, 0.01, 0), (0.25, 0.2, 0.03, 0), (0, 0.1, 0.02, 0.5), (0, 0.15, 0.03, 0.6),
        (0.7, 0.5, 0.05, 0), (0, 0.3, 0.03, 0),
    )  # fmt: skip
