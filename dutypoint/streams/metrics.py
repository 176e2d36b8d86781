"""Prometheus metrics of the service itself."""

import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from dutypoint.streams.outputs import Output, Recommendation, Rejected
from dutypoint.streams.processor import Observer

log = logging.getLogger("dutypoint")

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
        self._lag = Gauge(
            "dutypoint_lag_records",
            "Records of the input log still to be read.",
            ["partition"],
            registry=self.registry,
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
        for output in outputs:
            self._outputs.labels(output.topic).inc()
            if isinstance(output, Recommendation):
                self._advice.labels(output.station).inc()
            elif isinstance(output, Rejected):
                self._rejected.labels(output.reason).inc()

    def lag(self, partition: int, records: int) -> None:
        self._lag.labels(str(partition)).set(records)

    def released(self, partition: int, stations: Sequence[str]) -> None:
        self._lag.remove(str(partition))
