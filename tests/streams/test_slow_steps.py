"""Stations on one log, of which one is slow; and their snapshots and checkpoints."""

import random
import threading
import time
from collections import Counter

import pytest
from msgspec.structs import replace

from dutypoint.streams import account, ledger, slow_steps, upkeep
from dutypoint.twin.twin import Twin
from tests.support.journals import encoded, serve, sql, started, stored, verified
from tests.support.plants import altered, pump, pump_history

TABLE = pump(baseline_cycles=30).stations["booster"].definition["stations"]["booster"]
HISTORY = [
    altered(record, {"P1.V": None}) if number > 40 else record  # which raises an alarm
    for number, record in enumerate(pump_history(60))
]


def fleet(count):
    """The plant, and its messages."""
    names = [f"s{number}" for number in range(count)]
    plant = pump({f"stations.{name}": TABLE for name in names} | {"stations.booster": None})
    return plant, encoded(replace(record, station=name) for record in HISTORY for name in names)


PLANT, MESSAGES = fleet(3)
MESSAGES.insert(100, b"{")


def outputs(folder):
    query = "SELECT station, topic, position, record FROM outputs ORDER BY station, sequence"
    return sql(folder, query)


def of(station, rows):
    return [row for row in rows if row[0] == station]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    serve(folder := tmp_path_factory.mktemp("undisturbed"), PLANT, MESSAGES)
    assert len(stored(folder, "alarms")) == 3
    return outputs(folder)


@pytest.fixture
def solved(monkeypatch):
    """Station s0 stays in its 20th record until this is set."""
    event, step = threading.Event(), Twin.step

    def slow(twin, record, origin):
        if (record.station, record.time) == ("s0", HISTORY[19].time):
            event.wait()
        return step(twin, record, origin)

    monkeypatch.setattr(Twin, "step", slow)
    monkeypatch.setattr(slow_steps, "LOOK_EVERY", 0.01)
    yield event
    event.set()


