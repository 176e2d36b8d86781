"""`dutypoint replay` and `dutypoint report`."""

import logging
from contextlib import closing
from datetime import tzinfo
from itertools import count
from pathlib import Path

from dutypoint.streams.cores import usable_cores
from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.history import History
from dutypoint.streams.known_ahead import KnownAhead
from dutypoint.twin.cli.compare import print_comparison
from dutypoint.twin.cli.options import time_of
from dutypoint.twin.cli.summary import print_assumptions, print_summary
from dutypoint.twin.cli.terminal import print_json, with_progress, writing
from dutypoint.twin.onboarding.drafting.assumptions import assumptions_in
from dutypoint.twin.plant.load import Plant
from dutypoint.twin.reports.comparison import DIFFERENCES, OTHER_FOLDER, compare
from dutypoint.twin.reports.out_folder import PAGE, refuse_overwriting
from dutypoint.twin.reports.replay import replay_history
from dutypoint.twin.reports.savings.measured import Span
from dutypoint.twin.reports.summary import Draft, Summary

log = logging.getLogger(__name__)

Opened = tuple[Plant, History]


def baseline_of(text: str | None, zone: tzinfo) -> Span | None:
    if text is None:
        return None
    if text.count("/") != 1:
        raise InputError(f"--baseline {text}: write FROM/TO, such as 2026-03-02/2026-03-09")
    span = Span(*(time_of("--baseline", part.strip(), zone) for part in text.split("/")))
    if span.start >= span.end:
        raise InputError(f"--baseline {text}: its end is not after its start; give FROM/TO")
    return span


def save_draft(text: str, out: Path) -> Draft:
    """Another plant.toml stays as it is: it may hold somebody's work, or be in use by a service."""
    for number in count(1):
        path = out / ("plant.toml" if number == 1 else f"plant-{number}.toml")
        draft = text.replace(" plant.toml ", f" {path.name} ", 2).encode()  # in its first comment
        with writing(path, "--out"):
            if not path.exists() or (path.is_file() and path.read_bytes() == draft):
                path.write_bytes(draft)
                break
    if number > 1:
        log.warning("%s is kept, and not used. The new draft is %s", out / "plant.toml", path)
    return Draft(path, assumptions_in(text))


def _replay(
    opened: Opened,
    out: Path,
    ahead: KnownAhead | None,
    baseline: Span | None,
    jobs: int | None,
    draft: Draft | None = None,
) -> Summary:
    plant, history = opened
    entries = with_progress(
        ahead.entries(history) if ahead else history, history.length, "Replaying"
    )
    with closing(entries):  # after an error too, the bar must give the terminal back
        return replay_history(plant, history, out, entries, baseline, draft, jobs or usable_cores())


def replay_and_print(
    opened: Opened,
    out: Path,
    as_json: bool,
    ahead: KnownAhead | None = None,
    baseline: Span | None = None,
    draft: Draft | None = None,
    jobs: int | None = None,
) -> None:
    summary = _replay(opened, out, ahead, baseline, jobs, draft)
    if as_json:
        print_json(summary)
        return
    print_summary(summary, opened[0].zone)
    if draft:
        print_assumptions(draft)
    print(f"\nThe report is {out / PAGE}")


def replay_and_compare(
    this: Opened,
    other: Opened,
    path: Path,
    out: Path,
    as_json: bool,
    ahead: KnownAhead | None,
    baseline: Span | None,
    jobs: int | None,
) -> None:
    """`path` is the other's plant file."""
    refuse_overwriting(this[1], [out / DIFFERENCES])
    summary = _replay(this, out, ahead, baseline, jobs)
    comparison = compare(summary, _replay(other, out / OTHER_FOLDER, ahead, baseline, jobs), out)
    if as_json:
        print_json({**vars(summary), "comparison": comparison})
    else:
        print_summary(summary, this[0].zone)
        print_comparison(summary, comparison, path, out, this[0].zone)
        print(f"The report is {out / PAGE}")
