"""The two kinds of process on Kafka: a worker, and a console for a group of them."""

import gc
import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial

from dutypoint.streams.audit.archive import Archive
from dutypoint.streams.errors import Damaged
from dutypoint.streams.kafka.archive import kafka_archive
from dutypoint.streams.kafka.cluster import Cluster, home_partition
from dutypoint.streams.kafka.consumer import TelemetryConsumer
from dutypoint.streams.kafka.feed import Feed
from dutypoint.streams.kafka.homes import spread_of
from dutypoint.streams.kafka.notices import standing_by
from dutypoint.streams.kafka.replicas import check_replicas
from dutypoint.streams.kafka.sender import TelemetrySender
from dutypoint.streams.kafka.stored_outputs import kafka_outputs
from dutypoint.streams.kafka.topic_settings import settle
from dutypoint.streams.kafka.topics import administer, ensure_topics
from dutypoint.streams.kafka.work import Stepper, Work
from dutypoint.streams.outputs import Output
from dutypoint.streams.retention import audit_reach
from dutypoint.twin.kinds.registry import kind_of
from dutypoint.twin.service.console.app import Backend
from dutypoint.twin.service.console.state import ConsoleState
from dutypoint.twin.service.embedded import HttpOptions, scada_links, serving
from dutypoint.twin.service.heap import use_one_heap
from dutypoint.twin.service.notices import sending_of
from dutypoint.twin.service.plant_file import PlantFile, Reloader, calling
from dutypoint.twin.service.shutdown import stop_on_signal
from dutypoint.twin.twin import Twin, twins_of

log = logging.getLogger("dutypoint")


def _open_archive(broker: str, prefix: str) -> AbstractContextManager[Archive]:
    return kafka_archive(Cluster(broker, prefix))


@contextmanager
def _serving(
    console: ConsoleState, http: HttpOptions, cluster: Cluster
) -> Iterator[TelemetrySender]:
    console.obstacles = lambda: ["waiting for Kafka"]
    archive = partial(_open_archive, cluster.broker, cluster.prefix)
    outputs = partial(kafka_outputs, cluster)
    with (
        closing(TelemetrySender(cluster)) as sender,
        serving(console, http, Backend(sender.submit, archive, outputs)) as address,
    ):
        log.info("serving %s; the topics are %s* at %s", address, cluster.prefix, cluster.broker)
        yield sender


def run_worker(
    file: PlantFile,
    console: ConsoleState,
    cluster: Cluster,
    http: HttpOptions,
    retention: float | None,
    session_timeout: float,
) -> None:
    """Its console shows only the stations that it has at the time."""
    from dutypoint.streams.kafka import worker

    def notices() -> AbstractContextManager[None]:
        return standing_by(cluster, sending_of(console, partial(kafka_outputs, cluster)))

    def work() -> Work:
        plant = console.plant
        for spec in plant.stations.values():
            if warm_up := kind_of(spec).warm_up:
                warm_up(spec)
        homes = {name: home_partition(name, spread) for name in plant.stations}
        make = twins_of(plant, console)
        return Work(cluster, partitions, spread, homes, make, console, reach, stepper)

    use_one_heap()
    notices()  # a bad address is refused at once, not when the broker has come
    stepper = Stepper()
    reloader = Reloader(file, console, notices, lambda: consumer.change(work()))
    with _serving(console, http, cluster):
        partitions = ensure_topics(cluster, attempts=None)
        reach = administer(cluster, None, partial(settle, cluster=cluster, retention=retention))
        administer(cluster, None, partial(check_replicas, cluster=cluster))
        spread = spread_of(cluster, partitions)
        log.info("%s", audit_reach(reach))
        consumer: TelemetryConsumer = TelemetryConsumer(work(), session_timeout)
        console.obstacles = consumer.not_ready
        # A batch makes thousands of records that hold no cycle, and each would set off a search.
        gc.freeze()
        gc.set_threshold(50_000)
        with reloader, calling(partial(stepper.call, reloader.look)):
            worker.run_worker(cluster, consumer, lambda: console.plant.stations_of_tag, console)


def run_console(
    file: PlantFile, console: ConsoleState, cluster: Cluster, http: HttpOptions
) -> None:
    def restore(station: str, snapshot: bytes) -> None:
        try:
            if spec := console.plant.stations.get(station):
                with loading:
                    Twin(spec, console).restore(snapshot)
        except Damaged as damage:
            log.error("%s: %s; its older alarms are not shown", station, damage)

    def take(outputs: Sequence[Output]) -> None:  # uncounted: the workers have counted them
        console.resumed(outputs)
        console.recall(outputs)

    def place_stations() -> None:
        stations = console.plant.stations
        console.assigned(list(stations.keys() - console.views().keys()))
        console.homes = {name: home_partition(name, spread) for name in stations}

    def links() -> AbstractContextManager[None]:
        return scada_links(console, sender.submit)

    def look() -> None:
        with loading:
            reloader.look()

    loading = threading.Lock()  # EPANET is not made for two threads
    console.assigned(list(console.plant.stations))
    with (
        _serving(console, http, cluster) as sender,
        Reloader(file, console, links, place_stations) as reloader,
    ):
        spread = spread_of(cluster, ensure_topics(cluster, attempts=None))
        place_stations()
        feed = Feed(cluster, console, restore, take, console.recall_depth)
        console.obstacles = feed.not_ready
        with calling(look):
            feed.run(stop_on_signal())
