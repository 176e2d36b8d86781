"""The plant-file keys and signal names of a compressor station."""

from typing import Annotated

from msgspec import Meta

from dutypoint.models.load_sharing import Balance
from dutypoint.twin.health.machine import MachineCycle
from dutypoint.twin.plant.scenario import EventType
from dutypoint.twin.plant.settings import (
    MachineSettings,
    SavingAdviceSettings,
    Share,
    StationSettings,
)
from dutypoint.twin.plant.spec import MachineSpec, Role, Signal, StationSpec
from dutypoint.twin.plant.tables import Settings
from dutypoint.twin.plant.units import (
    FLOWS,
    Duration,
    Flow,
    Head,
    Power,
    Quantity,
    Speed,
    Temperature,
    Unit,
    VolumeFlow,
)


class CompressorAdviceSettings(SavingAdviceSettings, frozen=True, kw_only=True):
    min_switch_saving: Share = 0.01
    demand_tolerance: Annotated[float, Meta(gt=0, le=0.2)] = 0.01
    max_model_error: Annotated[float, Meta(gt=0, le=1)] = 0.03
    test_moves: bool = True


class MapLine(Settings, frozen=True, kw_only=True):
    speed: Speed
    flow: list[VolumeFlow]
    head: list[Head]
    efficiency: list[Annotated[float, Meta(gt=0.2, le=1)]] | None = None


class CompressorSettings(StationSettings, frozen=True, kw_only=True):
    gas: dict[str, Annotated[float, Meta(ge=0)]] | None = None
    fuel_price: Annotated[float, Meta(gt=0, le=1e12)] | None = None
    price: Annotated[float, Meta(gt=0, le=1e12)] | None = None  # of a kWh
    health_weight: Annotated[float, Meta(ge=0, le=10)] = 1.0
    balance: Balance = "exact"
    advice: CompressorAdviceSettings = CompressorAdviceSettings()


class CompressorMachineSettings(MachineSettings, frozen=True, kw_only=True):
    rated_speed: Speed | None = None
    min_speed: Speed | None = None
    max_speed: Speed | None = None
    max_speed_step: Speed | None = None
    speed_dead_band: Speed | None = None
    min_flow: Flow | None = None
    surge_line: list[list[Quantity]] | None = None
    surge_margin: Annotated[float, Meta(ge=0, le=1)] = 0.10
    map: list[MapLine] | None = None
    max_discharge_temperature: Temperature | None = None
    max_exhaust_temperature: Temperature | None = None
    min_run_time: Duration | None = None
    min_rest_time: Duration | None = None
    may_start: bool = True
    may_stop: bool = True
    rated_polytropic_efficiency: Annotated[float, Meta(gt=0.3, le=1)] | None = None
    rated_power: Power | None = None
    rated_fuel_flow: Flow | None = None
    idle_fuel_flow: Flow | None = None


CompressorSpec = StationSpec[CompressorSettings, CompressorMachineSettings]
Compressor = MachineSpec[CompressorMachineSettings]

FUEL = ("standard volume flow",)
ROLES = {
    "demand": Role(FLOWS, 0, 1e4, may_be_constant=True, of_station=True),
    "station_flow": Role(FLOWS, -1e3, 1e4, of_station=True),
    "speed": Role(("speed",), -10, 10_000),
    "flow": Role(FLOWS, 0, 1e4, negligible=0.02),
    "fuel_flow": Role(FUEL, 0, 25, negligible=0.02),
    "power": Role(("power",), -1e5, 1e9, negligible=0.02),
    "recycle_valve": Role(("ratio",), -0.05, 1.05, may_be_constant=True),
    "suction_pressure": Role(("pressure",), 1e3, 1e8),
    "discharge_pressure": Role(("pressure",), 1e3, 1e8),
    "ambient_pressure": Role(("pressure",), 50e3, 115e3, may_be_constant=True),
    "suction_temperature": Role(("temperature",), 173, 473),
    "discharge_temperature": Role(("temperature",), 173, 623, negligible=0.003),
    "ambient_temperature": Role(("temperature",), 203, 343),
    "exhaust_temperature": Role(("temperature",), 203, 1373, negligible=0.01),
}

# u1…u6 of the paper, and the signals that it models from them. A motor's power stands for fuel.
CONDITIONS = (
    "suction_temperature",
    "speed",
    "pressure_ratio",
    "suction_pressure",
    "ambient_temperature",
    "ambient_pressure",
)
RESPONSES = ("flow", "fuel_flow", "power", "discharge_temperature", "exhaust_temperature")


# What `[scenario]` can do to it in a simulation.
EVENTS = {
    **dict.fromkeys(
        ("fouling", "turbine_wear", "bearing_wear", "trip", "oil_change"), EventType("machine")
    ),
    **dict.fromkeys(("change_demand", "manual_split"), EventType("station")),
}


def energy_signal(machine: Compressor) -> str:
    """What its driver takes."""
    signals = machine.signals
    return "power" if "power" in signals and "fuel_flow" not in signals else "fuel_flow"


def flow_signals(spec: CompressorSpec) -> list[Signal]:
    """The demand, the station's meter and the machines', as far as they are there."""
    found = [spec.signals.get("demand"), spec.signals.get("station_flow")]
    return [s for s in (*found, *(m.signals.get("flow") for m in spec.machines.values())) if s]


def flow_unit(spec: CompressorSpec) -> Unit:
    return (spec.signals.get("demand") or flow_signals(spec)[0]).unit


def price_of(spec: CompressorSpec, machine: Compressor) -> float:
    """What 1 Sm3/s of fuel, or 1 W, comes to in an hour: in money, or else in Sm3 or kWh."""
    if energy_signal(machine) == "power":
        return (spec.settings.price or 1.0) / 1000
    return 3600 * (spec.settings.fuel_price or 1.0)


def currency_of(spec: CompressorSpec) -> str:
    if all(energy_signal(machine) == "power" for machine in spec.machines.values()):
        return spec.plant.currency if spec.settings.price else "kWh"
    return spec.plant.currency if spec.settings.fuel_price else "Sm3"


Cycle = MachineCycle[CompressorMachineSettings]
