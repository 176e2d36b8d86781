"""Audits, retention and older formats on real Kafka."""

import json
import sqlite3
from contextlib import closing

import pytest
from kafka import TopicPartition

from dutypoint.streams.kafka.cluster import Cluster, home_partition
from dutypoint.streams.kafka.topics import ensure_topics
from tests.formats.stored import PLANT_FILE, unpacked
from tests.support.kills import feed
from tests.support.plants import PUMP
from tests.support.processes import run, service, wait_for
from tests.support.topics import Topics

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def topics(broker):
    return Topics(broker)


def audit(topics, *options, status=0):
    return json.loads(run("audit", *options, *topics.options, "--json", status=status).stdout)


def test_verify_explain_and_tampering(tmp_path, fleet, topics):
    with service(tmp_path, "run", fleet.plant, *topics.options) as worker:
        worker.expect("assigned partitions")
        feed(topics, fleet.messages[:700])
        advice = topics.wait("recommendations", 1)[0]
        told = audit(topics, "explain", advice["id"])  # while the worker runs
        worker.stop()
    assert (told["recommendation"], told["verification"]["verdict"]) == (advice, "exact")
    assert told["limits"]

    # A topic cannot be edited in place: empty it, and send its records again.
    records = topics.records("assessments")
    with topics.admin() as admin:
        admin.delete_topics([topics.prefix + "assessments"])
        wait_for(lambda: topics.prefix + "assessments" not in admin.list_topics(), "the deletion")
    ensure_topics(Cluster(topics.broker, topics.prefix), attempts=None)
    east = [r for r in records if r.key == b"east"]
    with topics.producer() as producer:
        for r in [*records, east[30], east[40]._replace(headers=[])]:
            value = r.value.replace(b":false", b":true") if r is east[10] else r.value
            if r is not east[20]:
                producer.send(r.topic, value, r.key, r.headers, r.partition)
        producer.flush()
    findings = audit(topics, "verify", "--station", "east", status=1)["findings"]
    assert [(f["kind"], f["time"]) for f in findings] == [
        (kind, json.loads(east[at].value)["time"])
        for kind, at in [("edited", 10), ("removed", 20), ("inserted", 30), ("inserted", 40)]
    ]
    alone, shared = (audit(topics, "verify", "--jobs", jobs, status=1) for jobs in (1, 2))
    assert (alone, alone["findings"]) == (shared, findings)
    assert audit(topics, "verify", "--station", "west")["verdict"] == "exact"


def test_retention_is_set_and_what_has_expired_is_not_called_removed(tmp_path, topics):
    def simulate(minute):
        start = ["--start", f"2026-03-02T08:{minute:02}Z", "--duration", "5 min"]
        run("simulate", PUMP, *start, *topics.options)

    with service(tmp_path, "run", PUMP, *topics.options, "--retention", "400 d") as worker:
        worker.expect("an audit reaches back 400 d")
        for topic in ("telemetry", "checkpoints", "alarms"):
            assert topics.setting(topic, "retention.ms") == str(401 * 86_400_000)
        worker.stop()
    with service(tmp_path, "run", PUMP, *topics.options) as worker:
        worker.expect("an audit reaches back 400 d")  # as the topics have it
        simulate(0)
        first = topics.wait("assessments", 30)
        worker.stop()
    home = topics.records("assessments")[0].partition
    topics.send(
        "snapshots", [b"damaged"], b"station:booster", partition=home
    )  # for a new checkpoint
    with service(tmp_path, "run", PUMP, *topics.options) as worker:
        simulate(5)
        topics.wait("assessments", 60)
        worker.stop()
    assert audit(topics, "verify")["chains"][0]["reaches_back_to"] == first[0]["time"]
    with topics.admin() as admin:
        admin.delete_records({TopicPartition(topics.prefix + "assessments", home): 10})
    result = audit(topics, "verify")
    assert (result["verdict"], result["chains"][0]["reaches_back_to"][:16]) == (
        "exact",
        "2026-03-02T08:05",
    )


def test_topics_of_format_1_carry_on_and_a_newer_format_is_refused(tmp_path, topics):
    """They are filled from the journal of format 1, which holds the same records and snapshot."""
    home = home_partition(
        "ks1", ensure_topics(Cluster(topics.broker, topics.prefix), attempts=None)
    )
    with closing(sqlite3.connect(unpacked(1, tmp_path) / "journal.sqlite")) as db:
        inputs = [
            message for (message,) in db.execute("SELECT message FROM inputs ORDER BY position")
        ]
        outputs = db.execute(
            "SELECT topic, record, position FROM outputs ORDER BY sequence"
        ).fetchall()
        ((snapshot,),) = db.execute("SELECT data FROM snapshots")
        ((snapshot_through, emitted_through),) = db.execute("SELECT * FROM progress")
    topics.send("telemetry", inputs, b"ks1")
    with topics.producer() as producer:
        for topic, record, position in outputs:
            headers = [("offset", b"%d" % (position - 1))]
            producer.send(topics.prefix + topic, record.encode(), b"ks1", headers)
        producer.flush()
    marker = {
        "v": 1,
        "snapshot_through": snapshot_through - 1,
        "emitted_through": emitted_through - 1,
    }
    topics.send("snapshots", [snapshot], b"station:ks1", partition=home)
    topics.send("snapshots", [json.dumps(marker).encode()], b"marker", partition=home)
    topics.send("telemetry", (tmp_path / "next.jsonl").read_bytes().splitlines(), b"ks1")

    (tmp_path / "plant.toml").write_text(PLANT_FILE)
    with service(tmp_path, "run", "plant.toml", *topics.options) as worker:
        assert [a["state"] for a in topics.wait("assessments", 306)[294:]] == ["running"] * 12
        worker.stop()
    result = audit(topics, "verify")
    assert result["chains"][0]["records"] >= len(outputs) + 12
    assert result["drift"]["records"] == len(outputs)

    topics.send("snapshots", [b'{"v": 99}'], b"marker", partition=home)
    assert "format 99 is newer" in run("audit", "verify", *topics.options, status=2).stderr
    assert (
        "format 99 is newer"
        in run("run", tmp_path / "plant.toml", *topics.options, "--port", 0, status=2).stderr
    )
