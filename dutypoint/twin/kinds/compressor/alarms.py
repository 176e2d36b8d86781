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
    si, signals, broken, unread = machine.si, equipment.spec.signals, [], []
    for limit in equipment.stated:
        if limit.signal not in si:
            unread.append(limit.signal)
        elif limit.sign * (si[limit.signal] - limit.value) > 0:
            broken.append((limit.name, limit.signal))
    if line := equipment.line:
        # A controller holds a machine on the control line. Half way to surge, it has failed to.
        if not (si.get("speed") and machine.duty and "flow" in si):
            unread.append("flow")
        elif (1 + line.margin / 2) * line.surge(
            si["speed"]
        ) * machine.duty.conditions.per_volume > si["flow"]:
            broken.append((f"half its margin to the {SURGE_LINE}", "flow"))
    if broken:
        message = f"{machine.id} is beyond {', '.join(name for name, _ in broken)}."
        cause = Cause(message, list(dict.fromkeys(signal for _, signal in broken)))
        return panel.judge(LIMIT_BROKEN, time, cause, machine.id)
    # A dead or stuck sensor is no evidence of recovery. A limit or a signal that has left the
    # plant file is no longer waited for.
    if panel.is_active(LIMIT_BROKEN, machine.id):
        limited = {limit.signal for limit in equipment.stated} | ({"flow"} if line else set())
        concerned = panel.concerned(LIMIT_BROKEN, machine.id) & signals.keys() & limited
        if any(name in unread or signals[name].tag in panel.in_doubt for name in concerned):
            return []
    return panel.judge(LIMIT_BROKEN, time, None, machine.id)
