"""A table is read once, unless its times prove wrong or there is no room to keep its rows."""

import errno
import tempfile
from datetime import datetime, timedelta

import pytest

from dutypoint.streams.historian import body
from dutypoint.streams.inputs import decode
from tests.support.exports import TEXTS, history_of, readings

HOURS = [datetime.fromisoformat("2026-01-01") + timedelta(hours=hour) for hour in range(1000)]
EXPECTED = [
    (f"{time - timedelta(hours=1):%Y-%m-%dT%H:%M:%SZ}", {"A": number, "B": 0.5})
    for number, time in enumerate(HOURS)
]


@pytest.fixture
def passes(monkeypatch):
    counted, walk = [], body.Body.__iter__
    monkeypatch.setattr(body.Body, "__iter__", lambda self: counted.append(1) or walk(self))
    return counted


def table(form, step=1):
    rows = [f"{time:{form}},{number},0.5" for number, time in enumerate(HOURS)]
    return "\n".join(["time,A,B", *rows[::step]])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (table("%Y-%m-%d %H:%M"), {}, 1),
        (table("%Y-%m-%d %H:%M", -1), {}, 1),
        (table("%d/%m/%Y %H:%M"), {}, 1),
        (table("%m/%d/%Y %H:%M"), {}, 2),  # only the 13th shows that the month comes first
        (table("%m/%d/%Y %H:%M"), {"date_order": "mdy"}, 1),
        (table("%Y-%m-%d %H:%M"), {"room": 30_000}, 3),
    ],
    ids=["iso", "newest first", "dmy", "mdy", "mdy, given", "no room"],
)
def test_passes_through_a_file_whose_rows_are_taken_twice(
    tmp_path, passes, content, options, expected
):
    history = history_of(tmp_path, content, **options)
    assert readings(history) == readings(history) == EXPECTED
    assert len(passes) == expected


def test_a_full_disk_only_costs_time(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    assert readings(history_of(tmp_path, table("%Y-%m-%d %H:%M"))) == EXPECTED


@pytest.mark.parametrize("form", TEXTS)
def test_a_row_gives_the_records_that_its_messages_would(tmp_path, form):
    entries = list(history_of(tmp_path, TEXTS[form]))
    records = [record for entry in entries for record in entry.records]
    assert records == [decode(keyed.message) for entry in entries for keyed in entry.messages]
    assert records


def test_a_number_that_ends_in_a_point_is_read_beside_words_of_state(tmp_path):
    content = "time,A,B\n2026-03-13 08:00,On,1\n2026-03-13 08:01,5.,2\n2026-03-13 08:02,6.,"
    assert [values["A"] for _, values in readings(history_of(tmp_path, content))] == [1, 5, 6]


def test_a_row_that_may_be_too_large_goes_as_a_message(tmp_path):
    tags = [f"T{number}".ljust(600, "x") for number in range(150)]
    row = ",".join(["1"] * len(tags))
    content = f"time,{','.join(tags)}\n2026-03-13 08:00,{row}\n2026-03-13 08:01,{row}"
    assert [(len(e.records), len(e.encoded)) for e in history_of(tmp_path, content, tags=tags)] == [
        (0, 1)
    ] * 2
