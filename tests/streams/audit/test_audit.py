"""`audit verify` on journals that were tampered with, pruned, or written by other libraries."""

import hashlib
import json
import shutil
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from dutypoint.streams import account, embedded, ledger, upkeep
from dutypoint.streams.errors import InputError
from dutypoint.streams.installation import installation
from dutypoint.streams.outputs import Assessment
from dutypoint.twin.twin import Twin
from tests.support.journals import encoded, found, serve, sql, started, stored, verified
from tests.support.plants import T0, altered, only, pump, pump_history

PLANT = pump(baseline_cycles=30)
RECORDS = pump_history(240)
MESSAGES = encoded(RECORDS)
MESSAGES[100:100] = [b"{oops", MESSAGES[3]]  # one rejection of no station, and one of this
AT = "topic = 'assessments' AND record LIKE '%T00:20:00Z%'"
NAME = "the assessment of P1 at 2026-03-02T00:20:00Z"
COLUMNS = "position, topic, station, record, number, hash"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(account, "LEAST_ALLOWANCE", 30_000)
        patch.setattr(account, "ALLOWANCE_PER_BYTE", 4)
        serve(folder, PLANT, MESSAGES)
    assert len(sql(folder, "SELECT 1 FROM checkpoints WHERE station = 'booster'")) >= 3
    return folder


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def rehash(data):
    """As the manual defines the chain, after the last checkpoint. Returns the last hash."""
    own = "FROM checkpoints WHERE station = 'booster'"
    ((number, previous),) = sql(data, f"SELECT max(number), hash {own}")
    query = "SELECT sequence, position, topic, record FROM outputs WHERE station = ? AND number > ?"
    for row, position, topic, record in sql(data, f"{query} ORDER BY number", "booster", number):
        number += 1
        text = f"{previous}\nbooster\n{number}\n{position}\n{topic}\n{record}"
        previous = hashlib.sha256(text.encode()).hexdigest()
        sql(
            data,
            "UPDATE outputs SET number = ?, hash = ? WHERE sequence = ?",
            number,
            previous,
            row,
        )
    head = "json_set(head, '$.length', ?, '$.hash', ?)"
    sql(data, f"UPDATE chains SET head = {head} WHERE station = 'booster'", number, previous)
    return previous


def test_an_untouched_journal_is_verified_and_left_unchanged(data):
    before = (data / "journal.sqlite").read_bytes()
    result = verified(data)
    assert (result.verdict, result.drift.records) == ("exact", 0)
    assert {c.station: c.records for c in result.chains} == {"booster": 238 + 1, "(log 0)": 1}
    assert (data / "journal.sqlite").read_bytes() == before
    assert result.chains[1].hash == rehash(data)


@pytest.mark.parametrize(
    ("tampering", "expected"),
    [
        (
            f"UPDATE outputs SET record = replace(record, ':false', ':true') WHERE {AT}",
            [("edited", NAME)],
        ),
        (f"UPDATE outputs SET record = record || ' ' WHERE {AT}", [("edited", NAME)]),
        (f"UPDATE outputs SET hash = 'x' WHERE {AT}", [("edited", NAME)]),
        (f"UPDATE outputs SET position = 7 WHERE {AT}", [("edited", NAME)]),
        (
            f"UPDATE outputs SET record = x'ff00' WHERE {AT}",
            [("edited", "a record of assessments")],
        ),
        (f"DELETE FROM outputs WHERE {AT}", [("removed", NAME)]),
        (
            f"INSERT INTO outputs ({COLUMNS}) SELECT {COLUMNS} FROM outputs WHERE {AT}",
            [("inserted", NAME)],
        ),
        (
            "INSERT INTO outputs (position, topic, station, record) "
            f"SELECT position, topic, station, record FROM outputs WHERE {AT}",
            [("inserted", NAME)],
        ),
        (f"UPDATE outputs SET sequence = 9999 WHERE {AT}", [("inserted", NAME)]),
        (f"UPDATE outputs SET station = 'x' WHERE {AT}", [("removed", NAME), ("inserted", NAME)]),
        (f"UPDATE outputs SET number = 'x' WHERE {AT}", [("removed", NAME), ("inserted", NAME)]),
        (
            "DELETE FROM outputs WHERE sequence = (SELECT max(sequence) FROM outputs)",
            [("removed", "the assessment of P1 at 2026-03-02T00:39:30Z")],
        ),
        ("DELETE FROM outputs WHERE sequence = 1", [("removed", NAME.replace(":20:", ":00:"))]),
        ("DELETE FROM outputs WHERE station = '(log 0)'", [("removed", "a record")]),
        (
            "UPDATE outputs SET record = replace(record, 'oops', 'fine')",
            [("edited", "the rejection of journal:102")],
        ),
        (
            "DELETE FROM checkpoints WHERE station = 'booster' AND number = 1",
            [("removed", "a checkpoint")],
        ),
        (
            "UPDATE checkpoints SET data = x'00' WHERE station = 'booster' AND number = 1",
            [("edited", "a checkpoint")],
        ),
    ],
)
def test_tampering_is_found_and_named(data, tampering, expected):
    sql(data, tampering)
    result = verified(data)
    assert (result.verdict, found(result)) == ("failed", expected)


