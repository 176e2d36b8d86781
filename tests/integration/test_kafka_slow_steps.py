"""A station that never finishes a step, beside another on its partition, on real Kafka."""

import json

import pytest
from msgspec.structs import replace

from dutypoint.streams.inputs import Keyed, end_of_file
from dutypoint.streams.kafka.cluster import home_partition
from dutypoint.streams.outputs import Alarm, Assessment
from dutypoint.streams.processor import Observer
from dutypoint.twin.kinds.registry import load_plant
from dutypoint.twin.twin import Twin
from tests.support.plants import PUMP, altered, as_json, feed, only, pump_history
from tests.support.processes import invoke, patched, service, wait_for
from tests.support.topics import Topics

pytestmark = pytest.mark.xdist_group("kafka")

STUCK = """
import threading
from dutypoint.twin.twin import Twin
step = Twin.step
def stuck(twin, record, origin):
    if record.station == "slow" and record.time.minute == 2 and not record.control:
        threading.Event().wait()
    return step(twin, record, origin)
Twin.step = stuck
"""


def test_the_others_alarm_is_committed_and_a_kill_then_repeats_and_loses_nothing(tmp_path, broker):
    text = PUMP.read_text()
    second = text[text.index("[stations.booster") :].replace("stations.booster", "stations.slow")
    (tmp_path / "plant.toml").write_text(text + second)
    history = [altered(r, {"P1.V": None}) if n > 20 else r for n, r in enumerate(pump_history(40))]
    records = [
        replace(record, station=name)
        for record in [*history, end_of_file("booster", 10)]
        for name in ("slow", "booster")
    ]
    topics = Topics(broker)
    topics.create(2, telemetry={"retention.ms": "-1"})
    assert home_partition("slow", 2) == home_partition("booster", 2)
    # On the other partition, so that a kill must not forward them twice either.
    wrong = 1 - home_partition("slow", 2)
    topics.send_as_librdkafka("telemetry", list(map(Keyed.of, records)), partition=wrong)
    arguments = ["run", "plant.toml", *topics.options, "--session-timeout", "6 s"]

    def published(topic, station):
        found = [r.value for r in topics.records(topic) if r.key == station.encode()]
        return [value for value in found if json.loads(value).get("name") != "no_data"]

    with service(tmp_path, *arguments, command=patched(STUCK)) as worker:
        wait_for(lambda: published("alarms", "booster"), "the alarm")
        wait_for(lambda: len(published("assessments", "booster")) >= 40, "the assessments")
        assert len(published("assessments", "slow")) < 12
        wait_for(lambda: worker.metric("dutypoint_lag_records") >= 56, "the lag")
    with service(tmp_path, *arguments) as worker:
        wait_for(lambda: len(published("assessments", "slow")) >= 40, "the rest")
        worker.stop()
    plant = load_plant(tmp_path / "plant.toml")
    for station, spec in plant.stations.items():
        expected = feed(Twin(spec, Observer()), [r for r in records if r.station == station])
        for kind in (Assessment, Alarm):
            own = as_json(only(kind, expected))
            assert published(kind.topic, station)[: len(own)] == own != []
        times = [json.loads(value)["time"] for value in published("assessments", station)]
        assert times == sorted(set(times))
    assert topics.read("rejected") == []
    assert "Verified" in invoke("audit", "verify", *topics.options)
