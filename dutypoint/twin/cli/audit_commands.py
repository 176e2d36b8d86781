"""The `dutypoint audit` commands. Each exits with 1 where the record does not hold up."""

import re
import sys
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from dutypoint.streams.errors import InputError
from dutypoint.twin.cli.parameters import PREFIX, AsJson, Broker, Jobs, Prefix

app = typer.Typer(
    help="Recompute, explain and report on what was published.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="The folder of `run --data`.  [default: dutypoint-data]"),
]
Station = Annotated[str | None, Option(metavar="NAME", help="Only this station.")]
From = Annotated[
    str | None, Option("--from", metavar="TIME", help="An ISO date or time; UTC unless it says.")
]
To = Annotated[str | None, Option("--to", metavar="TIME", help="The period ends just before it.")]
Baseline = Annotated[
    str | None,
    Option(
        metavar="FROM/TO",
        help="A period without advice, such as 2026-03-02/2026-03-09; UTC unless it says.  "
        "[default: until advice was first accepted or followed]",
    ),
]


@app.command()
def verify(
    data: Data = None,
    broker: Broker = None,
    station: Station = None,
    start: From = None,
    end: To = None,
    expect: Annotated[
        list[str] | None,
        Option(metavar="HASH", help="From an earlier audit; it must still be in a chain."),
    ] = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    topic_prefix: Prefix = PREFIX,
) -> None:
    """Prove that the stored outputs are what the telemetry gives."""
    for given in expect or ():
        if not re.fullmatch(r"[0-9a-fA-F]{64}", given):
            raise InputError(
                f"--expect {given:.80}: give all 64 digits of a hash that verify printed"
            )
    from dutypoint.streams.audit.verify import Audit
    from dutypoint.streams.cores import usable_cores
    from dutypoint.twin.cli.audit import open_archive, period_of, print_verification
    from dutypoint.twin.cli.terminal import print_json
    from dutypoint.twin.reports.audit.recomputation import Recomputation

    period = period_of(start, end)
    with open_archive(data, broker, topic_prefix) as archive:
        expected = [given.lower() for given in expect or ()]
        audit = Audit(archive, period, station)
        verification = audit.run(Recomputation(), expected=expected, jobs=jobs or usable_cores())
    (print_json if as_json else print_verification)(verification)
    raise typer.Exit(int(verification.verdict == "failed"))


@app.command()
def explain(
    advice: Annotated[str, Argument(metavar="ID", help="A recommendation's id.")],
    data: Data = None,
    broker: Broker = None,
    as_json: AsJson = False,
    topic_prefix: Prefix = PREFIX,
) -> None:
    """Show what one recommendation rested on, and what became of it."""
    from dutypoint.twin.cli.audit import open_archive, print_explanation
    from dutypoint.twin.cli.terminal import print_json
    from dutypoint.twin.reports.audit.explanation import explain as explained

    with open_archive(data, broker, topic_prefix) as archive:
        explanation = explained(archive, advice)
    (print_json if as_json else print_explanation)(explanation)
    raise typer.Exit(int(explanation.verification.verdict == "failed"))


@app.command()
def savings(
    data: Data = None,
    broker: Broker = None,
    station: Station = None,
    baseline: Baseline = None,
    start: From = None,
    end: To = None,
    as_json: AsJson = False,
    topic_prefix: Prefix = PREFIX,
) -> None:
    """Show claimed, planned and measured savings. It verifies nothing, and is quick."""
    from dutypoint.twin.cli.audit import open_archive, period_of, print_all_savings
    from dutypoint.twin.cli.replay import baseline_of
    from dutypoint.twin.cli.terminal import print_json
    from dutypoint.twin.reports.audit.savings import savings_in

    period, span = period_of(start, end), baseline_of(baseline, UTC)
    with open_archive(data, broker, topic_prefix) as archive:
        if not (found := savings_in(archive, period, station, span)):
            raise InputError(
                f"{archive.place}: no station that can be advised has data in that time; "
                "`audit verify` shows what it holds"
            )
    (print_json if as_json else print_all_savings)(found)


@app.command()
def report(
    data: Data = None,
    broker: Broker = None,
    station: Station = None,
    start: From = None,
    end: To = None,
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="Without it, to the standard output.")
    ] = None,
    baseline: Baseline = None,
    topic_prefix: Prefix = PREFIX,
) -> None:
    """Verify, and write a report. It has savings, who did what, advice and alarms."""
    from dutypoint.twin.cli.audit import check_report_path, open_archive, period_of, write_report
    from dutypoint.twin.cli.replay import baseline_of
    from dutypoint.twin.reports.audit.report import report as reported
    from dutypoint.twin.reports.audit.verification_text import verdict

    period, span = period_of(start, end), baseline_of(baseline, UTC)
    check_report_path(out)
    with open_archive(data, broker, topic_prefix) as archive:
        html, verification = reported(archive, period, station, span)
    write_report(html, out)
    print(verdict(verification), file=sys.stderr)
    raise typer.Exit(int(verification.verdict == "failed"))
