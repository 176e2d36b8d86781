"""The commands that serve, and the one that says who may use them."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dutypoint.streams.errors import InputError
from dutypoint.twin.cli.parameters import (
    BROKER_HELP,
    DATA,
    PORT,
    PREFIX,
    Broker,
    PlantPath,
    Port,
    Prefix,
    Replicas,
)
from dutypoint.twin.service.shutdown import exit_on_signal, leaving_slow_steps

if TYPE_CHECKING:
    from dutypoint.twin.service.embedded import HttpOptions

Host = Annotated[str, Option(help="The address to listen on. Any other needs --users.")]
Users = Annotated[
    Path | None,
    Option(metavar="FILE", help="A file from `dutypoint user`. Everyone must then log in."),
]
Names = Annotated[
    list[str] | None, Option("--allow-host", metavar="NAME", help="A host name that browsers use.")
]
Certificate = Annotated[
    Path | None, Option("--tls-cert", metavar="FILE", help="Serve HTTPS with this PEM file.")
]
Key = Annotated[
    Path | None, Option("--tls-key", metavar="FILE", help="Its key, if that is a separate file.")
]


class RoleOption(StrEnum):
    viewer = "viewer"
    operator = "operator"
    engineer = "engineer"


def _http_options(
    host: str,
    port: int,
    users: Path | None,
    names: list[str] | None,
    certificate: Path | None,
    key: Path | None,
) -> "HttpOptions":
    from dutypoint.streams.server import Place
    from dutypoint.twin.service.console.logins import Logins
    from dutypoint.twin.service.embedded import HttpOptions

    return HttpOptions(
        Place(host, port, certificate, key), Logins(users) if users else None, names or ()
    )


def demo(
    port: Port = PORT,
    data: Annotated[Path | None, Option(metavar="DIR", help="Keep the journal here.")] = None,
    speed: Annotated[float, Option(min=1, max=1e6, help="Simulated seconds in a second.")] = 60,
) -> None:
    """Run a simulated plant, its twin and the console. Needs no broker."""
    exit_on_signal()
    from dutypoint.twin.service.demo.run import run_demo

    run_demo(data, port, speed)


def run(
    plant: PlantPath,
    broker: Broker = None,
    data: Annotated[
        Path, Option(metavar="DIR", help="The journal's folder, without --broker.")
    ] = DATA,
    port: Port = PORT,
    host: Host = "127.0.0.1",
    users: Users = None,
    names: Names = None,
    certificate: Certificate = None,
    key: Key = None,
    topic_prefix: Prefix = PREFIX,
    replicas: Replicas = None,
    retention: Annotated[
        str | None,
        Option(
            metavar="TIME", help='How far back an audit must reach, such as "400 d"; or forever.'
        ),
    ] = None,
    session_timeout: Annotated[
        str, Option(metavar="TIME", help="How long a worker may be silent before others take over.")
    ] = "10 s",
) -> None:
    """Run the live service, embedded or as one Kafka worker. SIGHUP reloads the plant file."""
    exit_on_signal()
    from dutypoint.twin.cli.options import retention_of, session_timeout_of
    from dutypoint.twin.service.console.state import ConsoleState
    from dutypoint.twin.service.embedded import run_embedded
    from dutypoint.twin.service.plant_file import PlantFile

    kept, patience = retention_of(retention), session_timeout_of(session_timeout)
    file, http = PlantFile(plant), _http_options(host, port, users, names, certificate, key)
    state = ConsoleState(file.first)
    if broker is not None:
        from dutypoint.streams.kafka.cluster import Cluster
        from dutypoint.twin.service.on_kafka import run_worker

        cluster = Cluster(broker, topic_prefix, replicas=replicas)
        with leaving_slow_steps():
            run_worker(file, state, cluster, http, kept, patience)
    else:
        with leaving_slow_steps():
            run_embedded(file, state, data, http, kept)


def console(
    plant: PlantPath,
    broker: Annotated[str, Option(metavar="HOST:PORT", help=BROKER_HELP)],
    port: Port = PORT,
    host: Host = "127.0.0.1",
    users: Users = None,
    names: Names = None,
    certificate: Certificate = None,
    key: Key = None,
    topic_prefix: Prefix = PREFIX,
    replicas: Replicas = None,
) -> None:
    """Serve the console and the SCADA links for a group of workers."""
    exit_on_signal()
    from dutypoint.streams.kafka.cluster import Cluster
    from dutypoint.twin.service.console.state import ConsoleState
    from dutypoint.twin.service.on_kafka import run_console
    from dutypoint.twin.service.plant_file import PlantFile

    file, http = PlantFile(plant), _http_options(host, port, users, names, certificate, key)
    state = ConsoleState(file.first)
    if not http.has_console:
        cure = "make a file with `dutypoint user`, and give it as --users"
        raise InputError(f"--host {host} is not loopback, so the console needs users; {cure}")
    run_console(file, state, Cluster(broker, topic_prefix, replicas=replicas), http)


def user(
    file: Annotated[Path, Argument(metavar="FILE", help="It is made if it is not there.")],
    name: Annotated[str, Argument(metavar="NAME")],
    role: Annotated[RoleOption, Option(help="A viewer may not act.")] = RoleOption.viewer,
    remove: Annotated[bool, Option("--remove", help="Remove this user.")] = False,
) -> None:
    """Add, change or remove a user of the console. The password is asked for, or piped in."""
    from dutypoint.twin.service.console.users import write_user

    if remove:
        password = None
    elif sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    write_user(file, name, role.value, password)
    print(f"{name} is removed from {file}" if remove else f"{name} is in {file}, as {role}")
