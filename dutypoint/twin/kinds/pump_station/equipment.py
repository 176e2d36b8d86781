"""A pump station as the plant file describes it, checked and in SI."""

import math
from zoneinfo import ZoneInfo

from dutypoint.models.pump_drive.pump import GRAVITY
from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.stored import Reference
from dutypoint.models.similarity.terms import usual_energy, usual_head
from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.pump_station.pump import Pump
from dutypoint.twin.kinds.pump_station.settings import PumpStationSpec
from dutypoint.twin.kinds.pump_station.storage import Storage
from dutypoint.twin.plant.calendar import DemandCalendar
from dutypoint.twin.plant.resolve import micros
from dutypoint.twin.plant.tables import PlantError, blaming

MOST_PUMPS = 16
_WATER = 998.0  # kg/m³
_HOUR = 3600.0


class Equipment:
    def __init__(self, spec: PumpStationSpec) -> None:
        """Raises PlantError."""
        self.spec, self.keys = spec, spec.settings
        keys, advice = self.keys, self.keys.advice
        self.density = keys.density.si if keys.density else _WATER
        self.pumps = {name: Pump.of(m, self.density) for name, m in spec.machines.items()}
        self.storage = Storage.of(spec, keys.storage) if keys.storage else None
        self.max_flow = keys.max_flow.si if keys.max_flow else math.inf
        self.max_step = keys.max_flow_step.si if keys.max_flow_step else math.inf
        self.zone = ZoneInfo(spec.plant.timezone)
        with blaming(f"{spec.place}.holidays"):
            days_off = keys.day_off_tariff is not None or keys.holidays
            self.calendar = DemandCalendar(self.zone, keys.holidays if days_off else "none")
        # All in seconds:
        self.cycle = spec.timing.cycle / SECOND
        self.every = max(micros(advice.every, 900 * SECOND) / SECOND, self.cycle)
        self.horizon = advice.horizon.si if advice.horizon else 36 * _HOUR
        self.delay = advice.delay.si if advice.delay else min(300.0, self.every / 3)
        self._check()

    def _check(self) -> None:
        keys, pumps, storage = self.keys, self.pumps.values(), self.storage
        least = sorted(pump.slowest * (pump.min_flow or 0.3 * pump.rated_flow) for pump in pumps)
        needed = sum(least[: max(keys.min_running, 1)])
        highest = storage.max_level if storage and not storage.is_filled else -math.inf
        for key, wrong, problem in [
            ("machines", len(pumps) > MOST_PUMPS, f"at most {MOST_PUMPS} pumps can share a header"),
            ("density", not 300 <= self.density <= 3000, "give between 300 and 3000 kg/m3"),
            (
                "min_running",
                keys.min_running > len(pumps),
                f"the station has only {len(pumps)} pumps; lower it",
            ),
            (
                "max_flow",
                self.max_flow <= needed,
                f"the fewest pumps that may run give {3600 * needed:,.0f} m3/h; raise it",
            ),
            (
                "max_flow_step",
                self.max_step <= least[0],
                f"no pump can start with less than {3600 * least[0]:,.0f} m3/h; raise it",
            ),
            (
                "discharge_level",
                keys.discharge_level and keys.discharge_level.si <= highest,
                "it is not above max_level; give the outlet's height on the scale of the level",
            ),
            (
                "discharge_level",
                keys.discharge_level and storage and storage.is_filled,
                "the pumps deliver into the storage, whose level counts; leave it out",
            ),
            (
                "suction_level",
                keys.suction_level and storage and not storage.is_filled,
                "the pumps draw from the storage, whose level counts; leave it out",
            ),
            (
                "day_off_tariff",
                keys.tariff is None and keys.day_off_tariff is not None,
                "give the tariff of working days too",
            ),
            ("advice.horizon", not 24 <= self.horizon / _HOUR <= 72, 'give "24 h" to "72 h"'),
            ("advice.delay", self.delay > self.every, "it is longer than advice.every; shorten it"),
            (
                "advice.every" if keys.advice.every else "cycle",
                storage and self.every > 2 * _HOUR,
                'a level cannot be held by so few plans; give at most "2 h"',
            ),
            (
                "advice.valid_for",
                storage and keys.advice.valid_for,
                "a plan's advice lasts until the next plan; leave it out",
            ),
        ]:
            if wrong:
                raise PlantError(f"{self.spec.place}.{key}", problem)
        for key in ("tariff", "day_off_tariff"):
            if isinstance(prices := getattr(keys, key), list) and len(prices) != 24:
                cure = "give one price, or 24: one for each hour from midnight"
                raise PlantError(f"{self.spec.place}.{key}", f"it has {len(prices)} prices; {cure}")

    def has(self, signal: str) -> bool:
        return signal in self.spec.signals

    @property
    def has_prices(self) -> bool:
        return self.has("price") or self.keys.tariff is not None

    def head_of(self, pressure: float) -> float:
        """Of an absolute pressure at a gauge, on the scale of the level."""
        above = (pressure - self.spec.plant.air_pressure) / (self.density * GRAVITY)
        return above + (self.keys.gauge_level.si if self.keys.gauge_level else 0.0)

    def unlearned_curves(self) -> StationCurves:
        pumps = self.pumps.items()
        return StationCurves.unlearned(
            "pump",
            {name: Reference(1.0, p.rated_flow, p.rated_head, p.duty_power) for name, p in pumps},
            {name: usual_head("pump", pump.family) for name, pump in pumps},
            {name: usual_energy("pump", pump.family) for name, pump in pumps},
        )

    def notes(self) -> list[str]:
        """What its smaller gaps turn off."""
        pumps, storage = self.pumps.values(), self.storage
        unmetered = ", ".join(p.name for p in pumps if "power" not in p.machine.own)
        fixed = ", ".join(
            p.name for p in pumps if not p.machine.settings.min_speed and p.signal_at_rated
        )
        smallest = min(pump.rated_flow * pump.slowest for pump in pumps)
        notes = [
            (
                unmetered,
                f"Without a power signal, the efficiency of {unmetered} is assumed.",
            ),
            (fixed, f"Without min_speed, the speed of {fixed} is taken to be fixed."),
            (not self.has_prices, "There is no tariff and no price signal, so costs are in kWh."),
            (
                not (storage or self.has("demand")),
                "There is no demand signal, so advice keeps the present flow.",
            ),
            (
                storage and not self.has(storage.load),
                f"There is no {storage and storage.load} signal, so the level must tell it.",
            ),
            (
                storage and storage.span < 2 * smallest * self.every,
                "One pump moves the level across most of its range between two plans. Shorten "
                "advice.every, or leave the level to the station's own controller.",
            ),
        ]
        return [note for applies, note in notes if applies]

    def gap(self) -> str | None:
        """What the plant file lacks for any curves and advice."""
        keys, storage = self.keys, self.storage
        metered = all("flow" in pump.machine.own for pump in self.pumps.values())
        if not (metered or self.has("station_flow")):
            return "Curves and advice need station_flow, or a flow signal on each pump."
        if storage and not self.has("level"):
            return "Curves and advice need the level of the storage."
        if self.has("discharge_pressure"):
            return None
        has_suction = self.has("suction_pressure") or keys.suction_level
        if storage and storage.is_filled:
            lack = "discharge_pressure, suction_pressure or suction_level"
            return None if has_suction else f"Curves and advice need the head: give {lack}."
        if keys.discharge_level and (has_suction or self.has("level")):
            return None
        lack = "discharge_pressure, or discharge_level and the level at the suction"
        return f"Curves and advice need the head: give {lack}."
