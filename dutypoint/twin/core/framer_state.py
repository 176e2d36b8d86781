"""What the making of frames remembers from one cycle to the next."""

from collections.abc import Collection
from dataclasses import dataclass, field

from dutypoint.twin.core.ahead import Announcement, add


@dataclass
class FramerState:
    position: int = 0
    held: dict[str, tuple[int, float]] = field(default_factory=dict)  # tag: (time, value)
    ahead: dict[str, list[Announcement]] = field(default_factory=dict)  # by tag
    # The tags that are reported on change: True while a backfill has all their changes.
    on_change: dict[str, bool] = field(default_factory=dict)
    # The silence's first cycle, and what was held then. A backfill may yet show that it stood.
    before_silence: tuple[int, dict[str, tuple[int, float]]] | None = None
    silences: list[int] = field(default_factory=list)  # the last cycles that were framed empty

    def note_reporting(self, tags: Collection[str], on_change: bool, backfill: bool) -> None:
        for tag in tags:
            if on_change:
                self.on_change[tag] = backfill or self.on_change.get(tag, False)
            else:
                self.on_change.pop(tag, None)

    def keep_only(self, tags: Collection[str]) -> None:
        self.held = {tag: held for tag, held in self.held.items() if tag in tags}
        self.ahead = {tag: kept for tag, kept in self.ahead.items() if tag in tags}
        self.on_change = {tag: flag for tag, flag in self.on_change.items() if tag in tags}
        self.before_silence = None

    def set_back(self, time: int, earlier: "FramerState | None") -> None:
        """`earlier` is this state before the clock went wrong, which made all in it look old."""
        held = (earlier.held if earlier else {}) | self.held
        self.held = {tag: (min(at, time - 1), value) for tag, (at, value) in held.items()}
        self.before_silence = None
        for tag, kept in earlier.ahead.items() if earlier else ():
            for announcement in kept:
                add(self.ahead.setdefault(tag, []), announcement)
