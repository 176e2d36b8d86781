"""Three brokers: replicas, and the short form of `make faults`."""

from contextlib import closing
from functools import partial

import pytest
from confluent_kafka.admin import AdminClient, NewTopic
from kafka import KafkaAdminClient, TopicPartition

from deploy.kafka import local_broker
from dutypoint.streams.kafka.cluster import Cluster
from dutypoint.streams.kafka.reader import reader_of
from dutypoint.streams.kafka.replicas import check_replicas
from dutypoint.streams.kafka.topics import ALL, administer, ensure_topics
from tests.support.mixed_faults import KINDS, Trial
from tests.support.outside import absent
from tests.support.processes import wait_for
from tests.support.three_brokers import three_brokers
from tests.support.topics import Topics


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    try:
        local_broker.jars()
    except RuntimeError as error:
        absent(str(error))
    with three_brokers(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def replicas(cluster, topics):
    return {len(partition.replicas) for partition in cluster.partitions(topics.prefix)}


def test_topics_with_one_replica_are_warned_of_and_get_more_when_asked(cluster, caplog):
    def check(count):
        access = Cluster(topics.broker, topics.prefix, replicas=count)
        ensure_topics(access, attempts=None)
        administer(access, None, partial(check_replicas, cluster=access))

    topics = Topics(cluster.address)
    topics.create(telemetry={})
    check(1)
    assert (replicas(cluster, topics), "fewer than" in caplog.text) == ({1}, False)
    check(None)
    assert replicas(cluster, topics) == {1}
    assert "telemetry: fewer than 3 replicas" in caplog.text
    check(3)
    wait_for(lambda: replicas(cluster, topics) == {3}, "three replicas")
    for topic in ALL:
        wait_for(lambda t=topic: topics.setting(t, "min.insync.replicas") == "2", "two in sync")


def test_a_broker_that_has_not_heard_of_a_new_topic_is_asked_again(cluster, monkeypatch):
    describe, wait = KafkaAdminClient.describe_topics, KafkaAdminClient.wait_for_topics
    lagging = []

    def wait_and_lag(admin, names):
        wait(admin, names)
        lagging.extend([[{"partitions": []}]] * 2)

    def describe_late(admin, topics):
        return lagging.pop() if lagging else describe(admin, topics)

    monkeypatch.setattr(KafkaAdminClient, "wait_for_topics", wait_and_lag)
    monkeypatch.setattr(KafkaAdminClient, "describe_topics", describe_late)
    topics = Topics(cluster.address)
    assert ensure_topics(Cluster(topics.broker, topics.prefix), attempts=1) == 6


def test_a_reader_follows_a_partition_that_moves_to_another_broker(cluster):
    topics = Topics(cluster.address)
    place = TopicPartition(topics.prefix + "telemetry", 0)
    admin = AdminClient({"bootstrap.servers": cluster.address, "log_level": 0})
    admin.create_topics([NewTopic(place.topic, 1, replica_assignment=[[1]])])[place.topic].result()
    topics.send("telemetry", [b"a", b"b"])
    with reader_of(Cluster(topics.broker, topics.prefix)) as reader:
        assert reader.ends([place]) == reader.settled_ends([place]) == {place: 2}
        with closing(KafkaAdminClient(bootstrap_servers=topics.servers)) as mover:
            mover.alter_partition_reassignments({place: [2]})
        wait_for(lambda: cluster.partitions(topics.prefix)[0].replicas == [2], "the move")
        assert reader.ends([place]) == reader.settled_ends([place]) == {place: 2}


def test_one_fault_of_each_kind(cluster, fleet, tmp_path):
    trial = Trial(tmp_path, fleet, cluster, seed=1)
    trial.run(list(KINDS))
    assert (set(trial.done), trial.gave_up) == (set(KINDS), 0)
    assert replicas(cluster, trial.topics) == {3}
    assert trial.topics.setting("snapshots", "min.insync.replicas") == "2"
