"""What the twin remembers of a compressor station, besides its health."""

from dataclasses import dataclass, field

from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.trend import Trend
from dutypoint.twin.kinds.compressor.recycle_valves import ValveZero
from dutypoint.twin.kinds.compressor.references import References
from dutypoint.twin.kinds.compressor.wear import AsLearned


@dataclass
class MachineRecord:
    as_learned: AsLearned = field(default_factory=AsLearned)
    valve_opens_at: float = 1.0  # times the flow of its stated control line
    has_recycled: bool = False  # so the least flow that it has run at may be right on that line


@dataclass
class CompressorState:
    references: dict[str, References]
    steady_demand: float | None = None  # when open advice was last checked against it
    # By family: its first points, until there are enough to choose the one that it is relative to.
    first_points: dict[str, list[list[float]]] = field(default_factory=dict)
    curves: StationCurves | None = None  # of the machines whose family has that point
    temperatures: dict[str, FleetFit] = field(default_factory=dict)  # by signal
    records: dict[str, MachineRecord] = field(default_factory=dict)
    last_air: dict[str, float] = field(default_factory=dict)
    valve_zeros: dict[str, ValveZero] = field(default_factory=dict)
    meter_ratio: float | None = None  # of the station's flow to the machines', with no recycling
    head: Trend = field(default_factory=Trend)  # both of the logarithm
    demand: Trend = field(default_factory=Trend)
    surplus_at: float | None = None  # the demand, if the last advice knowingly gave more
    goal: tuple[list[str], int] | None = None  # the best line-up at the last solve, and since when
    last_test: int | None = None  # when a test move was last advised
    tests: int = 0  # since the last maintenance

    def set_back(self, time: int) -> None:
        self.goal, self.last_test = None, self.last_test and min(self.last_test, time)
