"""Units as the trade means them. The factors are those of NIST SP 811."""

from itertools import pairwise

import pytest

from dutypoint.twin.kinds.registry import specify
from dutypoint.twin.onboarding.inspection.header_units import contradiction, split_unit
from dutypoint.twin.plant import units
from dutypoint.twin.plant.common_units import COMMON
from dutypoint.twin.plant.tables import PlantError
from dutypoint.twin.plant.units import VolumeFlow, parse_unit
from tests.support.plants import PUMP, edited, pump

BARREL, GALLON, DAY = 0.1589873, 3.785412e-3, 86_400
SCF = 0.02831685 * 288.15 / 288.7056  # at 60 °F, as m3 at 15 °C
MEANINGS = {
    "volume flow": {
        **dict.fromkeys(("bbl/d", "BPD", "bopd", "barrel/day", "BBL/D"), BARREL / DAY),
        **dict.fromkeys(("kbbl/d", "Mbbl/d", "kbpd"), 1e3 * BARREL / DAY),
        "MMbbl/d": 1e6 * BARREL / DAY,
        **dict.fromkeys(("bbl/h", "bph"), BARREL / 3600),
        **dict.fromkeys(("gpm", "GPM", "gal/min"), GALLON / 60),
        **dict.fromkeys(("MGD", "mgd", "Mgal/d"), 1e6 * GALLON / DAY),
        "Gal/min": GALLON / 60,
        "M3/HR": 1 / 3600,
        "l/m": 1e-3 / 60,
        "AF/d": 1233.489 / DAY,
        "igpm": 4.54609e-3 / 60,
        "cfm": 4.719474e-4,
        **dict.fromkeys(("MLD", "ML/d"), 1e3 / DAY),
    },
    "standard volume flow": {
        **dict.fromkeys(("Mcf/d", "Mcfd", "MCFD", "Mscf/d", "mscfd"), 1e3 * SCF / DAY),
        **dict.fromkeys(("MMscfd", "MMSCFD", "MMcf/d", "mmscf/d"), 1e6 * SCF / DAY),
        "MCF/D": 1e3 * SCF / DAY,
        "SM3/H": 1 / 3600,
        "Bcf/d": 1e9 * SCF / DAY,
        "scfm": SCF / 60,
        "MMSm3/d": 1e6 / DAY,
    },
    "power": {"hp": 745.6999, "HP": 745.6999, "PS": 735.4988, "MMBtu/h": 1055.056e6 / 3600},
    "pressure": {
        **dict.fromkeys(("kg/cm2", "kg/cm²", "kg/cm2g", "kg/cm2(a)", "kgf/cm2"), 98_066.5),
        **dict.fromkeys(("PSI", "PSIG"), 6894.757),
        **dict.fromkeys(("KG/CM2G", "Kg/cm2"), 98_066.5),
        **dict.fromkeys(("BARG", "barG", "Bar(A)"), 1e5),
        **dict.fromkeys(("kPaG", "KPA"), 1e3),
        "mH2O": 9806.65,
        "mmH2Og": 9.80665,
        "inH2O": 249.0889,
    },
    "velocity": {"MM/S": 1e-3},
    "mass flow": {
        "kt/h": 1e3 / 3.6,
        "t/h": 1 / 3.6,
        "MT/h": 1 / 3.6,
        "short_ton/h": 907.1847 / 3600,
    },
    "length": {"mil": 2.54e-5, "mils": 2.54e-5},
    "temperature": {"C": 1, "F": 5 / 9},
}


@pytest.mark.parametrize(
    ("dimension", "text"), [(kind, text) for kind, own in MEANINGS.items() for text in own]
)
def test_a_unit_means_what_the_trade_means(dimension, text):
    unit = parse_unit(text)
    assert (unit.dimension, unit.text) == (dimension, text)
    assert unit.scale == pytest.approx(MEANINGS[dimension][text], rel=1e-6)


def test_an_oil_barrel_is_42_gallons():
    assert VolumeFlow.parse("300000 bbl/d").si * 3600 == pytest.approx(1987.3, abs=0.1)


@pytest.mark.parametrize(
    "text", ["ton/h", "tph", "MBtu/h", "mbbl/d", "Mlb/h", "ml/d", "Mm3/d", "MM3/D"]
)
def test_an_ambiguous_unit_is_refused_with_choices_that_are_taken(text):
    with pytest.raises(ValueError, match="several meanings") as refusal:
        parse_unit(text)
    words = str(refusal.value).partition("write ")[2].split()
    choices = [word for word, following in pairwise(words) if following == "for"]
    assert len({parse_unit(choice).scale for choice in choices}) >= 2


def test_a_journal_with_an_ambiguous_unit_still_opens():
    change = {"stations.booster.machines.P1.signals.flow.unit": "ton/h"}
    with pytest.raises(PlantError, match="short_ton"):
        pump(change)
    assert specify(edited(PUMP, change), "booster").tags["P1.Q"].unit.text == "ton/h"


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Oil (bbl/d)", "bpd"),
        ("Oil [Mbbl/d]", "kbbl/d"),
        ("Gas (Mcf/d)", "Mscf/d"),
        ("Gas MMscfd", "MMscf/d"),
        ("Fuel (MMBtu/h)", "MMBtu/hr"),
        ("Inflow_MGD", "mgd"),
        ("Discharge (kg/cm2)", "kgf/cm2g"),
        ("Motor power hp", "hp"),
    ],
)
def test_a_header_is_read_as_a_plant_file_is(header, unit):
    assert parse_unit(split_unit(header)[1]).scale == pytest.approx(parse_unit(unit).scale)
    assert contradiction([header], parse_unit(unit)) is None
    assert contradiction([header], parse_unit("m3/h"))


def test_the_high_pressure_side_is_no_horsepower():
    assert split_unit("Pressure_HP") == ("Pressure_HP", None)


def test_a_common_unit_is_exactly_what_pint_makes_of_it(monkeypatch):
    texts = [*COMMON, "barg", "kPa(a)", "mmHgg"]
    parse = units._parsed.__wrapped__
    listed = [parse(text, units.ATMOSPHERE) for text in texts]
    monkeypatch.setattr(units, "COMMON", {})
    assert listed == [parse(text, units.ATMOSPHERE) for text in texts]
