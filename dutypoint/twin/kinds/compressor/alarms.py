"""The alarm that a compressor station adds."""

from datetime import datetime

from dutypoint.streams.outputs import Alarm
from dutypoint.twin.core.alarms import LIMIT_BROKEN, AlarmPanel, Cause
from dutypoint.twin.kinds.compressor.equipment import Equipment
from dutypoint.twin.kinds.compressor.limits import SURGE_LINE
from dutypoint.twin.kinds.compressor.readings import MachineReadings


def limit_alarms(
    panel: AlarmPanel, time: datetime, machine: MachineReadings, equipment: Equipment
) -> list[Alarm]:
    """On what is measured, so it needs no model."""
    if not machine.steady:
        return []
    si, signals = machine.si, equipment.spec.signals
    excess = [
        (
            one.name,
            one.signal,
            one.sign * (si[one.signal] - one.value) if one.signal in si else None,
        )
        for one in equipment.stated
    ]
    if line := equipment.line:
        # A controller holds a machine on the control line. Half way to surge, it has failed to.
        flow, speed, duty, by = si.get("flow"), si.get("speed"), machine.duty, None
        if speed and duty and flow is not None:
            by = (1 + line.margin / 2) * line.surge(speed) * duty.conditions.per_volume - flow
        excess.append((f"half its margin to the {SURGE_LINE}", "flow", by))
    broken = [(name, signal) for name, signal, by in excess if by is not None and by > 0]
    if broken:
        message = f"{machine.id} is beyond {', '.join(name for name, _ in broken)}."
        cause = Cause(message, list(dict.fromkeys(signal for _, signal in broken)))
        return panel.judge(LIMIT_BROKEN, time, cause, machine.id)
    # A dead or stuck sensor is no evidence of recovery. A limit or a signal that has left the
    # plant file is no longer waited for.
    if (concerned := panel.concerned(LIMIT_BROKEN, machine.id)) and any(
        by is None or signals[signal].tag in panel.in_doubt
        for _, signal, by in excess
        if signal in concerned and signal in signals
    ):
        return []
    return panel.judge(LIMIT_BROKEN, time, None, machine.id)
