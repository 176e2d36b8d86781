"""What a signal measures, by its unit, its name and its tag.

That decides which signals may explain it, which changes are too small to matter, and whether a
change speaks of the machine's condition.
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import Literal

from dutypoint.twin.plant.spec import Signal
from dutypoint.twin.plant.units import FLOWS, Unit, parse_unit

Part = Literal[
    "setting",  # chosen by people or controllers: speed, a valve's opening
    "surroundings",  # given from outside: ambient air, suction, the supply voltage
    "process",  # what the machine makes of those: flow, pressure, power
    "symptom",  # vibration, bearing temperature, wear
    "unknown",
]

_VIBRATION = re.compile(r"vib|accel|schwing|вибр|вібр|振动|振動|\bacc\b")
_TEMPERATURE = re.compile(r"temp|thermo|\b(tt|ti|tit|te)\b|темп|温度")
_WEARING = re.compile(
    r"bearing|\bbrg|lager|palier|rodamiento|cuscinetto|mancal|подшип|підшип|轴承|winding|wicklung"
    r"|обмот|绕组|stator|thrust|wear|debris|\biron|kurtosis|crest|acoustic|\bnde\b"
    r"|(^|motor |pump )de\b|\bde\b(?! [^\W\d]{2,}| [ld] )"  # the drive end; not French or Spanish
)
_HOT_PART = re.compile(r"motor|casing|housing|gear|seal|\boil|lube|двиг|масл|电机")
_WEATHER = re.compile(
    r"\b(ambient|amb|outdoor|outside|weather|atmospher\w*|humidity|baro\w*)\b|^(o?at|ap|ah|rh)$"
    r"|umgebung|aussen|наруж|环境"
)
_OUTSIDE = re.compile(
    r"\b(air|room|inlet|suction|supply|intake|cooling|level|volt\w*|density|viscosity)\b|всас|入口"
    rf"|{_WEATHER.pattern}"
)
_SETTING = re.compile(
    r"\b(speed|rpm|freq\w*|valve|opening|set ?point|setting|demand|drehzahl)\b"
    r"|оборот|оберт|转速|频率"
)
_PROCESS = re.compile(
    r"flow|press|\b(current|amps?|power|load|torque|head)\b|druck|strom|leistung"
    r"|расход|витрат|давлен|тиск|\bток|струм|мощн|потужн|流量|压力|电流|功率"
)
_NO_UNIT = ("", "1", "dimensionless")
_SHAKING_UNITS = {"velocity": 0.03, "length": 1e-4}  # mm/s and inch/s; µm and mil: at most, in SI


@dataclass(frozen=True)
class SignalType:
    part: Part
    is_vibration: bool = False
    kelvin: float = 0.0  # one kelvin in its unit; 0 unless it is a temperature

    @property
    def is_operating_point(self) -> bool:
        return self.part in ("setting", "surroundings", "process")

    def large_change(self, level: float, unit: Unit) -> float:
        """More than sound machines drift: a fifth of its level; of a temperature, about 10 K."""
        if not self.kelvin:
            return 0.2 * abs(level)
        return max(10.0, 0.03 * unit.to_si(level)) * self.kelvin


def words_of(tag: str) -> str:
    """
    >>> words_of("P1.isRunning_FB")
    'p 1 is running fb'
    """
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tag))).lower()


def type_of(name: str, signal: Signal) -> SignalType:
    """The plant file's name for it counts first, and then its tag."""
    return _type_of(name, signal.tag, signal.unit)


@cache
def _type_of(name: str, tag: str, unit: Unit) -> SignalType:
    by_name = type_named(name, unit)
    return by_name if by_name.part != "unknown" else type_named(f"{name} {tag}", unit)


def type_named(name: str, unit: Unit) -> SignalType:
    """
    >>> [type_named(n, parse_unit("degC")).part for n in ("DE bearing", "Ambient", "TT 101")]
    ['symptom', 'surroundings', 'unknown']
    >>> [type_named(n, parse_unit("degC")).part for n in ("Temp DE", "Temperatura de descarga")]
    ['symptom', 'unknown']
    """
    words, dimension, bare = words_of(name), unit.dimension, unit.text in _NO_UNIT
    wearing, outside = _WEARING.search(words), _OUTSIDE.search(words)
    if dimension == "temperature" or (bare and _TEMPERATURE.search(words)):
        hot = wearing or (_HOT_PART.search(words) and not outside)
        part: Part = "symptom" if hot else "surroundings" if outside else "unknown"
        return SignalType(part, kelvin=1 / unit.scale)
    if (
        _VIBRATION.search(words)
        or dimension == parse_unit("m/s2").dimension
        or unit.scale <= _SHAKING_UNITS.get(dimension, 0.0)
    ):
        return SignalType("symptom", is_vibration=True)
    if dimension in ("speed", "frequency"):
        return SignalType("setting")
    if dimension in (*FLOWS, "power", "current"):
        return SignalType("process")
    if dimension == "pressure" or _PROCESS.search(words):
        return SignalType("surroundings" if outside else "process")
    if _SETTING.search(words):
        return SignalType("setting")
    if wearing:  # a bearing's bare number is most often its vibration
        return SignalType("symptom", is_vibration=bare and "bearing" in words)
    return SignalType("surroundings" if outside or dimension == "voltage" else "unknown")


def is_weather(name: str, signal: Signal) -> bool:
    outside = type_of(name, signal).part == "surroundings"
    return outside and any(_WEATHER.search(words_of(text)) for text in (name, signal.tag))


def may_be_vibration(name: str, signal: Signal) -> bool:
    """A length may as well be a level, and a velocity that of a fluid."""
    return type_of(name, signal).is_vibration or signal.unit.dimension in ("length", "velocity")


def may_be_rescaled(one: Unit, other: Unit) -> bool:
    """Whether the same instrument could be behind both, in another unit or as raw counts."""
    return one.dimension == other.dimension or one.text in _NO_UNIT or other.text in _NO_UNIT
