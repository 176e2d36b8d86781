"""A pump's curves for the report, over the flows that it has run at."""

import numpy as np

from dutypoint.twin.core.curves import FIRST_LEARNED, POINTS, CurveAgainstNew
from dutypoint.twin.kinds.pump_station import wear
from dutypoint.twin.kinds.pump_station.station import PumpStation


def curves_against_new(station: PumpStation, name: str) -> list[CurveAgainstNew]:
    state, pump = station.state, station.equipment.pumps.get(name)
    if pump is None or (worn := wear.of(state, name)) is None:
        return []
    ground = state.curves.ground[name]
    least = min(ground.least_phi(0.0), 0.9)
    phis = np.linspace(least, max(ground.most_phi, 1.1), POINTS)
    psi, energy = np.transpose([wear.coefficients(state, name, phi, 1.0) for phi in phis.tolist()])
    flows, head = 3600 * pump.rated_flow * phis, psi * pump.rated_head
    found = [CurveAgainstNew("Head", "m", flows, head / worn.head, head, FIRST_LEARNED)]
    if "power" in pump.machine.own:
        kw = energy * pump.duty_power / 1000
        found.append(CurveAgainstNew("Power", "kW", flows, kw / worn.power, kw, FIRST_LEARNED))
    return found
