"""A journal of each format version must open whole, and carry on where it stopped.

Version 1 holds the first 100 cycles of the example compressor station with `baseline_cycles = 60`,
simulated with seed 5. Its snapshot is 10 cycles behind its log, as after a crash.
"""

import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest

from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.embedded import EmbeddedRuntime
from dutypoint.streams.journal import FILE_NAME, Journal
from dutypoint.streams.processor import Observer
from dutypoint.twin.twin import twins_of
from tests.support.plants import compressors

HERE = Path(__file__).parent


def test_version_1(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(
        gzip.decompress((HERE / "1" / "journal.sqlite.gz").read_bytes())
    )
    plant = compressors(baseline_cycles=60)
    with closing(Journal(tmp_path)) as journal:
        before = journal.outputs("assessments", 0, 1000)
        assert len(before) == 3 * 98
        assert any(
            "setpoints" in record for _, record in journal.outputs("recommendations", 0, 1000)
        )
        runtime = EmbeddedRuntime(
            journal, Dispatcher(plant.stations, twins_of(plant, Observer())), Observer()
        )
        runtime.submit((HERE / "1" / "next.jsonl").read_bytes().splitlines())
        runtime.catch_up()
        after = journal.outputs("assessments", 0, 1000)
    assert after[: len(before)] == before
    added = [json.loads(record) for _, record in after[len(before) :]]
    assert [a["state"] for a in added] == ["running"] * 3 * 4
    for assessment in added:
        flow = assessment["signals"]["flow"]
        assert flow["expected"] == pytest.approx(flow["value"], rel=0.02)
        assert "efficiency" in assessment["indicators"]
