"""How fast the pump unit's models run: `python -m tests.benchmarks.pump_transient`."""

import time
import timeit
from dataclasses import dataclass

from dutypoint.models.pump_drive.identification import identify
from dutypoint.models.pump_drive.operating_point import operating_point
from dutypoint.models.pump_drive.starting import can_start
from dutypoint.models.pump_drive.transient import simulate
from dutypoint.models.pump_drive.unit import Conditions
from tests.benchmarks.tables import AtLeast, speed
from tests.support.pump_units import NAMEPLATE, SCENARIO, published_unit

DURATION = 30.0


@dataclass(frozen=True)
class Timings:
    """CPU time of one call [s], as the median of three trials after a warm-up."""

    scenario: float
    identification: float
    operating_point: float
    start_check: float

    @property
    def times_real_time(self):
        return DURATION / self.scenario


def seconds(call, number):
    return sorted(timeit.repeat(call, timer=time.process_time, number=number, repeat=3))[1] / number


def timings():
    unit = published_unit()
    simulate(unit, SCENARIO, 1.0)
    return Timings(
        scenario=seconds(lambda: simulate(unit, SCENARIO, DURATION), 1),
        identification=seconds(lambda: identify.__wrapped__(NAMEPLATE), 1),
        operating_point=seconds(lambda: operating_point(unit, Conditions(opening=0.6)), 200),
        start_check=seconds(lambda: can_start(unit, 0.8, 1.0), 50),
    )


if __name__ == "__main__":
    found = timings()
    speed(
        "The published pump transient",
        found.times_real_time,
        "times real time",
        aim=AtLeast(5),
        note=f"identifying the motor takes {found.identification * 1e3:.0f} ms, an operating point "
        f"{found.operating_point * 1e3:.2f} ms, and a start check {found.start_check * 1e3:.1f} ms",
    )
