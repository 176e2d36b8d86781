"""Units of measure. pint reads them when the plant file is loaded; a scale and an offset remain."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, ClassVar, Literal, Self

from dutypoint.twin.plant.common_units import COMMON
from dutypoint.twin.plant.trade_units import DEFINITIONS, ambiguity, for_pint, usual_spelling

ATMOSPHERE = 101_325.0  # Pa
SMALLEST = 1e-30  # of any figure but zero; what is divided by a smaller one may overflow

_STORED = ContextVar("stored", default=False)
_SI_OF_DIMENSION = {
    "time": "s",
    "temperature": "K",
    "pressure": "Pa",
    "power": "W",
    "length": "m",
    "velocity": "m/s",
    "standard volume flow": "standard_cubic_metre/s",
    "volume flow": "m**3/s",
    "mass flow": "kg/s",
    "ratio": "dimensionless",
    "density": "kg/m**3",
    "specific energy": "J/kg",
    "viscosity": "m**2/s",
    "inertia": "kg*m**2",
    "voltage": "V",
    "current": "A",
    "volume": "m**3",
    "price of energy": "1/J",
}
_PREFIXES = {"": "", "k": "kilo", "M": "mega", "MM": "mega"}
_GAS_VOLUMES = {"S": "standard_cubic_metre", "N": "normal_cubic_metre"}
FLOWS = ("standard volume flow", "volume flow", "mass flow")
_EXAMPLES = {
    "time": "min",
    "speed": "rpm",
    "temperature": "degC",
    "pressure": "barg",
    "power": "MW",
    "length": "m",
    "velocity": "mm/s",
    "standard volume flow": "Sm3/h",
    "ratio": "ppm",
    "volume flow": "m3/h",
    "density": "kg/m3",
    "specific energy": "kJ/kg",
    "viscosity": "mm2/s",
    "inertia": "kg*m**2",
    "voltage": "kV",
    "current": "A",
    "frequency": "Hz",
    "wear rate": "ppm/d",
    "volume": "m3",
    "price of energy": "1/kWh",
}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    # A standard cubic metre is an amount of gas, so it must not convert to a volume.
    registry.define("standard_cubic_metre = [standard_volume]")
    registry.define("normal_cubic_metre = 288.15 / 273.15 * standard_cubic_metre")
    registry.define("scf = 0.028316846592 * 288.15 / 288.705556 * standard_cubic_metre")  # 60 °F
    registry.define("Mscf = 1e3 * scf")
    registry.define("MMscf = 1e6 * scf")
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry


@dataclass(frozen=True)
class Unit:
    """value in SI = value × scale + offset. Speeds of rotation are in rad/s."""

    text: str
    dimension: str
    scale: float
    offset: float = 0.0
    level: Literal["gauge", "absolute"] | None = None  # None for a pressure difference

    def to_si(self, value: float) -> float:
        return value * self.scale + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def require(self, dimensions: tuple[str, ...]) -> None:
        """Raises ValueError unless it measures one of these; a pressure must be a level."""
        if self.dimension not in dimensions:
            example = _EXAMPLES.get(dimensions[0])
            raise ValueError(
                f"{self.text!r} is not a unit of {' or '.join(dimensions)}"
                + (f"; use one such as {example}" if example else "")
            )
        if self.dimension == "pressure" and self.level is None:
            raise ValueError(
                f"{self.text!r} does not say gauge or absolute; write {self.text}g or {self.text}a"
            )


@contextmanager
def as_stored() -> Iterator[None]:
    """For settings in a journal: an ambiguous unit that a release once took must still open."""
    token = _STORED.set(True)
    try:
        yield
    finally:
        _STORED.reset(token)


def parse_unit(text: str, atmosphere: float = ATMOSPHERE) -> Unit:
    """
    >>> parse_unit("barg").to_si(2), parse_unit("m3/h").to_si(7200)
    (301325.0, 2.0)
    >>> [round(parse_unit(text).to_si(1), 7) for text in ("gpm", "MGD", "cfs")]
    [6.31e-05, 0.0438126, 0.0283168]
    """
    if not _STORED.get() and (choices := ambiguity(text)):
        raise ValueError(choices)
    return _parsed(text, atmosphere)


@lru_cache(maxsize=1024)
def _parsed(text: str, atmosphere: float) -> Unit:
    if (usual := usual_spelling(text)) != text:
        return replace(_parsed(usual, atmosphere), text=text)
    suffixed = None if text in COMMON else re.fullmatch(r"(.+?) ?(?:([ga])|\(([ga])\))", text)
    base = _known(suffixed[1]) if suffixed else None
    if suffixed and base and base.dimension == "pressure":
        if (suffixed[2] or suffixed[3]) == "g":
            return Unit(text, "pressure", base.scale, atmosphere, "gauge")
        return Unit(text, "pressure", base.scale, 0.0, "absolute")
    if unit := _known(text):
        return unit
    raise ValueError(f"unknown unit {text!r}; write units like degC, barg, m3/h, mm/s or percent")


PRICE_UNIT = re.compile(
    r"(?:[A-Z]{3}|[€$£]|(?P<cent>c|ct|cent|snt|p|¢|[öø]re)) ?/ ?(?P<energy>[kM]Wh)"
)
PER_INTERVAL = re.compile(r"(m3|m³|L) ?/ ?([1-9]\d{0,2}) ?(s|min|h)")  # such as m3/15 min


def _known(text: str) -> Unit | None:
    if text in COMMON:
        return Unit(text, *COMMON[text], _level(text))
    if price := PRICE_UNIT.fullmatch(text):  # in the plant's currency
        share = (0.01 if price["cent"] else 1) / (3.6e6 if price["energy"] == "kWh" else 3.6e9)
        return Unit(text, "price of energy", share)
    if (per := PER_INTERVAL.fullmatch(text)) and (flow := _known(f"{per[1]}/{per[3]}")):
        return replace(flow, text=text, scale=flow.scale / int(per[2]))
    # pint evaluates arithmetic, so it is shown nothing but names and small powers.
    name, written = r"(?:[^\W\d]|[%°]|(?<=_H)2)+(?:\d|(?:\*\*|\^)-?\d)?", for_pint(text)
    if text and not re.fullmatch(rf"(?:1|{name})(?: ?[*/] ?{name}){{0,6}}", written):
        return None
    cubed = r"m(?:3|³|\^3|\*\*3)"
    written = re.sub(
        rf"\b(k|M{{0,2}})([SN]){cubed}", lambda m: _PREFIXES[m[1]] + _GAS_VOLUMES[m[2]], written
    )
    written = re.sub(r"(?<=[a-z])([23])\b", r"**\1", written)
    registry = _registry()
    try:
        units = registry.parse_units(written)
        zero, one = (registry.Quantity(x, units).to_base_units() for x in (0.0, 1.0))
    except Exception:  # pint raises many kinds, from TypeError to AssertionError
        return None
    if not SMALLEST < one.magnitude - zero.magnitude < 1 / SMALLEST:
        return None
    dimension = next(
        (key for key, si in _SI_OF_DIMENSION.items() if one.check(registry.parse_units(si))),
        str(one.dimensionality),
    )
    if one.check("1/s"):  # rpm, Hz and ppm/d are all alike to pint
        turning, parts = "radian" in str(one.units), text.startswith("ppm")
        dimension = "speed" if turning else "wear rate" if parts else "frequency"
    return Unit(text, dimension, one.magnitude - zero.magnitude, zero.magnitude, _level(text))


def _level(text: str) -> Literal["absolute"] | None:
    return "absolute" if text in ("mmHg", "inHg") else None


@dataclass(frozen=True)
class Quantity:
    """A number with its unit, written like "5200 rpm". Subclasses say what it may measure."""

    dimensions: ClassVar[tuple[str, ...]] = ()
    signed: ClassVar[bool] = True

    value: float
    unit: Unit

    @property
    def si(self) -> float:
        return self.unit.to_si(self.value)

    def to(self, unit: Unit) -> float:
        return self.value if unit == self.unit else unit.from_si(self.si)

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit.text}"

    @classmethod
    def parse(cls, text: object) -> Self:
        pattern = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*?|1/.*?)\s*"
        match = re.fullmatch(pattern, text) if isinstance(text, str) else None
        if not match or not math.isfinite(float(match[1])):
            unit = _EXAMPLES.get(cls.dimensions[0] if cls.dimensions else "speed")
            number = text if isinstance(text, int | float) else 5
            raise ValueError(f'write a number and its unit in quotes, such as "{number} {unit}"')
        quantity = cls(float(match[1]), parse_unit(match[2]))
        if cls.dimensions:
            quantity.unit.require(cls.dimensions)
        if abs(quantity.si) > 1e11:
            raise ValueError(f"{text!r} is too large; check the number and its unit")
        if 0 < abs(quantity.value) < SMALLEST:
            raise ValueError(f"{text!r} is too small; check the number and its unit")
        if quantity.si < 0 and not cls.signed:
            raise ValueError(f"{text!r} is below zero; give a positive value")
        return quantity


class Duration(Quantity):
    dimensions, signed = ("time",), False


class Speed(Quantity):
    dimensions, signed = ("speed",), False


class Temperature(Quantity):
    dimensions, signed = ("temperature",), False


class Pressure(Quantity):
    dimensions, signed = ("pressure",), False


class PressureDifference(Quantity):
    signed = False

    @classmethod
    def parse(cls, text: object) -> Self:
        quantity = super().parse(text)
        if quantity.unit.dimension != "pressure" or quantity.unit.level:
            raise ValueError('give a difference of pressure, such as "0.5 bar"')
        return quantity


class Power(Quantity):
    dimensions, signed = ("power",), False


class Flow(Quantity):
    dimensions, signed = FLOWS, False


class VolumeFlow(Quantity):
    dimensions, signed = ("volume flow",), False


class Volume(Quantity):
    dimensions, signed = ("volume",), False


class Length(Quantity):
    dimensions, signed = ("length",), False


class Head(Quantity):
    dimensions, signed = ("specific energy", "length"), False


class Height(Quantity):
    dimensions, signed = ("length",), True


class Velocity(Quantity):
    dimensions, signed = ("velocity",), False


class Density(Quantity):
    dimensions, signed = ("density",), False


class Viscosity(Quantity):
    dimensions, signed = ("viscosity",), False


class Inertia(Quantity):
    dimensions, signed = ("inertia",), False


class Voltage(Quantity):
    dimensions, signed = ("voltage",), False


class Current(Quantity):
    dimensions, signed = ("current",), False


class Frequency(Quantity):
    dimensions, signed = ("frequency",), False