def advance_until(runtime, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        runtime.advance()


@pytest.mark.parametrize("then", ["it goes on", "a crash", "a clean exit"])
def test_the_others_alarms_are_published_meanwhile(
    tmp_path, monkeypatch, undisturbed, solved, then
):
    monkeypatch.setattr(upkeep, "SNAPSHOT_AFTER", 0)
    monkeypatch.setattr(upkeep, "SHARE_FOR_SNAPSHOTS", 1)
    monkeypatch.setattr("dutypoint.streams.embedded.LAST_WAIT", 0)
    with started(tmp_path, PLANT) as runtime:
        runtime.catch_up()
        runtime.submit(MESSAGES)
        others = [row for row in undisturbed if row[0] != "s0"]
        advance_until(runtime, lambda: [r for r in outputs(tmp_path) if r[0] != "s0"] == others)
        assert len(stored(tmp_path, "alarms")) == 2
        assert sql(tmp_path, "SELECT emitted_through FROM progress") == [(3 + 3 * 19,)]
        assert verified(tmp_path).verdict == "exact"
        if then == "a clean exit":
            runtime.finish()
        solved.set()
        if then == "it goes on":
            runtime.catch_up()
            assert outputs(tmp_path) == undisturbed
    serve(tmp_path, PLANT, [])
    assert outputs(tmp_path) == undisturbed
    assert verified(tmp_path).verdict == "exact"


def test_what_waits_for_a_slow_station_is_bounded(tmp_path, monkeypatch, undisturbed, solved):
    monkeypatch.setattr(ledger, "MOST_OWED", 3000)
    with started(tmp_path, PLANT) as runtime:
        runtime.catch_up()
        runtime.submit(MESSAGES)
        advance_until(runtime, lambda: len(of("s1", outputs(tmp_path))) > 20)
        for _ in range(20):
            runtime.advance()
        assert len(of("s1", outputs(tmp_path))) < 30
        solved.set()
        runtime.catch_up()
    assert outputs(tmp_path) == undisturbed


@pytest.mark.parametrize("seed", range(6))
def test_any_slow_steps_snapshots_and_crashes_give_the_same_outputs(
    tmp_path, monkeypatch, undisturbed, seed
):
    chance, step = random.Random(seed), Twin.step

    def sometimes_slow(twin, record, origin):
        time.sleep(0.004 * (chance.random() < 0.15))
        return step(twin, record, origin)

    monkeypatch.setattr(slow_steps, "LOOK_EVERY", 0.0005)
    monkeypatch.setattr(upkeep, "SNAPSHOT_AFTER", 0)
    monkeypatch.setattr(upkeep, "SHARE_FOR_SNAPSHOTS", 0.05)
    monkeypatch.setattr(upkeep, "SHARE_FOR_CHECKPOINTS", 1)
    monkeypatch.setattr(account, "LEAST_ALLOWANCE", 5000)
    monkeypatch.setattr(account, "ALLOWANCE_PER_BYTE", 0)
    serve(tmp_path, PLANT, [])
    with monkeypatch.context() as slowed:
        slowed.setattr(Twin, "step", sometimes_slow)
        for at in range(0, len(MESSAGES), 15):
            with started(tmp_path, PLANT) as runtime:
                runtime.submit(MESSAGES[at : at + 15])
                for _ in range(chance.randrange(15)):
                    runtime.advance() or time.sleep(0.002)
                if chance.random() < 0.2:
                    runtime.finish()
    assert verified(tmp_path).verdict == "exact"
    serve(tmp_path, PLANT, [])
    assert outputs(tmp_path) == undisturbed
    assert verified(tmp_path).verdict == "exact"


def test_snapshots_and_checkpoints_come_a_few_at_a_time_and_apart_from_outputs(
    tmp_path, monkeypatch
):
    (plant, messages), now, commits = fleet(20), [1e9], []
    monkeypatch.setattr(ledger, "time", lambda: now[0])
    monkeypatch.setattr(upkeep, "monotonic", lambda: now[0])
    monkeypatch.setattr(upkeep, "thread_time", lambda: 0.0)
    with monkeypatch.context() as earlier:
        earlier.setattr(upkeep, "installation", lambda: {"dutypoint": "an earlier one"})
        serve(tmp_path, plant, [])
    with started(tmp_path, plant, retention=4000) as runtime:
        commit = runtime.journal.commit
        monkeypatch.setattr(runtime.journal, "commit", lambda c: (commits.append(c), commit(c)))
        assert runtime.not_ready()
        runtime.catch_up()
        for at in range(0, 45 * 20, 20):
            now[0] += 10
            runtime.submit(messages[at : at + 20])
            runtime.catch_up()
    kept = [c for c in commits if c.snapshots or c.checkpoints]
    assert not any(c.outputs for c in kept)
    assert max(max(len(c.snapshots), len(c.checkpoints)) for c in kept) <= 8
    # One for the upgrade, and one within the 400 s that the retention allows.
    checkpoints = Counter(link.chain for c in kept for link, _ in c.checkpoints)
    assert checkpoints == dict.fromkeys(plant.stations, 2)
    assert min(Counter(name for c in kept for name in c.snapshots).values()) >= 10


@pytest.mark.parametrize("was_published", [True, False])
def test_a_start_is_not_over_while_a_slow_station_repeats_what_is_public(
    tmp_path, monkeypatch, solved, was_published
):
    """Until then it would show the advice and alarms of its snapshot, which may have ended."""
    monkeypatch.setattr(upkeep, "SNAPSHOT_AFTER", 3600)
    if was_published:
        solved.set()
    with started(tmp_path, PLANT) as runtime:
        runtime.catch_up()
        runtime.submit(MESSAGES)
        advance_until(runtime, lambda: len(stored(tmp_path, "alarms")) == 2 + was_published)
    solved.clear()
    with started(tmp_path, PLANT) as runtime:
        advance_until(runtime, lambda: runtime._ledger.through == runtime.journal.end())
        advance_until(runtime, lambda: not runtime._ledger.has_work)
        assert bool(runtime.not_ready()) == was_published
        solved.set()
        runtime.catch_up()
        assert runtime.not_ready() == []
