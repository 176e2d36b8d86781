"""Workers on real Apache Kafka: catching up beside other readers, and a fleet live.

python -m tests.benchmarks.kafka_speed [catch-up] [live] [--stations 5000] [--quick]
"""

import argparse
import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

import confluent_kafka
import numpy as np
from aiokafka import AIOKafkaConsumer
from kafka import KafkaConsumer, TopicPartition

from tests.benchmarks.fleet import CYCLE, GRACE, Fleet, plant_file
from tests.benchmarks.tables import AtLeast, AtMost, present, speed
from tests.support.broker import running_broker
from tests.support.outside import PEERS
from tests.support.processes import service, wait_for
from tests.support.topics import Topics

# Stations, and cycles of each: so each refits once, and solves once or twice.
BACKLOG, QUICK_BACKLOG = (200, 50), (100, 20)
LIVE_CYCLES, QUICK_CYCLES = 4, 1
RETENTION = "35 min"  # so short that each station's checkpoint falls due within four cycles


def producer_for(topics, **settings):
    return confluent_kafka.Producer(
        {
            "bootstrap.servers": topics.broker,
            "partitioner": "murmur2_random",
            "enable.idempotence": True,
            "linger.ms": 20,
            "queue.buffering.max.messages": 0,
            "log_level": 0,
        }
        | settings
    )


def send(producer, topics, fleet, stations, second):
    for number in range(stations):
        key, message = fleet.message(number, second)
        producer.produce(topics.prefix + "telemetry", message, key)
    producer.poll(0)


def stored_in(topics, topic):
    """Offsets: records, and the ends of transactions."""
    with closing(KafkaConsumer(bootstrap_servers=topics.servers)) as reader:
        name = topics.prefix + topic
        places = [TopicPartition(name, number) for number in reader.partitions_for_topic(name)]
        return sum(reader.end_offsets(places).values())


def worked_off(admin, topics):
    group = topics.prefix + "twin"
    return sum(max(at.offset, 0) for at in admin.list_group_offsets(group)[group].values())


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def catch_up(folder, broker, fleet, workers, backlog):
    """Messages a second, and the cores that the workers and the broker kept busy.

    The backlog is one transaction. It appears at once, when all workers have their stations.
    """
    (stations, cycles), topics = backlog, Topics(broker.address)
    count, plant = stations * cycles * CYCLE, plant_file(folder, stations)
    fleet.install(topics, stations)
    settings = {"transactional.id": topics.prefix + "backlog", "transaction.timeout.ms": 900_000}
    producer = producer_for(topics, **settings)
    producer.init_transactions()
    producer.begin_transaction()
    for second in range(cycles * CYCLE):
        send(producer, topics, fleet, stations, second)
    producer.flush()
    with ExitStack() as stack:
        admin = stack.enter_context(topics.admin())
        running = [
            stack.enter_context(service(folder, "run", plant, *topics.options))
            for _ in range(workers)
        ]

        def has_its_share(worker):
            reasons = worker.request("/readyz")[1]
            return len(re.findall(r"partition \d+ is behind", reasons)) == 6 // workers

        def at(share):
            wait_for(lambda: worked_off(admin, topics) >= share * count, "the backlog", 1200)
            ours = sum(cpu_seconds(worker.process) for worker in running)
            return np.array(
                [time.perf_counter(), worked_off(admin, topics), ours, cpu_seconds(broker.process)]
            )

        wait_for(lambda: all(map(has_its_share, running)), "the workers' stations")
        producer.commit_transaction()
        start = at(0.1)
        seconds, messages, *busy = at(1) - start
        assert sum(worker.metric("dutypoint_recommendations_total") for worker in running) > 0
        assert not any(worker.metric("dutypoint_rejected_records_total") for worker in running)
    return topics, count, messages / seconds, [cpu / seconds for cpu in busy]


