"""The `dutypoint` command. Each command imports what it needs, so that --help stays quick."""

import gc
import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from dutypoint.compilation import warn_if_uncompiled
from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.twin.cli import (
    audit_commands,
    backup_commands,
    forecast_command,
    init,
    live_commands,
    notify,
    replay_commands,
    scada_commands,
    schedule_command,
    what_if_commands,
)
from dutypoint.twin.cli.parameters import (
    PREFIX,
    AheadTags,
    AsJson,
    Broker,
    Columns,
    Encoding,
    Files,
    GoodQuality,
    KnownFrom,
    Mark,
    Order,
    PlantPath,
    Prefix,
    Replicas,
    TimeColumn,
)

app = typer.Typer(
    help="A streaming digital twin that advises pump and gas-compressor stations.",
    epilog="To start: dutypoint report YOUR-EXPORT.csv --out report",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(audit_commands.app, name="audit")
app.add_typer(scada_commands.app, name="scada")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"dutypoint {version('dutypoint')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: Annotated[bool, Option("--verbose", help="Log what the libraries do, too.")] = False,
) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger().setLevel(logging.INFO if verbose else logging.WARNING)
    logging.getLogger("dutypoint").setLevel(logging.DEBUG if verbose else logging.INFO)
    for library in () if verbose else ("kafka", "aiokafka"):  # they log every retry as an error
        logging.getLogger(library).setLevel(logging.CRITICAL)
    warn_if_uncompiled()


app.command()(replay_commands.report)
app.command()(replay_commands.replay)
app.command()(live_commands.demo)
app.command()(live_commands.run)
app.command()(live_commands.console)
app.command()(live_commands.user)
app.command()(backup_commands.backup)
app.command()(backup_commands.restore)
app.command()(notify.notify)


@app.command()
def simulate(
    plant: PlantPath,
    duration: Annotated[
        str | None, Option(help='Such as "2 d".  [default: that of the plant file\'s scenario]')
    ] = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same telemetry.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="FILE", help=".csv, .tsv or .jsonl, also .gz.")
    ] = None,
    broker: Broker = None,
    start: Annotated[
        str | None, Option(help='An ISO time, or "now".  [default: 2026-03-02]')
    ] = None,
    every: Annotated[str | None, Option(help="The sampling period.  [default: the cycle]")] = None,
    follow: Annotated[
        bool, Option("--follow", help="Let the operators take the twin's advice.")
    ] = False,
    live: Annotated[
        str | None, Option(metavar="TIME", help="Start so long ago, and go on in real time.")
    ] = None,
    topic_prefix: Prefix = PREFIX,
    replicas: Replicas = None,
) -> None:
    """Write telemetry from the simulator to a file or to Kafka."""
    if (out is None) == (broker is None):
        raise InputError("give either --out FILE or --broker HOST:PORT")
    from dutypoint.twin.cli.simulate import Simulation

    simulation = Simulation(plant, duration, seed, start, every, follow, live)
    if out is not None:
        simulation.write(out)
    elif broker is not None:
        simulation.publish(broker, topic_prefix, replicas)


@app.command()
def publish(
    plant: PlantPath,
    files: Files,
    broker: Broker = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.jsonl", help="Without Kafka: write messages for POST /api/telemetry."),
    ] = None,
    topic_prefix: Prefix = PREFIX,
    replicas: Replicas = None,
    ahead: AheadTags = None,
    known_from: KnownFrom = None,
    encoding: Encoding = None,
    date_order: Order = None,
    decimal: Mark = None,
    columns: Columns = None,
    good_quality: GoodQuality = None,
    time_column: TimeColumn = None,
) -> None:
    """Send historian files to Kafka, or write them as messages."""
    if (out is None) == (broker is None):
        raise InputError("give either --broker HOST:PORT or --out FILE.jsonl")
    from dutypoint.twin.cli.files import known_ahead, open_history
    from dutypoint.twin.cli.publish import publish_history, write_messages

    loaded, rows = open_history(
        plant, files, encoding, date_order, decimal, columns, good_quality, time_column
    )
    known = known_ahead(loaded, ahead, known_from)
    if out is not None:
        write_messages(rows, known, out)
    elif broker is not None:
        publish_history(rows, known, broker, topic_prefix, replicas)


@app.command()
def check(
    plant: PlantPath,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="Historian files.")
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: Order = None,
    decimal: Mark = None,
    columns: Columns = None,
    good_quality: GoodQuality = None,
    time_column: TimeColumn = None,
) -> None:
    """Validate a plant file; with data, check each tag."""
    from dutypoint.twin.cli.check import print_report
    from dutypoint.twin.cli.files import open_history
    from dutypoint.twin.cli.terminal import with_progress
    from dutypoint.twin.onboarding.check import check_plant

    loaded, history = open_history(
        plant,
        files or [],
        encoding,
        date_order,
        decimal,
        columns,
        good_quality,
        time_column,
    )
    if files:
        report = check_plant(loaded, history, with_progress(history, history.length, "Checking"))
    else:
        report = check_plant(loaded, None, ())
    print_report(report, as_json)


app.command()(init.init)
app.command()(what_if_commands.solve)
app.command()(what_if_commands.transient)
app.command()(schedule_command.schedule)
app.command()(forecast_command.forecast)


def main() -> None:
    # Before NumPy loads. With more threads, sums are taken in another order and outputs differ.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    gc.set_threshold(50_000)  # at Python's 700, a tenth of the start goes on looking for garbage
    try:
        app(prog_name="dutypoint")
    except (InputError, ServiceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    finally:
        gc.freeze()  # Python would search all that is loaded once more, as it exits
