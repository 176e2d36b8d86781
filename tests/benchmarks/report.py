"""What the report and the table add to a replay, and how large the page gets."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from dutypoint.twin.reports import replay
from dutypoint.twin.reports.assessment_table import AssessmentRows, AssessmentTable
from dutypoint.twin.reports.replay_page import replay_page
from dutypoint.twin.reports.replayed_stations import ReplayedStations
from dutypoint.twin.reports.reported_twin import ReportedTwin
from tests.benchmarks.tables import AtMost, speed
from tests.support.made_up_history import made_up_replay, watched
from tests.support.plants import COMPRESSORS, PUMP
from tests.support.processes import invoke

_ADDED = [
    (ReportedTwin, "_keep"),
    (AssessmentRows, "of"),
    (AssessmentTable, "add"),
    (AssessmentTable, "write_to"),
    (ReplayedStations, "findings"),
    (replay, "replay_page"),
]


def added_time(plant, duration):
    """In per cent, without the start-up. At a row for each cycle, the twin has least else to do."""
    spent = []

    def timed(function):
        def wrapper(*arguments):
            began = time.thread_time()
            result = function(*arguments)
            spent.append(time.thread_time() - began)
            return result

        return wrapper

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        history = Path(scratch) / "history.csv"
        invoke("simulate", plant, "--duration", duration, "--out", history)
        for owner, name in _ADDED:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        began = time.thread_time()
        invoke("replay", plant, history, "--out", scratch)
        whole = time.thread_time() - began
    return 100 * sum(spent) / (whole - sum(spent))


def size(machines, signals, cycles):
    """Over a year. More cycles than these only fill the same points."""
    plant = watched(machines, signals)
    page = replay_page(plant, made_up_replay(plant, cycles, minutes_apart=525_600 // cycles))
    cut = ", with machines left out" * ("The page is full" in page)
    return len(page) / 1e6, f"{machines * signals:,} signals in {cycles:,} cycles{cut}"


if __name__ == "__main__":
    speed(
        "What `report.html` and `assessments.csv` add to a replay's CPU time, for one watched pump",
        added_time(PUMP, "2 d"),
        "%",
        aim=AtMost(10),
    )
    added = added_time(COMPRESSORS, "28 d")
    speed("What they add for three advised compressors", added, "%", aim=AtMost(10))
    *smaller, (largest, of) = (
        size(*shape) for shape in [(1, 10, 525_600), (50, 10, 1500), (400, 10, 200)]
    )
    others = "; ".join(f"{megabytes:.1f} MB for {what}" for megabytes, what in smaller)
    speed(
        "Size of `report.html` for a year of noise",
        largest,
        f"MB for {of}",
        aim=AtMost(10),
        note=others,
        provided=all(megabytes <= 10 for megabytes, _ in smaller),
    )
