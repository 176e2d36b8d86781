"""Putting a plant on a runtime, with the console in front of it."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dutypoint.streams.audit.records import output_in
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.embedded import EmbeddedRuntime
from dutypoint.streams.guard import surviving
from dutypoint.streams.journal.archive import journal_archive
from dutypoint.streams.journal.disk import DiskMetrics
from dutypoint.streams.journal.store import Journal
from dutypoint.streams.journal.stored_outputs import journal_outputs
from dutypoint.streams.outputs import Assessment
from dutypoint.streams.retention import audit_reach
from dutypoint.streams.scada.link import forget_links
from dutypoint.streams.server import Place, serve
from dutypoint.streams.web import health_routes
from dutypoint.twin.service.console.actions import Submit
from dutypoint.twin.service.console.app import Backend, console_app
from dutypoint.twin.service.console.logins import Logins
from dutypoint.twin.service.console.state import ConsoleState
from dutypoint.twin.service.heap import use_one_heap
from dutypoint.twin.service.notices import journal_notices
from dutypoint.twin.service.plant_file import PlantFile, Reloader
from dutypoint.twin.service.scada.outlets import outlets
from dutypoint.twin.service.scada.sources import ends_of_data, sources
from dutypoint.twin.service.shutdown import stop_on_signal
from dutypoint.twin.twin import twins_of

log = logging.getLogger("dutypoint")

_MOST_RECALLED = 20_000  # assessments; more would hold up a start


@dataclass(frozen=True)
class HttpOptions:
    """Where the console listens, and whom it lets in."""

    place: Place
    logins: Logins | None = None
    hosts: Sequence[str] = ()

    @property
    def has_console(self) -> bool:
        return bool(self.logins) or self.place.is_loopback


@contextmanager
def serving(console: ConsoleState, http: HttpOptions, backend: Backend) -> Iterator[str]:
    public = health_routes(console.registry, console.not_ready, console.remarks)
    if not http.has_console:
        log.warning("off loopback and without --users, only metrics and health are served")
        with serve(http.place, public, None) as address:
            yield address
        return
    if not (http.place.is_loopback or http.place.certificate):
        log.warning("without --tls-cert, passwords cross the network as they are typed")
    hosts = [*http.hosts, http.place.host]
    with (
        console_app(console, backend, http.logins, hosts) as app,
        serve(http.place, public, app) as address,
    ):
        yield address


@contextmanager
def embedded(
    console: ConsoleState, data: Path, http: HttpOptions, retention: float | None = None
) -> Iterator[EmbeddedRuntime]:
    """A restored runtime behind its HTTP server. A clean exit leaves fresh snapshots."""
    plant = console.plant
    with closing(Journal(data)) as journal:
        dispatcher = Dispatcher(plant.stations, twins_of(plant, console))
        runtime = EmbeddedRuntime(journal, dispatcher, console, retention)
        console.obstacles = runtime.not_ready
        console.registry.register(DiskMetrics(data))
        _recall(console, journal)
        archive, outputs = partial(journal_archive, data), partial(journal_outputs, data)
        backend = Backend(runtime.submit_keyed, archive, outputs, runtime)
        with serving(console, http, backend) as address:
            log.info("serving %s; the journal is %s", address, journal.path)
            log.info("%s", audit_reach(retention or math.inf))
            yield runtime
        runtime.finish()


def run_embedded(
    file: PlantFile, console: ConsoleState, data: Path, http: HttpOptions, retention: float | None
) -> None:
    """Until SIGTERM or SIGINT."""

    @contextmanager
    def links() -> Iterator[None]:
        with journal_notices(console, data), scada_links(console, runtime.submit_keyed):
            yield

    def change_stations() -> None:
        plant = console.plant
        runtime.change_stations(Dispatcher(plant.stations, twins_of(plant, console)))
        _recall(console, runtime.journal)

    use_one_heap()
    stop = stop_on_signal()
    with (
        embedded(console, data, http, retention) as runtime,
        Reloader(file, console, links, change_stations) as reloader,
    ):
        runtime.run(stop, reloader.look)


@contextmanager
def scada_links(console: ConsoleState, submit: Submit) -> Iterator[None]:
    """Those of the plant file, if it has any."""
    plant, registry = console.plant, console.registry
    ends = partial(ends_of_data, console)
    forget_links(registry)
    with outlets(plant, console.views, registry), sources(plant, submit, registry, ends):
        yield


def _recall(console: ConsoleState, journal: Journal) -> None:
    """So that after a restart the console has trends, and each machine's last assessment."""
    records = journal.latest(Assessment.topic, min(console.recall_depth[0], _MOST_RECALLED))
    outputs = [output for record in records if (output := output_in(Assessment.topic, record))]
    with surviving("recalling trends"):  # an error would come again at every start
        console.recall(outputs)
    console.resumed(outputs)
