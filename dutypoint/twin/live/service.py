"""Putting a plant on a runtime."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.embedded import EmbeddedRuntime
from dutypoint.streams.journal import Journal
from dutypoint.streams.web import health_routes, journal_routes, serve
from dutypoint.twin.live.board import Board
from dutypoint.twin.live.page import status_route
from dutypoint.twin.twin import twins_of

log = logging.getLogger("dutypoint")


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


@contextmanager
def embedded(board: Board, data: Path, host: str, port: int) -> Iterator[EmbeddedRuntime]:
    """A restored runtime behind its HTTP server. A clean exit leaves fresh snapshots."""
    plant = board.plant
    with closing(Journal(data)) as journal:
        runtime = EmbeddedRuntime(
            journal, Dispatcher(plant.stations, twins_of(plant, board)), board
        )
        public = health_routes(board.registry, lambda: runtime.ready)
        with serve(host, port, public, [status_route(board), *journal_routes(runtime)]) as address:
            log.info("serving %s; the journal is %s", address, journal.path)
            yield runtime
        runtime.checkpoint()


def run_on_kafka(board: Board, broker: str, prefix: str, host: str, port: int) -> None:
    from dutypoint.streams.kafka.consumer import TelemetryConsumer
    from dutypoint.streams.kafka.topics import Cluster, ensure_topics
    from dutypoint.streams.kafka.worker import run_worker

    plant, cluster = board.plant, Cluster(broker, prefix)
    consumer: TelemetryConsumer | None = None
    public = health_routes(board.registry, lambda: consumer is not None and consumer.ready)
    with serve(host, port, public, [status_route(board)]) as address:
        log.info("serving %s; the topics are %s* at %s", address, prefix, broker)
        # Until Faust takes the signals over, nothing is under way that an exit could spoil.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        partitions = ensure_topics(cluster, attempts=None)
        consumer = TelemetryConsumer(
            cluster, partitions, list(plant.stations), twins_of(plant, board), board
        )
        run_worker(cluster, consumer, plant.stations_of_tag, board)
