"""A fault is put into the program, since any that is known gets mended."""

import json
from itertools import islice

import numpy as np
import pytest
from msgspec.structs import replace

from dutypoint.models.similarity.refit import Refit
from dutypoint.streams import guard, ledger
from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.outputs import Alarm, Assessment, Recommendation, Rejected, StatusChange
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import SECOND, to_micros
from dutypoint.twin.core.alarms import AlarmType, Cause
from dutypoint.twin.health.station import StationHealth
from dutypoint.twin.service.plant_view import PlantView
from dutypoint.twin.service.station_view import StationView
from dutypoint.twin.simulation.plant import SimulatedPlant
from dutypoint.twin.twin import Twin, twins_of
from tests.support.journals import encoded, serve, sql, started, stored, verified
from tests.support.plants import (
    T0,
    altered,
    as_json,
    compressors,
    feed,
    only,
    pump,
    pump_history,
    twin_of,
)

PLANT = pump(baseline_cycles=30)
RECORDS = pump_history(100)
MESSAGES = encoded(RECORDS)
EXPECTED = as_json(only(Assessment, feed(twin_of(PLANT), RECORDS)))


@pytest.fixture(autouse=True)
def nothing_logged_yet(monkeypatch):
    monkeypatch.setattr(guard, "_logged", set())


def fail_in(monkeypatch, starts, how=lambda cycle, assessments: 1 / 0):
    """At the end of the cycles with these starts, when all else has been changed."""
    finish = StationHealth.finish

    def faulty(self, cycle, no_advice):
        assessments = finish(self, cycle, no_advice)
        return how(cycle, assessments) if cycle.frame.start in starts else assessments

    monkeypatch.setattr(StationHealth, "finish", faulty)


def cycle(number):
    return to_micros(T0) + 10 * SECOND * number


def read(folder, topic):
    return [json.loads(record) for record in stored(folder, topic)]


def test_it_costs_one_cycle_and_a_restart_a_replay_and_an_audit_agree(
    tmp_path, monkeypatch, caplog
):
    fail_in(monkeypatch, {cycle(50), cycle(55)})
    serve(tmp_path, PLANT, MESSAGES[:53])
    serve(tmp_path, PLANT, MESSAGES[53:])  # after a crash, so it meets the first again
    assert stored(tmp_path, "assessments") == [
        a for at, a in enumerate(EXPECTED) if at not in (50, 55)
    ]
    rejected = read(tmp_path, "rejected")
    assert [(r["station"], r["reason"]) for r in rejected] == [("booster", "error")] * 2
    assert "ZeroDivisionError" in rejected[0]["detail"]
    assert rejected[0]["message"].encode() in MESSAGES[50:53]
    raised, cleared = read(tmp_path, "alarms")
    assert (raised["name"], raised["priority"]) == ("processing_error", "high")
    assert (cleared["id"], cleared["time"]) == (raised["id"], json.loads(EXPECTED[67])["time"])
    assert caplog.text.count("Traceback") == 1
    assert verified(tmp_path).verdict == "exact"
    replay = Dispatcher(PLANT.stations, twins_of(PLANT, Observer()))
    outputs = [output for message in MESSAGES for output in replay.step(message, "file")]
    assert as_json(only(Alarm, outputs)) == stored(tmp_path, "alarms")


def test_an_error_that_does_not_come_again_is_not_forgotten_in_a_crash(tmp_path, monkeypatch):
    with started(tmp_path, PLANT) as runtime, monkeypatch.context() as passing:
        runtime.submit(MESSAGES[:40])
        runtime.catch_up()
        fail_in(passing, {cycle(50)})
        runtime.submit(MESSAGES[40:55])
        runtime.catch_up()
    serve(tmp_path, PLANT, MESSAGES[55:])
    assert [alarm["state"] for alarm in read(tmp_path, "alarms")] == ["raised", "cleared"]
    assert verified(tmp_path).verdict != "exact"
    assert verified(tmp_path, start=RECORDS[60].time).verdict == "exact"


def test_an_alarm_of_the_cycle_that_failed_is_still_published(tmp_path, monkeypatch):
    def alarm_and_fail(cycle, _):
        cycle.panel.judge(AlarmType("fire", "high", 1, 1), cycle.time, Cause("Fire."), "P1")
        raise KeyError

    fail_in(monkeypatch, {cycle(50)}, alarm_and_fail)
    serve(tmp_path, PLANT, MESSAGES[:55])
    assert [a["name"] for a in read(tmp_path, "alarms")] == ["fire", "processing_error"]


