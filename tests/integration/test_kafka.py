"""Workers as processes on real Apache Kafka, read back with an independent client."""

import json
import uuid
from contextlib import closing

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from deploy.kafka.local_broker import free_port
from tests.support.plants import COMPRESSORS, PUMP
from tests.support.processes import read_lines, run, service, wait_for

pytestmark = pytest.mark.xdist_group("kafka")


class Topics:
    def __init__(self, broker):
        self.broker, self.prefix = broker, f"test-{uuid.uuid4().hex[:8]}."
        self.options = ["--broker", broker, "--topic-prefix", self.prefix]

    def read(self, topic):
        """All that is committed so far."""
        reader = KafkaConsumer(bootstrap_servers=self.broker, isolation_level="read_committed")
        with closing(reader):
            name, records = self.prefix + topic, []
            places = [TopicPartition(name, p) for p in sorted(reader.partitions_for_topic(name))]
            reader.assign(places)
            reader.seek_to_beginning()
            ends = reader.end_offsets(places)
            while any(reader.position(place) < ends[place] for place in places):
                records += [r for batch in reader.poll(200).values() for r in batch]
        return [json.loads(record.value) for record in records]

    def publish_rows(self, history, start, end, folder):
        header, *rows = history.read_text().splitlines(keepends=True)
        (folder / "part.csv").write_text(header + "".join(rows[start:end]))
        run("publish", COMPRESSORS, folder / "part.csv", *self.options)

    def wait(self, topic, count):
        return wait_for(
            lambda: len(found := self.read(topic)) >= count and found, f"{count} {topic}"
        )

    def send(self, topic, messages, key=None, partition=None):
        with closing(KafkaProducer(bootstrap_servers=self.broker)) as producer:
            sent = [
                producer.send(self.prefix + topic, m, key, partition=partition) for m in messages
            ]
            for delivery in sent:
                delivery.get(30)


@pytest.fixture
def topics(broker):
    return Topics(broker)


def assert_equals_replay(topics, folder):
    expected = read_lines(folder / "assessments.jsonl")
    assert topics.wait("assessments", len(expected)) == expected
    for topic in ("recommendations", "alarms"):
        assert topics.read(topic) == read_lines(folder / f"{topic}.jsonl")


def test_a_worker_publishes_what_replay_gives(topics, simulated, tmp_path):
    run("publish", COMPRESSORS, simulated / "history.csv", *topics.options)
    advice = [r for r in read_lines(simulated / "recommendations.jsonl") if "setpoints" in r]
    assert len(advice) > 10
    with service(tmp_path, "run", COMPRESSORS, *topics.options) as worker:
        assert_equals_replay(topics, simulated)
        wait_for(lambda: worker.metric("dutypoint_lag_records") == 0, "no lag")
        assert worker.metric("dutypoint_recommendations_total") == len(advice)
        assert worker.request("/readyz")[0] == 200
        worker.stop()
    assert topics.read("rejected") == []


def test_killed_and_stopped_workers_lose_nothing_and_repeat_nothing(topics, simulated, tmp_path):
    history = simulated / "history.csv"
    rows = history.read_text().splitlines()[1:]
    for start, end, ending in [(0, 150, "stop"), (150, 480, "kill"), (480, len(rows), "stop")]:
        with service(tmp_path, "run", COMPRESSORS, *topics.options) as worker:
            # In two parts, so that the kill finds outputs committed beyond the last snapshot.
            for part in [(start, start + 20), (start + 20, end)]:
                topics.publish_rows(history, *part, tmp_path)
                topics.wait("assessments", 3 * part[1])
            getattr(worker, ending)()
    assert_equals_replay(topics, simulated)


def test_a_second_worker_joins_and_the_first_leaves(topics, simulated, tmp_path):
    def publish(start, end):
        topics.publish_rows(simulated / "history.csv", start, end, tmp_path)

    arguments = (tmp_path, "run", COMPRESSORS, *topics.options)
    with service(*arguments) as first:
        publish(0, 200)
        topics.wait("assessments", 600)
        with service(*arguments) as second:
            publish(200, 450)
            second.expect(r"assigned partitions \[\d, \d, \d\]")
            first.stop()
            publish(450, None)
            assert_equals_replay(topics, simulated)
            second.stop()


def test_the_simulator_feeds_kafka_as_it_feeds_a_file(topics, tmp_path):
    arguments = ["simulate", PUMP, "--duration", "5 min", "--seed", 9]
    run(*arguments, *topics.options)
    run(*arguments, "--out", tmp_path / "file.jsonl")
    *telemetry, end = topics.read("telemetry")
    assert telemetry == read_lines(tmp_path / "file.jsonl")
    assert end["control"] == {"type": "end", "cadence": 10}


def test_bad_messages_odd_partitions_gateways_and_silence(topics, tmp_path):
    def reading(second):
        return {"time": f"2026-03-02T08:00:{second:02}Z"}

    (tmp_path / "plant.toml").write_text(PUMP.read_text().replace('"10 s"', '"2 s"'))
    with service(tmp_path, "run", "plant.toml", *topics.options) as worker:
        worker.expect("assigned partitions")
        topics.send(
            "telemetry", [b"{", None, b'{"station": "x", "time": 1, "values": {}}'], b"booster"
        )
        topics.send("raw", [b'{"tag": "P9.I", "time": "2026-03-02T08:00:00Z", "value": 1}'])
        rejected = topics.wait("rejected", 4)  # so both paths are running before time counts
        for partition in range(6):  # whichever is the station's own, five are not
            message = reading(partition) | {
                "station": "booster",
                "values": {"P1.I": 30 + partition},
            }
            topics.send("telemetry", [json.dumps(message).encode()], b"booster", partition)
        topics.send("raw", [json.dumps(reading(1) | {"tag": "P1.Q", "value": 120}).encode()])

        assert [alarm["name"] for alarm in topics.wait("alarms", 1)] == ["no_data"]
        found = [
            (a["state"], a["signals"]["current"]["value"], a["signals"]["flow"]["value"])
            for a in topics.read("assessments")
        ]
        assert found == [
            ("learning", 30.5, 120),
            ("learning", 32.5, None),
            ("learning", 34.5, None),
            ("no_data", None, None),
        ]
        assert sorted(r["reason"] for r in rejected) == [
            "malformed",
            "malformed",
            "unknown_tag",
            "wrong_type",
        ]
        assert all(r["origin"].startswith(topics.prefix) for r in rejected)
        worker.stop()


def test_an_absent_broker_is_said_clearly(tmp_path, simulated):
    nowhere = f"127.0.0.1:{free_port()}"
    with service(tmp_path, "run", PUMP, "--broker", nowhere) as worker:
        done = run("publish", COMPRESSORS, simulated / "history.csv", "--broker", nowhere, status=2)
        assert "check --broker" in done.stderr
        worker.expect(f"Kafka at {nowhere} cannot be used.*trying again")
        assert (worker.request("/healthz")[0], worker.request("/readyz")[0]) == (200, 503)
        worker.stop()
