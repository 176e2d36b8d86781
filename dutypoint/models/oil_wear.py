"""The rate at which wear metal builds up in the oil.

    C = (c2 - c1) / (t2 - t1)

c: concentration in two samples [1]; t: running time when they were drawn [s].
"""

from dataclasses import dataclass

SHORTEST_SPAN = 20 * 3600.0  # over less running time, the laboratory's scatter outweighs the wear
_OIL_CHANGE_SHARE = 0.15
_OIL_CHANGE_LEAST = 1.5e-6


@dataclass
class OilWear:
    rate: float | None = None  # per second of running
    start: tuple[float, float] | None = None  # (running time, concentration) that opened the span
    latest: float | None = None

    def sample(self, running_time: float, concentration: float) -> None:
        """A clear fall is fresh oil, not negative wear: the last rate stands, a new span opens."""
        before, self.latest = self.latest, concentration
        if self.start is None or before is None:
            self.start = (running_time, concentration)
            return
        span = running_time - self.start[0]
        if before - concentration > max(_OIL_CHANGE_SHARE * before, _OIL_CHANGE_LEAST):
            self.start = (running_time, concentration)
        elif span >= SHORTEST_SPAN:
            self.rate = max(concentration - self.start[1], 0.0) / span
            self.start = (running_time, concentration)
