"""Creating the topics that are not there yet."""

import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any, TypeVar

from kafka import KafkaAdminClient
from kafka.errors import (
    InvalidConfigurationError,
    InvalidPartitionsError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
)

from dutypoint.streams.chain import CHECKPOINTS
from dutypoint.streams.errors import InputError
from dutypoint.streams.kafka.access import PREFIX
from dutypoint.streams.kafka.cluster import Cluster
from dutypoint.streams.outputs import TOPICS

log = logging.getLogger("dutypoint")

T = TypeVar("T")

PARTITIONS = 6  # of a new telemetry topic: the most workers that can share it
REPLICAS = 3  # where the cluster has as many brokers
# Asked for, so that a record that is too large reaches `rejected`. Kafka's default is enough.
MAX_RECORD_BYTES = 32_000_000
AUDITED = ("telemetry", CHECKPOINTS, *TOPICS)
ALL = (*AUDITED, "raw", "snapshots")

_LOOKS = 50
_LARGE = {"max.message.bytes": str(MAX_RECORD_BYTES)}
# Retention counts from a record's stamp, which a sender of old data might set to that data's.
_KEPT = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "message.timestamp.type": "LogAppendTime",
}
# Short segments, because compaction never touches the open one, and a restore reads them all.
COMPACTED = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": "100000000"}


def administer(cluster: Cluster, attempts: int | None, work: Callable[[KafkaAdminClient], T]) -> T:
    """With `attempts` None, wait for the broker for as long as it takes."""
    attempt = 1
    while True:
        cluster.wait(attempts)
        try:
            with closing(KafkaAdminClient(**cluster.client, bootstrap_timeout_ms=5000)) as admin:
                return work(admin)
        except KafkaError as error:
            cure = f"check --broker, {PREFIX}SECURITY_PROTOCOL, and this user's rights"
            if attempt == attempts or not error.retriable:
                raise InputError(f"{cluster.unusable(error)}; {cure}") from None
            log.warning("%s; trying again. If this lasts, %s", cluster.unusable(error), cure)
            attempt += 1
            time.sleep(1)


def ensure_topics(cluster: Cluster, attempts: int | None) -> int:
    """Create what is missing, and return the number of telemetry partitions."""
    return administer(cluster, attempts, lambda admin: _create(admin, cluster))


def brokers_of(admin: KafkaAdminClient, cluster: Cluster) -> list[dict[str, Any]]:
    """Raises InputError if they are too few for --replicas. Kafka 4 counts those that are down."""
    brokers: list[dict[str, Any]] = admin.describe_cluster()["brokers"]
    if cluster.replicas and cluster.replicas > len(brokers):
        raise InputError(
            f"--replicas {cluster.replicas}: Kafka at {cluster.broker} has brokers for only "
            f"{len(brokers)}; start the others, or ask for fewer replicas"
        )
    return brokers


def in_sync_for(replicas: int) -> int:
    """So many must have a record before it counts as stored. One broker may be lost."""
    return 2 if replicas >= 3 else 1


def ensure_topic(
    admin: KafkaAdminClient, cluster: Cluster, topic: str, partitions: int, configs: dict[str, str]
) -> int:
    """Returns how many partitions it has."""
    name = cluster.name(topic)
    if not admin.describe_topics([name])[0]["partitions"]:
        brokers = brokers_of(admin, cluster)
        replicas = cluster.replicas or min(REPLICAS, len(brokers))
        configs = configs | {"min.insync.replicas": str(in_sync_for(replicas))}
        wanted = {"num_partitions": partitions, "replication_factor": replicas}
        with suppress(TopicAlreadyExistsError):  # another process was quicker
            try:
                admin.create_topics({name: wanted | {"configs": configs | _LARGE}})
            except (PolicyViolationError, InvalidConfigurationError):
                admin.create_topics({name: wanted | {"configs": configs}})
    admin.wait_for_topics([name])
    # Any broker may answer, and one may not have heard of a new topic yet.
    for _ in range(_LOOKS):
        if found := admin.describe_topics([name])[0]["partitions"]:
            return len(found)
        time.sleep(0.1)
    raise UnknownTopicOrPartitionError(name)


def _create(admin: KafkaAdminClient, cluster: Cluster) -> int:
    ensure = partial(ensure_topic, admin, cluster)
    partitions = ensure("telemetry", PARTITIONS, _KEPT)
    # One partition keeps a station's tags in order, however they are keyed.
    ensure("raw", 1, {"cleanup.policy": "delete"})
    for topic in (*TOPICS, CHECKPOINTS):
        ensure(topic, partitions, _KEPT)
    if ensure("snapshots", partitions, COMPACTED) < partitions:  # each log needs its own
        with suppress(InvalidPartitionsError):  # another process was quicker
            admin.create_partitions({cluster.name("snapshots"): partitions})
    return partitions
