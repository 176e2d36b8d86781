"""What a station's snapshot holds, in today's format and in the earlier ones."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec
from msgspec import field

from dutypoint.twin.core import snapshot
from dutypoint.twin.core.advice import AdviceState
from dutypoint.twin.core.arrivals import SetBack
from dutypoint.twin.core.before_jump import BeforeJump
from dutypoint.twin.core.follow_up import FollowerState
from dutypoint.twin.core.framer_state import FramerState
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.core.timeline import TimelineState
from dutypoint.twin.health.station import HealthState
from dutypoint.twin.kinds.registry import specify
from dutypoint.twin.plant.spec import AnySpec


class StoredTwin(msgspec.Struct):
    definition: dict[str, Any]
    definition_logged: bool
    timeline: TimelineState
    framer: FramerState
    station: msgspec.Raw  # its type depends on the kind
    status: StationStatus = field(default_factory=StationStatus, name="standing")
    follower: FollowerState = field(default_factory=FollowerState)
    # Before format 3, these two were part of `station`.
    health: HealthState | None = None
    advice: AdviceState | None = None
    before_jump: BeforeJump | None = None
    set_back: SetBack | None = None

    def health_and_advice(self) -> tuple[HealthState, AdviceState]:
        if self.health and self.advice:
            return self.health, self.advice
        earlier = snapshot.decode(self.station, _EarlierAdvice)
        advice = replace(earlier.advice, period=earlier.planned_hour)
        return snapshot.decode(self.station, HealthState), advice


@dataclass
class _EarlierAdvice:
    """As `station` held it before format 3."""

    advice: AdviceState
    planned_hour: int | None = None  # of a water main


def spec_in(data: bytes) -> AnySpec:
    """The settings that a snapshot was taken under."""
    definition = snapshot.unpack(data, StoredTwin).definition
    return specify(definition, next(iter(definition["stations"])))
