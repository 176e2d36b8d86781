"""The commands that take historian files through the twin."""

from pathlib import Path
from typing import Annotated

from typer import Option

from dutypoint.twin.cli.init import DraftKind, Kind, draft_of
from dutypoint.twin.cli.parameters import (
    AheadTags,
    AsJson,
    Columns,
    Encoding,
    Files,
    GoodQuality,
    Jobs,
    KnownFrom,
    Mark,
    Order,
    PlantPath,
    TimeColumn,
)

_OUTPUTS = "report.html, assessments.csv and a .jsonl file for each kind of output"


def replay(
    plant: PlantPath,
    files: Files,
    out: Annotated[Path, Option(metavar="DIR", help=f"The folder for {_OUTPUTS}.")],
    compare: Annotated[
        Path | None,
        Option(metavar="OTHER.toml", help="Show what this plant file would have advised instead."),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="FROM/TO",
            help="A period without advice, such as 2026-03-02/2026-03-09, in the plant's time "
            "zone. The saving after it is measured.",
        ),
    ] = None,
    ahead: AheadTags = None,
    known_from: KnownFrom = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: Order = None,
    decimal: Mark = None,
    columns: Columns = None,
    good_quality: GoodQuality = None,
    time_column: TimeColumn = None,
) -> None:
    """Run historian files through the twin, and write a report."""
    from dutypoint.twin.cli.files import known_ahead, open_history
    from dutypoint.twin.cli.replay import baseline_of, replay_and_compare, replay_and_print

    reading = encoding, date_order, decimal, columns, good_quality, time_column
    opened = open_history(plant, files, *reading)
    known, span = known_ahead(opened[0], ahead, known_from), baseline_of(baseline, opened[0].zone)
    if compare is None:
        replay_and_print(opened, out, as_json, known, span, jobs=jobs)
    else:
        other = open_history(compare, files, *reading)
        replay_and_compare(opened, other, compare, out, as_json, known, span, jobs)


def report(
    files: Files,
    out: Annotated[Path, Option(metavar="DIR", help=f"The folder for plant.toml, {_OUTPUTS}.")],
    kind: Kind = DraftKind.monitor,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: Order = None,
    decimal: Mark = None,
    columns: Columns = None,
    good_quality: GoodQuality = None,
    time_column: TimeColumn = None,
) -> None:
    """Write a report from historian files, with no plant file."""
    from dutypoint.twin.cli.files import open_history
    from dutypoint.twin.cli.replay import replay_and_print, save_draft

    reading = encoding, date_order, decimal, columns, good_quality, time_column
    draft = save_draft(draft_of(files, kind, *reading), out)
    replay_and_print(open_history(draft.path, files, *reading), out, as_json, draft=draft)