def beside_peers(folder, broker, fleet, backlog):
    def rate_of(peer, python=sys.executable):
        script = Path(__file__).with_name("kafka_peers.py")
        command = [python, script, peer, broker.address, topics.prefix + "telemetry", str(count)]
        scratch = os.environ | {"TMPDIR": str(folder)}
        return float(subprocess.check_output(command, env=scratch, timeout=1200))

    def cores(busy):
        return f"on {busy[0]:.2f} cores, and the broker on {busy[1]:.2f}"

    topics, count, one, busy = catch_up(folder, broker, fleet, 1, backlog)
    faust = rate_of("faust")
    speed(
        "One worker, all models on, against a Faust agent that only decodes",
        one / faust,
        "times",
        must=AtLeast(3),
        aim=AtLeast(7),
        note=f"{one:,.0f} against {faust:,.0f} messages/s, {cores(busy)}",
    )
    if present(PEERS):
        quix = rate_of("quix", PEERS)
        note = f"{quix:,.0f} messages/s"
        speed("The same, against a Quix Streams counter", one / quix, "times", note=note)
    bare = rate_of("aiokafka")
    note = f"{bare:,.0f} messages/s"
    speed("The same, against aiokafka reading without decoding", one / bare, "times", note=note)
    *_, two, busy = catch_up(folder, broker, fleet, 2, backlog)
    speed("Two workers against one", two / one, "times", must=AtLeast(1.7), note=cores(busy))


async def stream(topics, fleet, stations, cycles):
    """By cycle: each output's delay after the record that closed it, and the lag."""
    delays, lags, closed_at = defaultdict(list), [], {}
    names = [topics.prefix + topic for topic in ("assessments", "recommendations")]
    options = {"bootstrap_servers": topics.broker, "isolation_level": "read_committed"}

    async def listen(consumer):
        async for record in consumer:
            output = json.loads(record.value)
            if "status" not in output:  # which bears the time of an expiry, not of a cycle
                cycle = fleet.cycle_of(output)
                delays[cycle].append(time.perf_counter() - closed_at[cycle])

    producer = producer_for(topics)
    async with AIOKafkaConsumer(*names, **options) as consumer:
        listener, began = asyncio.create_task(listen(consumer)), time.perf_counter()
        with topics.admin() as admin:
            for second in range(cycles * CYCLE):
                await asyncio.sleep(began + second - time.perf_counter())
                if second % CYCLE == GRACE:
                    closed_at[second // CYCLE - 1] = time.perf_counter()
                if second % CYCLE == CYCLE - 1:
                    lags.append(
                        second * stations - await asyncio.to_thread(worked_off, admin, topics)
                    )
                send(producer, topics, fleet, stations, second)
        assert not listener.done(), listener.exception()
        listener.cancel()
    return delays, lags


def live(folder, broker, fleet, stations, cycles):
    topics = Topics(broker.address)
    fleet.install(topics, stations)
    arguments = [plant_file(folder, stations), *topics.options, "--retention", RETENTION]
    with service(folder, "run", *arguments) as worker:
        wait_for(lambda: worker.request("/readyz")[0] == 200, "the stations being restored", 600)
        before, checkpoints = cpu_seconds(worker.process), stored_in(topics, "checkpoints")
        by_cycle, lags = asyncio.run(stream(topics, fleet, stations, cycles))
        busy = (cpu_seconds(worker.process) - before) / (cycles * CYCLE)
        status = Path(f"/proc/{worker.process.pid}/status").read_text()
        assert not worker.metric("dutypoint_rejected_records_total")
    delays = np.concatenate(list(by_cycle.values()))
    assert len(delays) >= 3 * stations * cycles
    assert cycles < LIVE_CYCLES or stored_in(topics, "checkpoints") - checkpoints >= stations
    peak, late = int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024, np.quantile(delays, 0.99)
    speed(
        f"{stations:,} stations live: 99 % of outputs after the cycle closes",
        late,
        "s",
        must=AtMost(3) if stations == 1000 else None,
        aim=AtMost(6) if stations == 5000 else None,
        note=f"the slowest of {len(delays):,} took {delays.max():.1f} s; on {busy:.2f} cores",
        provided=max(lags) < 5 * stations,  # it keeps up
    )
    speed(
        f"{stations:,} stations live: memory at most",
        peak / 1e6,
        "MB",
        must=AtMost(1000) if stations == 1000 else None,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["catch-up", "live"])
    parser.add_argument("--stations", type=int, default=1000, help="how many are live")
    parser.add_argument("--quick", action="store_true", help="for tuning; too short for the docs")
    asked = parser.parse_args()
    backlog, cycles = (QUICK_BACKLOG, QUICK_CYCLES) if asked.quick else (BACKLOG, LIVE_CYCLES)
    with tempfile.TemporaryDirectory(prefix="dutypoint-speed-") as scratch:
        fleet = Fleet(folder := Path(scratch), max(backlog[1], cycles))
        with running_broker(folder) as broker:
            parts = {
                "catch-up": lambda: beside_peers(folder, broker, fleet, backlog),
                "live": lambda: live(folder, broker, fleet, asked.stations, cycles),
            }
            for part in asked.parts:
                parts[part]()


if __name__ == "__main__":
    main()
