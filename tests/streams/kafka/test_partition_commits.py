"""A partition steps its next batch while the last is on its way, and that may fail."""

import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest
from aiokafka.errors import ProducerFenced

from dutypoint.streams.kafka import partition
from dutypoint.streams.kafka.work import Work
from dutypoint.streams.processor import Observer


def test_nothing_is_sent_after_a_transaction_that_failed(monkeypatch):
    monkeypatch.setattr(partition, "AIOKafkaProducer", lambda **_: AsyncMock())
    work = Work(SimpleNamespace(name=str, client={}), 1, 1, {}, None, Observer(), None)
    taken, sent = partition.Partition(work, 0), []

    async def send(commit):
        sent.append(commit.progress.emitted_through)
        while len(sent) == 2 and taken.ledger.through < 2:
            await asyncio.sleep(0)
        if len(sent) == 2:
            raise ProducerFenced

    async def advance(position):
        taken.waiting.append((position, b"{", "a test"))
        await taken.advance()

    async def run():
        await advance(0)
        await advance(1)
        for later in (advance(2), advance(3), taken.finish(0)):
            with pytest.raises(ProducerFenced):
                await later

    monkeypatch.setattr(taken, "_send", send)
    asyncio.run(asyncio.wait_for(run(), 60))
    assert sent == [0, 1]
