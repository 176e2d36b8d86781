"""The rows of a replayed history that are needed to run it again under advice."""

from collections import deque
from dataclasses import replace

from dutypoint.models.quarter_hours import QUARTER
from dutypoint.streams.times import DAY, SECOND
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.core.hindsight import Hindsight
from dutypoint.twin.core.samples import Samples
from dutypoint.twin.kinds.pump_station import balance, prices
from dutypoint.twin.kinds.pump_station.hindsight import Row, of_header, of_storage
from dutypoint.twin.kinds.pump_station.learning import head_of
from dutypoint.twin.kinds.pump_station.station import PumpStation

_KEPT = 31 * DAY  # the last of a longer history; earlier, the pumps had other curves
_APART = 300 * SECOND  # at least, between rows


class PumpReview:
    def __init__(self) -> None:
        self._station: PumpStation | None = None
        self._rows: deque[Row] = deque()

    def take(self, station: PumpStation, frame: Frame) -> None:
        if station is not self._station:  # the plant file has changed
            self._station, self._rows = station, deque()
        now, equipment, state, rows = station.readings, station.equipment, station.state, self._rows
        if now is None or now.lift is None or now.flow is None or equipment.gap():
            return
        apart = min(_APART, equipment.every * SECOND)
        if any(state.pumps[name].running for name in now.unread) or (
            rows and frame.start < rows[-1].readings.start + apart
        ):
            return
        load = now.demand(state.meter_ratio)
        if equipment.storage:
            is_fresh = state.load.end * QUARTER * SECOND > frame.start
            load = float(state.load.means[-1]) + balance.meter_error(state) if is_fresh else None
        row = Row(
            now,
            head_of(equipment, state, now),
            load,
            prices.price_now(equipment, frame, now),
            replace(frame, readings={}, samples=Samples()),
            state.learned >= equipment.keys.baseline_cycles,
        )
        rows.append(row)
        while rows[0].readings.start < frame.start - _KEPT:
            rows.popleft()

    def hindsight(self) -> Hindsight | None:
        station, rows = self._station, list(self._rows)
        if station is None or sum(row.is_learned for row in rows) < 2:
            return None
        machines = station.health.state.machines.items()
        conditions = {name: max(m.health.condition or 1.0, 0.05) for name, m in machines}
        run = of_storage if station.equipment.storage else of_header
        return run(station.equipment, station.state, conditions, rows)
