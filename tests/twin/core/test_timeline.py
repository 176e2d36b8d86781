"""Each case is a script of records and what must come of it. Cycles are 10 s, the grace is 5 s."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from dutypoint.streams.inputs import End, PlantChange, Record, Tick
from dutypoint.streams.outputs import Assessment, Rejected
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import SECOND
from dutypoint.twin.core.arrivals import Arrival, Closed, Refused, SetBack
from dutypoint.twin.core.timeline import Timeline, TimelineState
from tests.support.plants import T0, altered, feed, pump, pump_record, replay, twin_of

YEAR = 365 * 86_400


def at(*seconds):
    return [pump_record(s, I=30.0) for s in seconds]


def control(seconds, what):
    return [Record("booster", T0 + timedelta(seconds=seconds), {}, control=what)]


def story(outputs):
    """Closed cycles by their start, silences as text, and rejections by their reason."""
    words = []
    for output in outputs:
        if isinstance(output, Assessment):
            start = round((output.time - T0).total_seconds())
            words.append(f"silent {start}" if output.state == "no_data" else start)
        elif isinstance(output, Rejected):
            words.append(output.reason)
    return words


CASES = {
    "open within the grace": (at(0, 5, 14), []),
    "closed after it": (at(0, 5, 15), [0]),
    "a gateway with a wrong clock": (
        at(0, 5, 10, YEAR, 11, YEAR + 10, 12, YEAR + 20, 15),
        ["future", 0, "future"],
    ),
    "a short gap is no silence": (at(0, 1, 2, 25, 30, 45), [0, 20, 30]),
    "a tick closes a cycle": (at(0, 5, 10) + control(10, Tick(5)), [0]),
    "a long tick begins a silence": (at(0, 5, 10) + control(10, Tick(500)), [0, 10, "silent 40"]),
    "a tick that data overtook": (at(0, 5, 10, 11) + control(10, Tick(500)), []),
    "a tick frees a lone first record": (at(0) + control(0, Tick(30)), [0]),
    "a file that ends with its cycle": (at(0, 5) + control(0, End(5)), [0]),
    "a file that ends within its cycle": (at(0, 2) + control(0, End(2)) + at(4, 15), [0]),
    "a last row after a gap": (at(0, 1, 2, 600) + control(0, End(10)), [0, "silent 30", 600]),
    "a last row in the future": (at(0, 1, 2, YEAR) + control(0, End(10)), ["future", 0]),
    "unrelated future stamps": (
        at(0, 5, 10, YEAR, 7 * YEAR, 40 * YEAR, 15, 25),
        [0, 10, *["future"] * 3],
    ),
    "a burst of future stamps": (
        at(0, 5, 10, YEAR, YEAR + 0.1, YEAR + 0.2, 15, 25),
        [0, 10, *["future"] * 3],
    ),
    "a straggler from before a gap": (
        at(0, 10, 20, 100, 110, 21, 120, 130, 140),
        [0, 10, 20, "silent 50", 100, 110, 120],
    ),
    "no known tag": ([pump_record(0, X=1.0)], ["unknown_tag"]),
}


@pytest.mark.parametrize("name", CASES)
def test_cycles(name):
    records, expected = CASES[name]
    assert story(feed(twin_of(pump()), records)) == expected


def test_rows_much_sparser_than_the_cycle_are_all_used():
    weeks = list(range(0, 20 * 604_800, 604_800))
    assert [
        word for word in story(replay(pump(), at(*weeks))) if "silent" not in str(word)
    ] == weeks


@pytest.mark.parametrize(("first", "ticks"), [(0, True), (YEAR, False)])
def test_silence_vouches_for_a_first_record_unless_it_is_from_the_future(first, ticks):
    twin = twin_of(pump())
    feed(twin, [twin.record_due(0, T0), *at(first)])
    assert (twin.record_due(60, T0) is not None) == ticks


def test_a_longer_cycle_repeats_no_time():
    change = control(0, PlantChange(pump(cycle="1 min").stations["booster"].definition))
    outputs = replay(
        pump(), at(*range(0, 80, 10)) + change + at(110, 120, 180) + control(0, End(60))
    )
    assert story(outputs) == [*range(0, 80, 10), "late", 120, 180]


class Unused(Observer):
    def __init__(self):
        self.counts = Counter()

    def unused(self, station, reason, count=1):
        self.counts[reason] += count


def test_a_cycle_is_the_mean_of_its_good_values_and_the_rest_are_counted():
    records = [
        pump_record(0, I=30.0, Q=100.0),
        pump_record(0, I=30.0),
        pump_record(1, Q=999.0, X=1.0),
        pump_record(2, Q=7e80, P=-2.0),
        pump_record(3, Q=float("nan"), P=None),
        altered(pump_record(4, Q=0.0), {}, quality={"P1.Q": "uncertain"}),
        pump_record(5, Q=400.0),
        pump_record(5, Q=120.0),
    ]
    observer = Unused()
    (assessment,) = feed(twin_of(pump(), observer), records, finish=True)
    signals = assessment.signals
    assert (signals["flow"].value, signals["current"].value, signals["pressure"].value) == (
        110,
        30,
        None,
    )
    assert (signals["pressure"].quality, signals["vibration_velocity"].quality) == (
        "bad",
        "missing",
    )
    assert observer.counts == {
        "repeated": 1,
        "replaced": 1,
        "out_of_range": 3,
        "not_a_number": 2,
        "bad_quality": 1,
        "unknown_tag": 1,
    }


@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_clocks_do_each_record_has_one_fate_and_the_station_comes_back(seed):
    timing, chance = pump().stations["booster"].timing, random.Random(seed)
    for _ in range(100):
        timeline, now = Timeline(timing, TimelineState()), round(T0.timestamp()) * SECOND
        outcomes, sent, heard = [], 0, now
        for calm in [False] * 8 + [True]:
            offset = 0 if calm else chance.choice([0, 0, 40, -40, 3600, -3600, YEAR, -YEAR])
            step = chance.choice([2, 10] if calm else [0, 0, 2, 10])  # 0 is a burst
            marked, is_silent = (not calm and chance.random() < 0.2 for _ in range(2))
            for number in range(200 if calm else chance.randrange(1, 30)):
                now, clock = now + step * SECOND, timeline.clock
                if (wait := timeline.wait_for_tick(now)) is not None and now - heard >= wait:
                    outcomes += timeline.tick(clock, wait and now - heard, now)
                if not is_silent:
                    sent += 1
                    time = now + (offset + 10 * number * (not step)) * SECOND + sent
                    outcomes += timeline.arrive(Arrival(time, {"Q": sent}, "", backfill=marked))
                heard = heard if timeline.clock == clock else now
        outcomes += timeline.end(timing.cycle)
        fates, last = {}, 0
        for outcome in outcomes:
            if isinstance(outcome, SetBack):
                last = 0
            elif isinstance(outcome, Refused):
                assert fates.setdefault(outcome.arrival.readings["Q"], outcome) is outcome
            elif isinstance(outcome, Closed) and outcome.samples:
                assert outcome.start > last
                last = outcome.start
                for readings in outcome.samples.stored().values():
                    assert fates.setdefault(readings["Q"], outcome) is outcome
        assert len(fates) == sent
        assert not any(getattr(fates[sent - n], "backfilled", True) for n in range(100))
