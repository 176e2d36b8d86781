import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dutypoint.streams import account, dispatcher
from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.streams.journal.store import Journal
from dutypoint.streams.outputs import Assessment
from tests.support.journals import encoded, serve, sql, started, stored, verified
from tests.support.plants import as_json, feed, only, pump, pump_history, twin_of

PLANT = pump(baseline_cycles=30)
STOPPED = pump({"stations.booster.machines.P1.running_above": "100 A"}, baseline_cycles=30)
RECORDS = pump_history(100, per_cycle=3)
MESSAGES = encoded(RECORDS)
EXPECTED = as_json(only(Assessment, feed(twin_of(PLANT), RECORDS)))


@settings(max_examples=25)
@given(
    cuts=st.dictionaries(
        st.integers(1, 299), st.sampled_from(["crash", "crash unread", "stop"]), max_size=8
    )
)
def test_any_batching_and_any_restarts_give_the_same_outputs(tmp_path_factory, cuts):
    folder, done = tmp_path_factory.mktemp("data"), 0
    for cut, then in [*sorted(cuts.items()), (300, "crash")]:
        with started(folder, PLANT) as runtime:
            for part in (MESSAGES[done : (done + cut) // 2], MESSAGES[(done + cut) // 2 : cut]):
                runtime.submit(part)
                if then != "crash unread":
                    runtime.catch_up()
            if then == "stop":
                runtime.finish()
        done = cut
    assert stored(folder, "assessments") == EXPECTED
    assert verified(folder).verdict == "exact"


@pytest.fixture
def wait(monkeypatch):
    """Lets so many seconds pass, a look each second, or all at once."""
    now = [1000.0]
    monkeypatch.setattr(dispatcher, "monotonic", lambda: now[0])

    def passes(runtime, seconds, frozen=False):
        for step in [seconds] if frozen else [1] * seconds:
            now[0] += step
            runtime.catch_up()

    return passes


def test_silence_writes_ticks_that_close_the_last_cycle_and_raise_an_alarm(tmp_path, wait):
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES[:9])
        wait(runtime, 3600, frozen=True)  # time spent before catching up is no silence
        assert len(stored(tmp_path, "assessments")) == 2
        wait(runtime, 11)
        assert (len(stored(tmp_path, "assessments")), stored(tmp_path, "alarms")) == (3, [])
        wait(runtime, 40)
        assert b'"name":"no_data","state":"raised"' in stored(tmp_path, "alarms")[0]
        end, assessed = runtime.journal.end(), stored(tmp_path, "assessments")
        wait(runtime, 100)
        assert 0 < runtime.journal.end() - end <= 10  # a tick in each cycle at most
        assert (stored(tmp_path, "assessments"), len(stored(tmp_path, "alarms"))) == (assessed, 1)
    assert verified(tmp_path).verdict == "exact"


def test_a_rejected_record_does_not_count_as_heard(tmp_path):
    with started(tmp_path, PLANT) as runtime:
        heard = []
        for messages in (MESSAGES[:9], MESSAGES[:1], MESSAGES[9:]):
            runtime.submit(messages)
            runtime.catch_up()
            heard += [head.heard for head in runtime.journal.saved().heads.values()]
    assert heard[0] == heard[1] < heard[2]


def test_time_spent_frozen_is_no_silence(tmp_path, wait):
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES[:9])
        runtime.catch_up()
        wait(runtime, 3600, frozen=True)
        runtime.submit(MESSAGES[9:])
        runtime.catch_up()
    assert stored(tmp_path, "assessments") == EXPECTED


def test_a_changed_plant_file_takes_effect_through_the_log(tmp_path):
    serve(tmp_path, PLANT, MESSAGES[:150])
    serve(tmp_path, STOPPED, MESSAGES[150:])
    states = [b'"state":"stopped"' in record for record in stored(tmp_path, "assessments")]
    assert states == [False] * 49 + [True] * 50
    assert verified(tmp_path).verdict == "exact"


def test_a_log_that_is_never_idle_still_gets_the_changed_plant_file(tmp_path):
    serve(tmp_path, PLANT, MESSAGES[:30])
    with started(tmp_path, STOPPED) as runtime:
        for message in MESSAGES[30:60]:
            runtime.submit([message])
            runtime.advance()
        assert runtime.journal.end() == 60 + 2
    assert b'"state":"stopped"' in stored(tmp_path, "assessments")[-1]


def test_a_second_process_on_one_folder_is_refused(tmp_path):
    with closing(Journal(tmp_path)), pytest.raises(InputError, match="another Dutypoint process"):
        Journal(tmp_path)


def test_a_full_disk_loses_nothing_that_was_committed(tmp_path):
    serve(tmp_path, PLANT, MESSAGES[:100])
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES[100:])
        runtime.journal._db.execute("PRAGMA max_page_count = 1")  # as large as it is now
        with pytest.raises(ServiceError, match=r"disk is full.*committed is kept"):
            runtime.catch_up()
    assert 0 < len(stored(tmp_path, "assessments")) < len(EXPECTED)
    serve(tmp_path, PLANT, [])
    assert stored(tmp_path, "assessments") == EXPECTED


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE snapshots SET data = substr(data, 1, 200)",
        "UPDATE snapshots SET data = 'text'",
        "DELETE FROM snapshots",
    ],
)
@pytest.mark.parametrize("checkpoints", ["sound", "the last one damaged"])
def test_a_damaged_snapshot_is_rebuilt(tmp_path, caplog, monkeypatch, damage, checkpoints):
    monkeypatch.setattr(account, "LEAST_ALLOWANCE", 0)
    serve(tmp_path, PLANT, MESSAGES[:200])
    sql(tmp_path, damage)
    if checkpoints != "sound":
        last = "(SELECT max(number) FROM checkpoints)"
        sql(tmp_path, f"UPDATE checkpoints SET data = x'00' WHERE number = {last}")
    serve(tmp_path, PLANT, MESSAGES[200:])
    assert stored(tmp_path, "assessments") == EXPECTED
    assert caplog.text.count("rebuilding it from the log") == 1
    assert verified(tmp_path).verdict == ("exact" if checkpoints == "sound" else "failed")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (["PRAGMA user_version = 99"], "format 99 is newer"),
        (["UPDATE snapshots SET data = x'445554590063'"], "format 99 is newer"),
        (["UPDATE chains SET head = '{'"], "head of booster's chain is damaged"),
        (["DROP TABLE chains"], "journal is damaged"),
        (["DELETE FROM inputs WHERE position > 20"], "input log ends at 20"),
        (
            [
                f"UPDATE {table} SET data = substr(data, 1, 50)"
                for table in ("snapshots", "checkpoints")
            ],
            "station booster: a snapshot is damaged.*nothing was changed",
        ),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_clearly(tmp_path, damage, words):
    serve(tmp_path, PLANT, MESSAGES[:50])
    for statement in damage:
        sql(tmp_path, statement)
    before = stored(tmp_path, "assessments")
    with pytest.raises(InputError, match=rf"journal\.sqlite: .*{words}"):
        serve(tmp_path, PLANT, [])
    assert stored(tmp_path, "assessments") == before


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    path = tmp_path / "journal.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE inputs (x)")
    for content in (path.read_bytes(), b"not a database" * 100):
        path.write_bytes(content)
        for use in (Journal, verified):
            with pytest.raises(InputError, match=r"journal\.sqlite: .*damaged"):
                use(tmp_path)
    assert path.read_bytes() == content
