"""A fleet of compressor stations at 1 Hz with 60 s cycles, whose learning is behind them.

One station is simulated, and all send its telemetry. Each starts from a copy of its twin, taken in
one of 50 cycles, so that their refits and solves do not all fall together.
"""

import zlib

import msgspec

from dutypoint.streams.commits import Commit, Progress
from dutypoint.streams.inputs import Keyed, PlantChange, Record
from dutypoint.streams.kafka.cluster import Cluster, home_partition
from dutypoint.streams.kafka.layout import state_records
from dutypoint.streams.kafka.topics import ensure_topics
from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.registry import load_plant
from dutypoint.twin.simulation.plant import START, SimulatedPlant
from tests.support.plants import COMPRESSORS, feed, twin_of

CYCLE, GRACE = 60, 12  # seconds
_LEARNING, _PHASES = 450, 50  # cycles
_FIRST = "s0000"
_HEADER = 6  # bytes of a snapshot


def plant_file(folder, count):
    head, _, rest = COMPRESSORS.read_text().partition("[stations.ks1]")
    own, _, types = rest.partition("\n[scenario]")[0].partition("[types.gpa]")
    own = "[stations.ks1]" + own.replace('cycle = "5 min"', f'cycle = "{CYCLE} s"')
    stations = "".join(own.replace("stations.ks1", f"stations.s{n:04}") for n in range(count))
    (path := folder / f"fleet-{count}.toml").write_text(f"{head}{stations}[types.gpa]{types}")
    return path


class Fleet:
    def __init__(self, folder, cycles):
        """Each station can send for so many."""
        plant = load_plant(plant_file(folder, 1))
        simulated, twin = SimulatedPlant(plant, 1, every=SECOND), twin_of(plant)
        feed(twin, [Record(_FIRST, START, {}, control=PlantChange(twin.spec.definition))])
        self._snapshots, self._messages = [], []
        for second, record in enumerate(
            simulated.records((_LEARNING + _PHASES + cycles) * CYCLE * SECOND)
        ):
            cycle, within = divmod(second, CYCLE)
            if _LEARNING <= cycle < _LEARNING + _PHASES and not within:
                self._snapshots.append(twin.snapshot())
            if cycle < _LEARNING + _PHASES:
                twin.step(record, "")
            if cycle >= _LEARNING:
                self._messages.append(Keyed.of(record).message)

    def message(self, number, second):
        """The name of a station, and what it sends so long after the start."""
        name = f"s{number:04}".encode()
        message = self._messages[number % _PHASES * CYCLE + second]
        return name, message.replace(_FIRST.encode(), name)

    def cycle_of(self, assessment):
        """Counted from the start, in which it is 0."""
        time = msgspec.convert(assessment["time"], type(START))
        cycles = round((time - START).total_seconds()) // CYCLE
        return cycles - _LEARNING - int(assessment["station"][1:]) % _PHASES

    def install(self, topics, count):
        """Put each station's snapshot where a worker looks for it."""
        partitions = ensure_topics(Cluster(topics.broker, topics.prefix), attempts=3)
        commits = [Commit(Progress(-1, -1, -1)) for _ in range(partitions)]
        for number in range(count):
            name, snapshot = f"s{number:04}", self._snapshots[number % _PHASES]
            state = zlib.decompress(snapshot[_HEADER:]).replace(_FIRST.encode(), name.encode())
            renamed = snapshot[:_HEADER] + zlib.compress(state, 1)
            commits[home_partition(name, partitions)].snapshots[name] = renamed
        with topics.producer() as producer:
            for partition, commit in enumerate(commits):
                for key, value in state_records(commit, partitions, {}):
                    producer.send(topics.prefix + "snapshots", value, key, partition=partition).get(
                        60
                    )