def test_an_output_that_cannot_be_written_is_an_error_too(tmp_path, monkeypatch):
    fail_in(monkeypatch, {cycle(50)}, lambda _, own: [replace(own[0], condition=np.float32(1))])
    serve(tmp_path, PLANT, MESSAGES)
    assert stored(tmp_path, "assessments") == EXPECTED[:50] + EXPECTED[51:]
    assert [r["reason"] for r in read(tmp_path, "rejected")] == ["error"]
    assert read(tmp_path, "alarms")[0]["name"] == "processing_error"


@pytest.mark.parametrize("later", [0, 1], ids=["in its own cycle", "while it is open"])
def test_advice_is_withdrawn_or_never_given_and_then_held_back(monkeypatch, later):
    plant = compressors(baseline_cycles=60)
    twin, records = twin_of(plant), SimulatedPlant(plant, 5).records(600 * 300 * SECOND)
    snapshot, record = twin.snapshot(), next(records)
    while not (advice := only(Recommendation, twin.step(record, "test"))):
        snapshot, record = twin.snapshot(), next(records)
    twin.restore(snapshot)
    fail_in(monkeypatch, {to_micros(advice[0].time) + later * 300 * SECOND})
    rest = [record, *(next(records) for _ in range(11))]
    outputs = [output for r in rest for output, _ in guard.step(twin, r, "test")]
    assert only(Recommendation, outputs) == advice * later
    ended = [(change.id, change.status) for change in only(StatusChange, outputs)]
    assert ended == [(advice[0].id, "withdrawn")] * later
    assert "Dutypoint failed on a record" in only(Assessment, outputs)[-1].no_advice


@pytest.mark.parametrize(
    ("owner", "method"), [(Twin, "snapshot"), (Twin, "record_due"), (StationView, "take")]
)
def test_errors_beside_the_record_stop_nothing(tmp_path, monkeypatch, caplog, owner, method):
    serve(tmp_path, PLANT, MESSAGES[:20])
    with monkeypatch.context() as broken:
        broken.setattr(owner, method, lambda *_: 1 / 0)
        with started(tmp_path, PLANT, PlantView(PLANT)) as runtime:
            runtime.submit(MESSAGES[20:60])
            runtime.catch_up()
            runtime.finish()
    assert caplog.text.count("Traceback") == 1
    serve(tmp_path, PLANT, MESSAGES[60:])
    assert stored(tmp_path, "assessments") == EXPECTED
    assert verified(tmp_path).verdict == "exact"


def test_a_snapshot_that_raises_an_error_gives_way_to_a_checkpoint(tmp_path, monkeypatch, caplog):
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES[:40])
        runtime.catch_up()
        runtime.finish()
    ((last,),), restore = sql(tmp_path, "SELECT data FROM snapshots"), Twin.restore
    monkeypatch.setattr(
        Twin, "restore", lambda t, data: 1 / 0 if data == last else restore(t, data)
    )
    serve(tmp_path, PLANT, MESSAGES[40:])
    assert "rebuilding it from the log" in caplog.text
    assert stored(tmp_path, "assessments") == EXPECTED


def test_a_batch_ends_when_its_time_is_up(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "STEP_FOR", 0)
    with started(tmp_path, PLANT) as runtime:
        runtime.submit(MESSAGES)
        runtime.advance()
        assert sql(tmp_path, "SELECT emitted_through FROM progress") == [(1,)]
        runtime.catch_up()
    assert stored(tmp_path, "assessments") == EXPECTED


def test_after_an_error_in_mid_cycle_a_restored_twin_goes_the_same_way(monkeypatch):
    """The fit has been offered two machines' rows, and fails on the third."""
    plant = compressors(baseline_cycles=60)
    twin, restored = twin_of(plant), twin_of(plant)
    records = SimulatedPlant(plant, 5).records(130 * 300 * SECOND)
    feed(twin, list(islice(records, 85)))
    jumped = (altered(r, {"KS1.GPA3.Q": 0.8 * r.values["KS1.GPA3.Q"]}) for r in records)
    with monkeypatch.context() as broken:
        broken.setattr(Refit, "after_jump", lambda *_: 1 / 0)
        while not only(Rejected, [output for output, _ in guard.step(twin, next(jumped), "test")]):
            pass
    restored.restore(twin.snapshot())
    rest = list(jumped)
    assert as_json(feed(twin, rest)) == as_json(feed(restored, rest)) != []
