"""What a station knew when its clock jumped, in case the jump proves wrong.

After a jump of a year all that goes by the calendar looks old, and is dropped: the usual day of an
inflow, tomorrow's prices. The models of the machines go by cycles, and are not affected.
"""

from dataclasses import dataclass

from dutypoint.twin.core import snapshot
from dutypoint.twin.core.framer_state import FramerState

_KEPT_FOR = 300  # cycles; after that, more has been learned than a return would save


@dataclass
class BeforeJump:
    since: int
    station: bytes  # the state of its kind
    framer: bytes
    cycles_left: int = _KEPT_FOR

    @classmethod
    def of(cls, since: int, station: object, framer: FramerState) -> "BeforeJump":
        return cls(since, snapshot.encode(station), snapshot.encode(framer))

    def after_cycle(self) -> "BeforeJump | None":
        self.cycles_left -= 1
        return self if self.cycles_left else None