def test_an_edit_is_shown_beside_the_true_value(data):
    ((true,),) = sql(data, f"SELECT record ->> '$.signals.flow.value' FROM outputs WHERE {AT}")
    sql(data, f"UPDATE outputs SET record = json_set(record, '$.signals.flow.value', 1) WHERE {AT}")
    assert true == RECORDS[120].values["P1.Q"]
    assert verified(data).findings[0].detail == f"signals.flow.value is 1; recomputed, {true}"


CELLS = {
    "outputs": ["position", "topic", "station", "record", "number", "hash"],
    "checkpoints": ["number", "position", "record", "hash", "data"],
    "inputs": ["message"],
}


@settings(max_examples=40)
@given(
    cell=st.sampled_from([(table, column) for table in CELLS for column in CELLS[table]]),
    value=st.sampled_from([-1, 2**62, 0.5, "", "{}", '{"time": 5, "id": []}', b"\xff", "[" * 9999]),
    row=st.integers(0, 10**6),
)
def test_no_edit_of_any_cell_passes_or_crashes(original, tmp_path_factory, cell, value, row):
    data = shutil.copytree(original, tmp_path_factory.mktemp("edited") / "data")
    table, column = cell
    own = "CAST(message AS TEXT) LIKE '%booster%'" if table == "inputs" else "station = 'booster'"
    rows = sql(data, f"SELECT rowid, {column} FROM {table} WHERE {own}")
    chosen, before = rows[row % len(rows)]
    sql(data, f"UPDATE {table} SET {column} = ? WHERE rowid = ?", value, chosen)
    assert verified(data).verdict == ("exact" if before == value else "failed")


@pytest.mark.parametrize(
    "tampering",
    [
        "UPDATE inputs SET message = replace(message, 'Q\":1', 'Q\":2') WHERE position = 90",
        "UPDATE inputs SET message = replace(message, '}}', ',\"x\":1}}') WHERE position = 90",
        "DELETE FROM inputs WHERE position = 90",
    ],
)
def test_a_changed_input_is_found_even_where_no_output_shows_it(data, tampering):
    sql(data, tampering)
    first = verified(data).findings[0]
    low, high = (int(word) for word in first.what.split() if word.isdigit())
    assert (first.kind, low <= 90 <= high, high - low < 200) == ("inputs_changed", True, True)


LATE = "topic = 'assessments' AND record LIKE '%T00:39:20Z%'"


@pytest.mark.parametrize(
    "tampering",
    [
        f"UPDATE outputs SET record = replace(record, ':false', ':true') WHERE {LATE}",
        f"DELETE FROM outputs WHERE {LATE}",
    ],
)
def test_a_chain_that_was_hashed_anew_is_caught_by_recomputing_and_by_an_earlier_hash(
    data, tampering
):
    earlier = verified(data).chains[1].hash
    assert verified(data, expected=[earlier]).verdict == "exact"
    sql(data, tampering)
    rehash(data)
    assert found(verified(data, expected=[earlier])) == [
        ("mismatch", "the assessment of P1 at 2026-03-02T00:39:20Z"),
        ("not_in_chain", f"the hash {earlier}"),
    ]


def test_a_period_is_checked_from_the_nearest_checkpoint(data):
    def minutes(start, end):
        return verified(data, T0 + timedelta(minutes=start), T0 + timedelta(minutes=end), "booster")

    sql(data, f"DELETE FROM outputs WHERE {AT}")
    assert found(minutes(20, 21)) == [("removed", NAME)]
    assert (minutes(19, 20).verdict, minutes(19, 20).findings_outside_period) == ("exact", 1)
    sql(data, "DELETE FROM inputs WHERE position < 30")
    late = minutes(38, 39)
    assert (late.verdict, late.chains[0].records, late.findings_outside_period) == ("exact", 6, 0)
    with pytest.raises(InputError, match=r"no output of that time; .* from 2026-03-02T00:00:00Z"):
        minutes(100, 200)
    with pytest.raises(InputError, match="no station 'boster'; there is booster"):
        verified(data, station="boster")


