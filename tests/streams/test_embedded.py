import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dutypoint.streams import dispatcher
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.embedded import EmbeddedRuntime
from dutypoint.streams.errors import InputError
from dutypoint.streams.inputs import Keyed
from dutypoint.streams.journal import Journal
from dutypoint.streams.outputs import Assessment
from dutypoint.streams.processor import Observer
from dutypoint.twin.twin import twins_of
from tests.support.plants import as_json, feed, only, pump, pump_history, twin_of

PLANT = pump(baseline_cycles=30)
RECORDS = pump_history(100, per_cycle=3)
MESSAGES = [Keyed.of(record).message for record in RECORDS]


def started(folder, plant=PLANT):
    return EmbeddedRuntime(
        Journal(folder), Dispatcher(plant.stations, twins_of(plant, Observer())), Observer()
    )


def stored(runtime, topic):
    return [record.encode() for _, record in runtime.journal.outputs(topic, 0, 10**6)]


@settings(max_examples=25)
@given(
    cuts=st.dictionaries(
        st.integers(1, 299), st.sampled_from(["go on", "crash", "crash unread", "stop"]), max_size=8
    )
)
def test_any_batching_and_any_restarts_give_the_same_outputs(tmp_path_factory, cuts):
    folder = tmp_path_factory.mktemp("data")
    runtime, done = started(folder), 0
    for cut, then in [*sorted(cuts.items()), (300, "go on")]:
        runtime.submit(MESSAGES[done:cut])
        done = cut
        if then != "crash unread":
            runtime.catch_up()
        if then == "stop":
            runtime.checkpoint()
        if then != "go on":
            runtime.journal.close()
            runtime = started(folder)
    with closing(runtime.journal):
        assert stored(runtime, "assessments") == as_json(
            only(Assessment, feed(twin_of(PLANT), RECORDS))
        )


def test_silence_writes_ticks_that_close_the_last_cycle_and_raise_an_alarm(tmp_path, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(dispatcher, "monotonic", lambda: now[0])
    runtime = started(tmp_path)
    runtime.submit(MESSAGES[:9])
    now[0] += 3600  # time spent before catching up is no silence
    runtime.catch_up()
    assert len(stored(runtime, "assessments")) == 2
    now[0] += 11
    runtime.catch_up()
    assert (len(stored(runtime, "assessments")), stored(runtime, "alarms")) == (3, [])
    now[0] += 30
    runtime.catch_up()
    assert b'"name":"no_data","state":"raised"' in stored(runtime, "alarms")[0]
    end = runtime.journal.end()
    now[0] += 3600
    runtime.catch_up()
    assert runtime.journal.end() == end


def test_a_changed_plant_file_takes_effect_through_the_log(tmp_path):
    runtime = started(tmp_path)
    runtime.submit(MESSAGES[:150])
    runtime.catch_up()
    runtime.journal.close()
    changed = pump({"stations.booster.machines.P1.running_above": "100 A"}, baseline_cycles=30)
    runtime = started(tmp_path, changed)
    runtime.catch_up()
    runtime.submit(MESSAGES[150:])
    runtime.catch_up()
    states = [b'"state":"stopped"' in record for record in stored(runtime, "assessments")]
    assert states == [False] * 49 + [True] * 50


def test_a_log_that_is_never_idle_still_gets_the_changed_plant_file(tmp_path):
    runtime = started(tmp_path)
    runtime.submit(MESSAGES[:30])
    runtime.catch_up()
    runtime.journal.close()
    runtime = started(tmp_path, pump({"stations.booster.machines.P1.running_above": "100 A"}))
    for message in MESSAGES[30:60]:
        runtime.submit([message])
        runtime.advance()
    assert b'"state":"stopped"' in stored(runtime, "assessments")[-1]
    assert runtime.journal.end() == 60 + 2


def test_a_second_process_on_one_folder_is_refused(tmp_path):
    with closing(Journal(tmp_path)), pytest.raises(InputError, match="another Dutypoint process"):
        Journal(tmp_path)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("PRAGMA user_version = 99", "format 99 is newer"),
        ("UPDATE snapshots SET data = substr(data, 1, 200)", "snapshot is damaged"),
        ("UPDATE snapshots SET data = x'445554590063'", "format 99 is newer"),
    ],
)
def test_a_journal_that_cannot_be_read_is_refused_clearly(tmp_path, damage, words):
    runtime = started(tmp_path)
    runtime.submit(MESSAGES[:50])
    runtime.catch_up()
    runtime.journal.close()
    with closing(sqlite3.connect(runtime.journal.path)) as db, db:
        db.execute(damage)
    with pytest.raises(InputError, match=rf"journal\.sqlite: .*{words}"):
        started(tmp_path)
