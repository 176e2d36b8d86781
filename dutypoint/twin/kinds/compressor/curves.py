"""A compressor's curves for the report. Wear counts only as far as it is beyond doubt."""

import numpy as np

from dutypoint.models.similarity.terms import Point, energy_terms, head_terms
from dutypoint.twin.core.curves import FIRST_LEARNED, POINTS, CurveAgainstNew
from dutypoint.twin.kinds.compressor.settings import energy_signal
from dutypoint.twin.kinds.compressor.station import CompressorStation
from dutypoint.twin.kinds.compressor.wear import ENERGY, HEAD


def curves_against_new(station: CompressorStation, name: str) -> list[CurveAgainstNew]:
    state, machine = station.state, station.spec.machines[name]
    curves, record = state.curves, state.records.get(name)
    if not (curves and record and name in curves.references):
        return []
    fits = {HEAD: curves.head, ENERGY: curves.energy}
    changes, ground = record.as_learned.changes(name, fits), curves.ground[name]
    if ground.is_empty or not {HEAD, ENERGY} <= changes.keys():
        return []
    reference, least = curves.references[name], ground.least_phi(0.0)
    phi = np.linspace(min(least, 0.95), max(ground.most_phi, 1.05), POINTS)
    psi = head_terms(phi, 1.0) @ curves.head.of_machine(name)
    found = [(HEAD, "Head", "kJ/kg", psi * reference.head / 1000)]
    if meter := machine.signals.get(signal := energy_signal(machine)):
        terms = energy_terms("compressor", Point(np.ones(()), phi, psi))
        energy = reference.energy * terms @ curves.energy.of_machine(name) / meter.unit.scale
        found.append((ENERGY, "Power" if signal == "power" else "Fuel", meter.unit.text, energy))
    speed = machine.signals["speed"].unit
    along = f"suction flow in m3/h at {speed.from_si(reference.speed):,.0f} {speed.text}"
    flows = 3600 * reference.flow * phi
    return [
        CurveAgainstNew(label, text, flows, now / changes[key].proven, now, FIRST_LEARNED, along)
        for key, label, text, now in found
    ]