def test_other_libraries_give_the_size_of_the_difference_and_tampering_still_shows(tmp_path):
    def other_cycle(twin, frame, cycle=Twin.cycle):
        outputs = cycle(twin, frame)
        for assessment in only(Assessment, outputs):
            for name, signal in assessment.signals.items():
                if signal.expected is not None:
                    assessment.signals[name] = replace(signal, expected=1.001 * signal.expected)
        return outputs

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(upkeep, "installation", lambda: installation() | {"numpy": "1.0"})
        patch.setattr(Twin, "cycle", other_cycle)
        serve(tmp_path, PLANT, MESSAGES[:150])
    serve(tmp_path, PLANT, MESSAGES[150:])
    result = verified(tmp_path)
    assert (result.verdict, result.findings) == ("differs", [])
    assert result.drift.installations == {"numpy": ["1.0", installation()["numpy"]]}
    assert result.drift.differing == 146 - 30  # the cycles with a prediction, before the upgrade
    for field in result.drift.fields.values():
        assert field.largest.relative == pytest.approx(0.001 / 1.001)
    assert verified(tmp_path, T0 + timedelta(minutes=26)).verdict == "exact"
    sql(tmp_path, f"UPDATE outputs SET record = replace(record, ':false', ':true') WHERE {AT}")
    assert found(verified(tmp_path)) == [("edited", NAME)]


def test_an_edit_cannot_pass_for_another_installation(data):
    sql(data, "UPDATE checkpoints SET record = json_set(record, '$.installation.numpy', '1.0')")
    assert ("edited", "a checkpoint") in found(verified(data))


def test_a_newer_message_is_refused(data):
    sql(data, f"UPDATE outputs SET record = replace(record, '\"v\":1', '\"v\":2') WHERE {LATE}")
    rehash(data)
    with pytest.raises(InputError, match=r"version 2, which is newer.*upgrade"):
        verified(data)


def test_a_station_that_left_the_plant_file_and_came_back(tmp_path):
    other = pump(
        {
            "stations.other": PLANT.stations["booster"].definition["stations"]["booster"],
            "stations.booster": None,
        }
    )
    for plant, part in [(PLANT, slice(60)), (other, slice(60, 90)), (PLANT, slice(90, 100))]:
        serve(tmp_path, plant, MESSAGES[part])
    assert len(stored(tmp_path, "rejected")) == 30
    assert verified(tmp_path).verdict == "exact"


def test_an_audit_sees_one_moment_while_the_service_goes_on(tmp_path):
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES[:50])
        runtime.catch_up()

        def go_on(stretch, links):
            runtime.submit(MESSAGES[50:])
            runtime.catch_up()

        result = verified(tmp_path, reader=go_on)
    assert (result.verdict, result.chains[0].records) == ("exact", 48)
    assert len(stored(tmp_path, "assessments")) == 238


@pytest.mark.parametrize("idle_days", [0, 30])
def test_retention_keeps_what_an_audit_of_that_time_needs(tmp_path, monkeypatch, idle_days):
    day, now = 86_400, [1e9]
    for module in (ledger, embedded):
        monkeypatch.setattr(module, "time", lambda: now[0])
    history = [
        altered(record, {}, time=T0 + timedelta(days=number // 12, seconds=10 * (number % 12)))
        for number, record in enumerate(RECORDS)
    ]
    for today in range(20):
        now[0] += day
        serve(tmp_path, PLANT, encoded(history[12 * today :][:12]), retention=5 * day)
    result = verified(tmp_path)
    assert result.verdict == "exact"
    assert (
        timedelta(days=5) <= history[-1].time - result.chains[0].reaches_back_to < timedelta(days=8)
    )
    assert len(sql(tmp_path, "SELECT 1 FROM inputs")) <= 12 * 7

    now[0] += idle_days * day
    serve(tmp_path, PLANT, [], retention=5 * day)
    assert bool(stored(tmp_path, "assessments")) == (idle_days == 0)
    later = [altered(record, {}, time=record.time + timedelta(days=60)) for record in RECORDS[:9]]
    serve(tmp_path, PLANT, encoded(later))
    assert json.loads(stored(tmp_path, "assessments")[-1])["state"] == "running"
    assert verified(tmp_path).verdict == "exact"
