"""Prometheus metrics of the service itself."""

import collections
import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from dutypoint.streams.backlog import Backlog
from dutypoint.streams.outputs import Output, Recommendation, Rejected
from dutypoint.streams.processor import Observer

log = logging.getLogger("dutypoint")

_BACKLOG = 1000  # records
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class ServiceMetrics(Observer):
    """Every label is a name from the plant file or one of a few fixed words."""

    def __init__(self, stations: Sequence[str]) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="dutypoint", registry=self.registry)
        self._records = self._counter("records", "Records of the input log processed.")
        self._rejected = self._counter("rejected_records", "Whole records not used.", "reason")
        self._unused = self._counter(
            "unused_values", "Single values not used.", "station", "reason"
        )
        self._outputs = self._counter("outputs", "Records published.", "topic")
        self._advice = self._counter("recommendations", "Recommendations published.", "station")
        self._backlogs: dict[str, Backlog] = {}
        self._lag_records, self._lag_seconds = (
            Gauge(f"dutypoint_lag_{unit}", text, ["partition"], registry=self.registry)
            for unit, text in [
                ("records", "Records of the input log still to be read, at the last look."),
                ("seconds", "All that was in the input log so long ago has been read."),
            ]
        )
        self._times = {
            work: Histogram(
                f"dutypoint_{work}_seconds", text, buckets=_SECONDS, registry=self.registry
            )
            for work, text in [
                ("refit", "Time taken to choose and fit one model's terms."),
                ("solve", "Time taken to work out one station's advice."),
            ]
        }
        for station in stations:
            self._advice.labels(station)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"dutypoint_{name}_total", text, labels, registry=self.registry)

    def timed(self, work: str) -> AbstractContextManager[object]:
        return self._times[work].time()

    def unused(self, station: str, reason: str, count: int = 1) -> None:
        self._unused.labels(station, reason).inc(count)

    def notice(self, station: str, text: str) -> None:
        log.info("%s: %s", station, text)

    def committed(self, records: int, outputs: Sequence[Output]) -> None:
        self._records.inc(records)
        for topic, count in collections.Counter(output.topic for output in outputs).items():
            self._outputs.labels(topic).inc(count)
        for output in outputs:
            if isinstance(output, Recommendation):
                self._advice.labels(output.station).inc()
            elif isinstance(output, Rejected):
                self._rejected.labels(output.reason).inc()

    def lag(self, partition: str, position: int, end: int) -> None:
        if (backlog := self._backlogs.get(partition)) is None:
            backlog = self._backlogs[partition] = Backlog()
            self._lag_seconds.labels(partition).set_function(lambda: backlog.seconds)
        backlog.observe(position, end)
        self._lag_records.labels(partition).set(backlog.records)

    def released(self, partition: int, stations: Sequence[str]) -> None:
        if self._backlogs.pop(str(partition), None):
            self._lag_records.remove(str(partition))
            self._lag_seconds.remove(str(partition))

    def is_behind(self, partition: str) -> bool:
        return (backlog := self._backlogs.get(partition)) is None or backlog.behind

    def has_backlog(self) -> bool:
        """More is waiting than live telemetry explains. From any thread."""
        return any(b.behind or b.records > _BACKLOG for b in self._backlogs.copy().values())

    def behind(self) -> list[str]:
        """In words, for each log that is not being kept up with. From any thread."""
        return [
            f"partition {partition} is behind: {backlog.records:,} records at the last look, and "
            f"{backlog.seconds:.0f} s"
            for partition, backlog in self._backlogs.copy().items()
            if backlog.behind
        ]
