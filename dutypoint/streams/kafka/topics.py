"""Topic names, and creating the topics that are not there yet."""

import logging
import re
import time
from contextlib import closing, suppress
from dataclasses import dataclass

from aiokafka.partitioner import DefaultPartitioner
from kafka import KafkaAdminClient
from kafka.errors import KafkaError, TopicAlreadyExistsError

from dutypoint.streams.errors import InputError
from dutypoint.streams.outputs import TOPICS

log = logging.getLogger("dutypoint")

PARTITIONS = 6  # of a new telemetry topic: the most workers that can share it
MAX_RECORD_BYTES = 32_000_000  # a snapshot of a large station is megabytes


@dataclass(frozen=True)
class Cluster:
    """Where the topics are, and what they are called."""

    broker: str
    prefix: str

    def __post_init__(self) -> None:
        for server in self.servers:
            match = re.fullmatch(r"[^/\s]+:(\d{1,5})", server)
            if not match or int(match[1]) > 65535:
                raise InputError(f"--broker {self.broker}: write HOST:PORT, such as 127.0.0.1:9092")
        if not re.fullmatch(r"[A-Za-z0-9._-]{0,200}", self.prefix):
            raise InputError(f"--topic-prefix {self.prefix}: use letters, digits, . _ and - only")

    @property
    def servers(self) -> list[str]:
        return self.broker.split(",")

    def name(self, topic: str) -> str:
        return self.prefix + topic


def home_partition(station: str, partitions: int) -> int:
    """Where Kafka's own default partitioner puts a station's key."""
    everywhere = list(range(partitions))
    return int(DefaultPartitioner()(station.encode(), everywhere, everywhere))


def ensure_topics(cluster: Cluster, attempts: int | None) -> int:
    """Create what is missing, and return the number of telemetry partitions.

    With `attempts` None, wait for the broker for as long as it takes.
    """
    attempt = 1
    while True:
        try:
            admin = KafkaAdminClient(bootstrap_servers=cluster.servers, bootstrap_timeout_ms=5000)
            with closing(admin):
                return _create(admin, cluster)
        except KafkaError as error:
            problem = f"Kafka at {cluster.broker} cannot be used ({error})"
            if attempt == attempts or not error.retriable:
                raise InputError(f"{problem}; check --broker") from None
            log.warning("%s; trying again", problem)
            attempt += 1
            time.sleep(1)


def _create(admin: KafkaAdminClient, cluster: Cluster) -> int:
    existing = set(admin.list_topics())

    def ensure(topic: str, partitions: int, configs: dict[str, str]) -> int:
        name = cluster.name(topic)
        if name not in existing:
            with suppress(TopicAlreadyExistsError):  # another process was quicker
                admin.create_topics({name: {"num_partitions": partitions, "configs": configs}})
        admin.wait_for_topics([name])
        return len(admin.describe_topics([name])[0]["partitions"])

    large = {"max.message.bytes": str(MAX_RECORD_BYTES)}
    partitions = ensure("telemetry", PARTITIONS, large)
    ensure("raw", 1, {})  # one partition keeps a station's tags in order, however they are keyed
    for topic in TOPICS:
        ensure(topic, partitions, large)
    # Short segments, because compaction never touches the open one, and a restore reads them all.
    compacted = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": "100000000"}
    if (found := ensure("snapshots", partitions, large | compacted)) != partitions:
        raise InputError(
            f"{cluster.name('telemetry')} has {partitions} partitions and "
            f"{cluster.name('snapshots')} has {found}, so stations would lose their state; "
            "start afresh under another --topic-prefix"
        )
    return partitions
