"""The records that Dutypoint publishes. Files, topics and the journal hold the same JSON."""

from datetime import datetime
from typing import ClassVar, Literal

from msgspec import UNSET, Struct, UnsetType

VERSION = 1
MAX_QUOTED_BYTES = 65_536

State = Literal["learning", "running", "stopped", "no_data"]
Transition = Literal["starting", "stopping", "ramping", "unloaded", "faulted"]
Priority = Literal["low", "medium", "high"]
PRIORITIES: tuple[Priority, ...] = ("high", "medium", "low")
Status = Literal["accepted", "rejected", "expired", "superseded", "withdrawn"]
# Why advice is given. A `step` leads towards a saving, and a `test` is to learn from.
Purpose = Literal["saving", "step", "health", "safety", "demand", "test"]
EventName = Literal[
    "acknowledged",
    "shelved",
    "unshelved",
    "out_of_service",
    "in_service",
    "maintenance",
    "flow_chosen",
    "advice_applied",
    "advice_ended",
]


class SignalAssessment(Struct, frozen=True):
    """A reading, the tracking model's prediction of it, and that prediction's 95 % interval."""

    value: float | None
    expected: float | None = None
    low: float | None = None
    high: float | None = None
    deviation: float | UnsetType = UNSET
    quality: str | UnsetType = UNSET
    baseline: float | UnsetType = UNSET  # what it would read if healthy; only while it is far off


class FiredRule(Struct, frozen=True):
    rule: str
    strength: float


class Front(Struct, frozen=True):
    """A pump unit's Pareto front within its limits, by rising flow relative to rated."""

    flow_ratio: list[float]
    motor_reliability: list[float]
    pump_reliability: list[float]
    energy_score: list[float] | None


class MapCurve(Struct, frozen=True):
    label: str
    suction_flow_m3_h: list[float]
    head_kj_kg: list[float]


class PerformanceMap(Struct, frozen=True):
    """A compressor's map, as it has been learned."""

    speed_lines: list[MapCurve]
    control_line: MapCurve  # without a surge line: the least flow that it has been seen to run at
    surge_line: MapCurve | None


class RemainingLife(Struct, frozen=True):
    """Running hours until condition reaches its limit, with a 90 % interval."""

    hours: float
    low: float
    high: float | None  # None: it may never


class Assessment(Struct, frozen=True, kw_only=True):
    """One machine in one cycle, which began at `time`."""

    topic: ClassVar[str] = "assessments"

    v: Literal[1] = 1
    station: str
    machine: str
    time: datetime
    state: State
    transition: Transition | None
    anomaly: bool
    condition: float | None
    load_coefficient: float | None
    signals: dict[str, SignalAssessment]
    indicators: dict[str, float]
    rules: list[FiredRule]
    indices: dict[str, float]
    no_advice: str | None
    remaining_life: RemainingLife | None = None
    front: Front | UnsetType = UNSET
    map: PerformanceMap | UnsetType = UNSET


class Setpoint(Struct, frozen=True):
    """A stop is a value of 0."""

    machine: str
    name: str
    current: float
    value: float
    unit: str


class Saving(Struct, frozen=True):
    """Negative where the advice costs money. `sparing_per_hour` is the cost of sparing wear.

    The true saving lies between `low_per_hour` and `high_per_hour` 95 times in 100.
    """

    per_hour: float
    currency: str
    ratio: float
    sparing_per_hour: float = 0.0
    low_per_hour: float | UnsetType = UNSET
    high_per_hour: float | UnsetType = UNSET

    def in_words(self) -> str:
        """
        >>> Saving(-0.83, "EUR", -0.06, low_per_hour=-1.2, high_per_hour=-0.6).in_words()
        'Costs 0.83 EUR/h (6.00%; between 0.60 and 1.20).'
        """
        low, high, verb = self.low_per_hour, self.high_per_hour, "Saves"
        if low == high == self.per_hour == 0:
            return "No saving is claimed."
        form = "z,.0f" if abs(self.per_hour) >= 10 else "z,.2f"
        words = f"{abs(self.per_hour):{form}} {self.currency}/h ({abs(self.ratio):.2%}"
        if low is UNSET or high is UNSET:
            return f"{verb if self.per_hour >= 0 else 'Costs'} {words})."
        if self.per_hour < 0:
            low, high, verb = -high, -low, "Costs"
        return f"{verb} {words}; between {low:{form}} and {high:{form}})."


