import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dutypoint.streams.dispatcher import admit
from dutypoint.streams.inputs import Refusal
from dutypoint.streams.kafka.raw import route


def message(values='{"a": 1}', time='"2026-03-02T08:00:00Z"', station='"ks1"'):
    return f'{{"station": {station}, "time": {time}, "values": {values}}}'.encode()


@pytest.mark.parametrize(
    ("bad", "reason", "words"),
    [
        (b"", "malformed", "not JSON"),
        (b"\xff\xfe\x00", "malformed", "not JSON"),
        (message()[:-3], "malformed", "not JSON"),
        (b"[" * 100_000, "malformed", "nested too deeply"),
        (message(station='"\\ud800"'), "malformed", "not JSON"),
        (b"[1, 2]", "wrong_type", "Expected `object`"),
        (b'{"station": "ks1", "values": {}}', "wrong_type", "`time`"),
        (message(time="1772438400"), "wrong_type", "2026-03-02T08:00:00Z"),
        (message(time='"2026-03-02T08:00:00"'), "wrong_type", "timezone"),
        (message('{"a": "high"}'), "wrong_type", "the value of a is 'high'"),
        (message('{"a": false}'), "wrong_type", "the value of a is False"),
        (message(time='"1970-01-21T12:20:38Z"'), "bad_time", "seconds was read as milliseconds"),
        (message(time='"9999-12-31T23:59:59-12:00"'), "future", "9999"),
        (message(station='"ks2"'), "unknown_station", "did you mean 'ks1'"),
        (message(json.dumps(dict.fromkeys(map(str, range(10_001)), 1))), "wrong_type", "<= 10000"),
        (message() + b" " * 1_000_000, "too_large", "limit is 1000000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_with_its_cause(bad, reason, words):
    with pytest.raises(Refusal) as caught:
        admit(bad, ["ks1"])
    assert caught.value.reason == reason
    assert words in caught.value.detail


@pytest.mark.parametrize(
    "spelling", ["NaN", "Infinity", "-Infinity", '"NaN"', "1e999", "9" * 5000], ids=lambda s: s[:9]
)
def test_one_impossible_number_leaves_the_others(spelling):
    record = admit(message(f'{{"a": {spelling}, "b": 2}}'), ["ks1"])
    assert not math.isfinite(record.values["a"])
    assert record.values["b"] == 2


@given(at=st.integers(0, 70), cut=st.integers(0, 5), junk=st.binary(max_size=6))
def test_damage_gives_a_record_or_a_refusal(at, cut, junk):
    damaged = message()[:at] + junk + message()[at + cut :]
    try:
        assert admit(damaged, ["ks1"]).station == "ks1"
    except Refusal as refusal:
        assert refusal.detail.encode()  # noqa: PT017


def test_a_raw_reading_goes_to_each_station_that_uses_its_tag():
    raw = b'{"tag": "T", "time": "2026-03-02T08:00:00Z", "value": 3, "quality": "bad"}'
    routed = [json.loads(keyed.message) for keyed in route(raw, {"T": ["a", "b"]})]
    body = {"time": "2026-03-02T08:00:00Z", "values": {"T": 3}, "quality": {"T": "bad"}}
    assert routed == [{"station": "a", **body}, {"station": "b", **body}]
    with pytest.raises(Refusal, match="no signal"):
        route(raw, {})
