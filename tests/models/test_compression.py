import math

import pytest
from CoolProp import CoolProp
from scipy.integrate import solve_ivp

from dutypoint.models.compression import corrected_to_iso, gas_power, polytropic_efficiency
from dutypoint.models.gas import COMPONENTS, Gas
from dutypoint.models.oil_wear import OilWear

DAY = 86_400


@pytest.mark.parametrize(
    ("p1", "t1", "p2", "efficiency"), [(4.9e6, 293, 6.6e6, 0.85), (3.8e6, 280, 8.2e6, 0.76)]
)
def test_efficiency_is_that_of_the_integrated_polytropic_path(p1, t1, p2, efficiency):
    """By definition dh = v dp / η at each step of the path."""
    state = CoolProp.AbstractState("HEOS", "Methane&Ethane&Nitrogen")
    state.set_mole_fractions([0.92, 0.06, 0.02])
    state.specify_phase(CoolProp.iphase_gas)

    def slopes(pressure, y):
        state.update(CoolProp.PT_INPUTS, pressure, y[0])
        work = 1 / (state.rhomass() * efficiency)
        at_fixed_temperature = state.first_partial_deriv(CoolProp.iHmass, CoolProp.iP, CoolProp.iT)
        return [(work - at_fixed_temperature) / state.cpmass(), work]

    t2, work = solve_ivp(slopes, (p1, p2), [t1, 0], rtol=1e-9).y[:, -1]
    gas = Gas({"methane": 0.92, "ethane": 0.06, "nitrogen": 0.02})
    suction, discharge = gas.at(p1, t1), gas.at(p2, t2)
    assert polytropic_efficiency(suction, discharge) == pytest.approx(efficiency, abs=0.001)
    assert gas_power(100, suction, discharge) == pytest.approx(100 * work, rel=0.001)


def test_thin_argon_is_an_ideal_gas():
    gas = Gas({"argon": 1})
    found = polytropic_efficiency(gas.at(2e4, 300), gas.at(4e4, 300 * 2 ** (0.4 / 0.8)))
    assert found == pytest.approx(0.8, abs=0.001)
    assert gas.standard_density == pytest.approx(101_325 * 0.039948 / (8.3145 * 288.15), rel=0.002)


def test_gas_that_was_not_heated_has_no_efficiency():
    gas = Gas({"methane": 1})
    assert math.isnan(polytropic_efficiency(gas.at(4e6, 300), gas.at(6e6, 295)))


@pytest.mark.parametrize("component", sorted(set(COMPONENTS) - {"methane"}))
def test_every_component_mixes_with_methane(component):
    assert 30 < Gas({"methane": 0.999, component: 0.001}).at(5e6, 300).density < 40


def test_iso_correction():
    assert corrected_to_iso(10, 101_325 / 2, 4 * 288.15) == pytest.approx(10)


@pytest.mark.parametrize(
    ("samples", "ppm_per_day"),
    [
        ([(0, 10)], None),
        ([(0, 10), (2, 14)], 2),
        ([(0, 10), (0.01, 11)], None),  # too close together to tell
        ([(0, 10), (2, 14), (3, 2)], 2),  # an oil change
        ([(0, 10), (2, 14), (3, 2), (5, 3)], 0.5),
        ([(0, 10), (2, 9.8)], 0),  # the laboratory's scatter
    ],
)
def test_wear_rate(samples, ppm_per_day):
    oil = OilWear()
    for day, ppm in samples:
        oil.sample(day * DAY, ppm * 1e-6)
    assert (oil.rate and oil.rate * DAY * 1e6) == pytest.approx(ppm_per_day)