class TankCourse(Struct, frozen=True):
    """In metres, at each of the plan's `times`. The plan keeps `low` and `high` in the limits."""

    level: list[float]
    low: list[float]
    high: list[float]
    min_level: float
    max_level: float


class DayPlan(Struct, frozen=True, kw_only=True):
    """The next 24 hours or more of a station with storage, in steps. The first may have begun.

    `times` has their starts and the last one's end. One that is not `feasible` is the least
    harmful found, and its `faults` say what it breaks.
    """

    feasible: bool
    faults: list[str]
    times: list[datetime]
    prices: list[float]
    pumps: dict[str, list[float]]  # relative speeds; 0 for off
    valves: dict[str, list[float]]  # openings, metres or m3/s
    energy_kwh: list[float]
    demands_m3_s: dict[str, list[float]]
    tanks: dict[str, TankCourse]
    cost: float
    prices_forecast_from: datetime | UnsetType = UNSET  # where prices had not come


class Recommendation(Struct, frozen=True, kw_only=True):
    """Advice that rests on the cycle which began at `time`."""

    topic: ClassVar[str] = "recommendations"

    v: Literal[1] = 1
    id: str
    station: str
    time: datetime
    expires: datetime
    setpoints: list[Setpoint]
    saving: Saving
    binding: list[str]
    reason: str
    model_versions: dict[str, int]
    plant_hash: str
    input_position: int
    plan: DayPlan | UnsetType = UNSET
    purpose: Purpose | UnsetType = UNSET

    @property
    def is_safe(self) -> bool:
        """False for a least harmful plan, which is for a person to weigh."""
        return self.plan is UNSET or self.plan.feasible


class StatusChange(Struct, frozen=True, kw_only=True):
    """What became of the recommendation with this id."""

    topic: ClassVar[str] = "recommendations"

    v: Literal[1] = 1
    id: str
    station: str
    time: datetime
    status: Status
    reason: str
    by: str | UnsetType = UNSET  # who accepted or rejected it


class Alarm(Struct, frozen=True, kw_only=True):
    """An alarm was raised or has cleared. Both records carry the same id."""

    topic: ClassVar[str] = "alarms"

    v: Literal[1] = 1
    id: str
    station: str
    machine: str | None
    time: datetime
    name: str
    state: Literal["raised", "cleared"]
    priority: Priority
    signals: list[str]
    message: str


class Tally(Struct, frozen=True):
    """A sum of money over so many hours of followed advice, which lie between `start` and `end`."""

    amount: float
    hours: float
    start: datetime
    end: datetime


class Savings(Struct, frozen=True):
    """Of all of a station's followed advice. Each hour is either `claimed` or `planned`."""

    claimed: Tally | None = None  # what the advice promised, plans apart
    planned: Tally | None = None  # what plans over many hours promised
    realised: Tally | None = None  # the meters, against a model of the former settings


class Outcome(Struct, frozen=True):
    """What the telemetry showed of a recommendation while it was open."""

    hours_followed: float
    saved: float  # over those hours, against the former settings
    estimated: float  # for those hours
    saved_so_far: float  # by all of the station's advice in this currency
    currency: str
    planned: float | UnsetType = UNSET  # the part of `saved` that no meter has shown
    totals: Savings | UnsetType = UNSET


class Event(Struct, frozen=True, kw_only=True):
    """An operator's action, or what became of advice. `subject` is an id, or a machine."""

    topic: ClassVar[str] = "events"

    v: Literal[1] = 1
    station: str
    time: datetime
    name: EventName
    subject: str
    by: str | UnsetType = UNSET
    reason: str | UnsetType = UNSET
    until: datetime | UnsetType = UNSET  # of a shelf
    flow_ratio: float | UnsetType | None = UNSET
    outcome: Outcome | UnsetType = UNSET


class Rejected(Struct, frozen=True, kw_only=True):
    """A whole message or row that was not used, and where it came from."""

    topic: ClassVar[str] = "rejected"

    v: Literal[1] = 1
    station: str | None
    reason: str
    detail: str
    origin: str
    message: str

    @classmethod
    def of(
        cls, message: bytes, origin: str, reason: str, detail: str, station: str | None = None
    ) -> "Rejected":
        text = message[:MAX_QUOTED_BYTES].decode(errors="backslashreplace")
        detail = detail[:MAX_QUOTED_BYTES]
        return cls(station=station, reason=reason, detail=detail, origin=origin, message=text)


Output = Assessment | Recommendation | StatusChange | Alarm | Event | Rejected
TOPICS = (Assessment.topic, Alarm.topic, Recommendation.topic, Event.topic, Rejected.topic)
