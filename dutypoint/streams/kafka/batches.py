"""Sending a transaction's records in whole batches. One by one, each costs ten times as much."""

import asyncio
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from dutypoint.streams.kafka.cluster import home_partition
from dutypoint.streams.kafka.layout import Headers

BATCH_BYTES = 500_000  # well within a broker's default limit; a larger record goes alone

_partition_of = lru_cache(maxsize=50_000)(home_partition)


class Outgoing(NamedTuple):
    topic: str
    key: bytes
    value: bytes | None
    headers: Headers = ()
    partition: int | None = None  # else by the key


async def send_all(
    producer: AIOKafkaProducer, records: Iterable[Outgoing]
) -> list[tuple[str, object]]:
    """In order within each partition. Returns each batch's topic, and its answer or error."""
    counts: dict[str, int] = {}
    batches: dict[tuple[str, int], Any] = {}
    sent: list[tuple[str, asyncio.Future[object]]] = []

    async def send(place: tuple[str, int]) -> None:
        topic, partition = place
        sent.append((topic, await producer.send_batch(batches[place], topic, partition=partition)))

    for topic, key, value, headers, partition in records:
        if partition is None:
            if topic not in counts:
                counts[topic] = len(await producer.partitions_for(topic))
            partition = _partition_of(key.decode(), counts[topic])
        if (place := (topic, partition)) not in batches:
            batches[place] = producer.create_batch()
        while not batches[place].append(timestamp=None, key=key, value=value, headers=[*headers]):
            await send(place)
            batches[place] = producer.create_batch()
    for place in batches:
        await send(place)
    answers = await asyncio.gather(*(done for _, done in sent), return_exceptions=True)
    return [(topic, answer) for (topic, _), answer in zip(sent, answers, strict=True)]
