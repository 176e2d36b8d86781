"""Samples and frames, against a plain calculation with dicts and fractions."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from dutypoint.twin.core import snapshot
from dutypoint.twin.core.arrivals import Closed
from dutypoint.twin.core.framer_state import FramerState
from dutypoint.twin.core.frames import Framer
from dutypoint.twin.core.samples import Samples
from dutypoint.twin.core.status import StationStatus
from dutypoint.twin.core.validation import Ranges
from tests.support.plants import pump

SIGNAL = replace(pump().stations["booster"].tags["P1.Q"], low=-1e15, high=1e15)
TAGS = {tag: replace(SIGNAL, tag=tag, hold=10**9 * (tag == "held")) for tag in [*"ABCDE", "held"]}
LENGTH = 40


def some_records(chance):
    """In any order, with repeated times, changing tags, bad values and any magnitudes."""
    spread, tags = chance.choice([0, 1, 300]), list(TAGS)
    for _ in range(chance.choice([1, 2, 5, 80])):
        if chance.random() < 0.3:
            tags = chance.sample(list(TAGS), chance.randint(1, len(TAGS)))
        values = [chance.uniform(-9, 9) * 10.0 ** -chance.randint(0, spread) for _ in tags]
        odd = [chance.choice([value] * 7 + [None, 0.0, 3]) for value in values]
        yield chance.randrange(LENGTH), dict(zip(tags, odd, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_a_frame_is_what_a_plain_calculation_gives(seed):
    chance = random.Random(seed)
    for _ in range(150):
        samples, plain = Samples(), {}
        for time, row in some_records(chance):
            alike = [plain[time][tag] == row[tag] for tag in row if tag in plain.get(time, ())]
            again = (alike.count(True), alike.count(False)) if time in plain else None
            assert samples.add(time, dict(row)) == again
            plain.setdefault(time, {}).update(row)
            if chance.random() < 0.1:
                samples = snapshot.decode(snapshot.encode(samples), Samples)
        assert samples.stored() == plain
        frame = Framer(LENGTH, TAGS).frame(Closed(0, samples), FramerState(), StationStatus())
        assert frame.position == sum(map(len, plain.values()))
        for tag in TAGS:
            sent = sorted((time, row[tag]) for time, row in plain.items() if tag in row)
            good = [(time, value) for time, value in sent if value is not None]
            assert frame.last(tag) == (good[-1] if good else None)
            if not good or (tag == "held" and sent[-1][1] is None):
                assert (tag in frame.readings, tag in frame.bad) == (False, bool(sent))
                continue
            found, values = frame.readings[tag], [value for _, value in good]
            assert (found.least, found.most) == (min(values), max(values))
            assert tag not in frame.bad
            if tag == "held":  # each value counts in every microsecond until the next
                stood = [[v for t, v in sent if t <= now][-1] for now in range(sent[0][0], LENGTH)]
                stood = [value for value in stood if value is not None]
                assert found.value == pytest.approx(sum(stood) / len(stood), abs=1e-13)
            elif min(values) < max(values):
                assert found.value == float(sum(map(Fraction, values))) / len(values)
            else:
                assert found.value == values[0]


def test_a_cycle_can_lose_all_its_tags():
    samples = Samples.restored({time: {"A": 1.0} for time in range(3)})
    samples.keep_only(["B"])
    samples = snapshot.decode(snapshot.encode(samples), Samples)
    frame = Framer(LENGTH, TAGS).frame(Closed(0, samples), FramerState(), StationStatus())
    assert (frame.readings, frame.bad, frame.silent) == ({}, set(), False)


@pytest.mark.parametrize("odd", [None, math.nan, math.inf, -math.inf, 1.1e15, -(10**16)])
def test_one_odd_value_or_tag_is_noticed(odd):
    ranges, good = Ranges(TAGS), {"A": -1e15, "B": 0, "C": 1e15}
    assert ranges.hold(good)
    assert not ranges.hold(good | {"B": odd})
    assert not ranges.hold(good | {"unknown": 1.0})
