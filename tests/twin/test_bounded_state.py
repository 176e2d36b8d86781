"""A twin that has run for a year is no larger than one that has run for a quarter."""

import gc
import types
import zlib
from collections import Counter
from datetime import timedelta

import msgspec

from dutypoint.streams.dispatcher import Dispatcher
from dutypoint.streams.inputs import PlantChange, Record
from dutypoint.streams.outputs import Alarm, Recommendation, Rejected
from dutypoint.streams.processor import Observer
from dutypoint.twin.twin import twins_of
from tests.support.foreign_station import ForeignStation, power_law
from tests.support.plants import altered, compressors

MONTH = 90  # cycles of 8 h
MARGIN = 1.03  # the chosen terms come and go
SNAPSHOT_HEADER = 6
# One a month. A tag that pauses again and again is taken for compressed, and raises no alarm.
FROZEN = [{f"KS1.GPA{n}.VS": 24.0} for n in (1, 2, 3)] + [{f"KS1.GPA{n}.VV": 1.9} for n in (1, 3)]


def plant_in(month):
    """Each month a probe is replaced by one with a new tag."""
    probe = {"stations.ks1.signals.probe": {"tag": f"PROBE{month:02}", "unit": "degC"}}
    return compressors(probe, cycle="8 h", baseline_cycles=60, advice={"every": "5 d"})


def month_of_trouble(station, month):
    for step in range(MONTH):
        speeds = [4850, 4850, 0] if 10 <= step < 13 else None
        record = station.record(96 * (MONTH * month + step), speeds)
        if step == 0:
            change = PlantChange(plant_in(month).stations["ks1"].definition)
            yield Record("ks1", record.time, {}, control=change)
        if 20 <= step < 26:
            continue
        faults = {f"PROBE{month:02}": 20 + step / 10 if step < 84 else None, f"X{record.time}": 1.0}
        if 30 <= step < 50 and month:  # once the instruments' habits are known
            faults |= FROZEN[month % len(FROZEN)] | {"KS1.GPA2.VV": None}
        if 52 <= step < 60:
            faults["KS1.GPA3.TEXH"] = 720.0 + step
        if step % 9 == 0:
            faults["KS1.GPA2.Q"] = 7e80
        record = altered(record, faults)
        yield record
        if step % 5 == 0:
            yield record
            yield altered(record, {}, time=record.time + timedelta(days=900))
            yield altered(record, {}, time=record.time - timedelta(days=9))
            yield altered(record, {}, station=f"ks{record.time}")


def objects_reachable(root):
    """Code and classes are shared with the whole process, so the search stops at them."""
    shared = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)
    seen, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen and not isinstance(thing, shared):
            seen[id(thing)] = thing
            waiting += gc.get_referents(thing)
            if isinstance(thing, dict):
                waiting += thing  # the collector skips keys that are all strings
    return len(seen)


def room_for_refits(twin):
    """Bytes that models will take before their next refit: one more part of a Gram matrix each."""
    machines = twin.health.state.machines.values()
    fits = [own.tracking.fit for m in machines for own in m.models.values() if own.tracking]
    return sum(fit.gram.parts[0].nbytes for fit in fits if fit.earlier_total is None)


def test_a_year_of_faults_gaps_and_bad_records_leaves_the_twin_no_larger():
    plant, station = plant_in(0), ForeignStation(power_law, 1, hold=96)
    dispatcher = Dispatcher(plant.stations, twins_of(plant, Observer()))
    twin, seen, sizes = dispatcher.stations["ks1"], Counter(), []
    for month in range(13):
        measured = []
        for record in month_of_trouble(station, month):
            for output in dispatcher.step(msgspec.json.encode(record), "log"):
                if isinstance(output, Alarm | Rejected) and month > 3:
                    seen[output.name if isinstance(output, Alarm) else output.reason] += 1
                seen["advice"] += isinstance(output, Recommendation)
            if month in (2, 3, 12) and record.time.hour == 0 and record.time.day % 2:
                state = zlib.decompress(twin.snapshot()[SNAPSHOT_HEADER:])
                measured.append((len(state) + room_for_refits(twin), objects_reachable(dispatcher)))
        sizes.append(measured)

    troubles = ["no_data", "frozen_instrument", "failed_instrument", "limit_broken", "advice"]
    assert all(seen[name] >= 9 for name in [*troubles, "future", "late", "unknown_station"]), seen
    early, late = sizes[2] + sizes[3], sizes[12]
    for measure in (0, 1):
        assert max(size[measure] for size in late) <= MARGIN * max(size[measure] for size in early)
    assert not [key for key in twin.health.state.alarms.streaks if "PROBE11" in key]
