"""What every station kind must do. The registry and the examples give the kinds."""

import sys
from datetime import timedelta
from itertools import groupby

import msgspec
import numpy as np
import pytest

from dutypoint.streams.inputs import MachineAction, PlantChange, Tick
from dutypoint.streams.outputs import Alarm, Assessment, Recommendation, Rejected, StatusChange
from dutypoint.streams.processor import Observer
from dutypoint.streams.times import SECOND, to_micros
from dutypoint.twin.core.alarms import AlarmType
from dutypoint.twin.kinds.registry import KINDS
from dutypoint.twin.service.station_view import StationView
from dutypoint.twin.simulation.plant import SimulatedPlant
from tests.support.example_runs import (
    PER_CYCLE,
    example_of,
    folder_of,
    run_of,
    spec_of,
    states,
)
from tests.support.plants import altered, as_json, feed, only, twin_of
from tests.support.saving_trials import MetersOnly
from tests.support.uncompiled import stepped, stepped_uncompiled

ADVISING = [name for name, kind in KINDS.items() if kind.advice]
advising = pytest.mark.parametrize("run", ADVISING, indirect=True)


@pytest.fixture(params=KINDS)
def run(request):
    return run_of(request.param)


def without(record, tags):
    values = {tag: value for tag, value in record.values.items() if tag not in tags}
    return msgspec.structs.replace(record, values=values)


def assert_finite(outputs):
    """NaN and infinity are written as null, and so do not come back equal."""
    for output in outputs:
        assert msgspec.json.decode(msgspec.json.encode(output), type=type(output)) == output


def withdrawn(outputs):
    return [s.id for s in only(StatusChange, outputs) if s.status == "withdrawn"]


def open_advice(twin):
    return [twin.advice.open.id] if twin.advice.open else []


def test_the_run_has_the_troubles_that_the_other_tests_rely_on(run):
    assert {"no_data", "frozen_instrument"} <= {a.name for a in only(Alarm, run.outputs)}
    assert sorted(r.reason for r in only(Rejected, run.outputs)) == ["future", "late"]
    assert_finite(run.outputs)


def test_it_gives_the_same_uncompiled(run):
    task = run.resumed().snapshot(), run.calm
    if run.kind in ("monitor", "compressor"):  # the others' solves would take too long
        task = twin_of(run.plant).snapshot(), run.records
    assert stepped_uncompiled(*task) == stepped(*task)


def test_splitting_shuffling_and_repeating_messages_changes_nothing(run):
    random, records = np.random.default_rng(1), []

    history = run.records[: run.ready]
    for _, cycle in groupby(history, lambda r: to_micros(r.time) // run.spec.timing.cycle):
        parts = [
            msgspec.structs.replace(r, values={tag: r.values[tag] for tag in part.tolist()})
            for r in cycle
            for part in np.array_split(random.permutation(list(r.values)), random.integers(1, 4))
            if len(part)
        ]
        records += [parts[at % len(parts)] for at in random.permutation(len(parts) + 2)]
    twin = twin_of(run.plant)
    outputs = feed(twin, records)
    assert as_json(outputs) == as_json(run.outputs[: run.outputs_when_ready])
    assert twin.formulas() == run.resumed().formulas()


def test_a_restore_after_every_record_changes_nothing(run):
    twin, outputs = twin_of(run.plant), []
    for record in run.records:
        outputs += feed(twin, [record])
        snapshot, twin = twin.snapshot(), twin_of(run.plant)
        twin.restore(snapshot)
    assert as_json(outputs + feed(twin, [], finish=True)) == as_json(run.outputs)
    assert twin.formulas() == run.twin.formulas()


@pytest.mark.parametrize("soon", [True, False], ids=["soon", "long after"])
def test_it_comes_back_from_a_wrong_year(run, soon):
    twin, year = run.resumed(), timedelta(days=365)
    wrong = [altered(r, {}, time=r.time + year) for r in run.calm[: 2 * PER_CYCLE + 1]]
    feed(twin, wrong)
    if not soon:  # it no longer keeps what it knew before
        twin._before_jump = None
    outputs = feed(twin, run.calm[3 * PER_CYCLE :], finish=True)
    right = [a for a in only(Assessment, outputs) if a.time < wrong[0].time - year / 2]
    assert [a.state for a in right if a.machine == run.machine] == ["running"] * 5
    assert only(Rejected, outputs) == []
    if KINDS[run.kind].advice:  # it has solved again, and will do so in good time
        assert 0 < twin.advice.next_solve < to_micros(run.calm[-1].time + timedelta(days=1))
    if soon and run.kind == "pump_station":
        known = run.resumed().station.state.load.means[:-1].tolist()
        assert known == twin.station.state.load.means[: len(known)].tolist() != []


@advising
def test_a_backfill_is_learned_from_and_gives_no_advice(run):
    twin, cycle = run.resumed(), run.spec.timing.cycle
    learned = twin.health.state.machines[run.machine].steady_cycles
    outputs = feed(twin, [run.order(Tick(20 * cycle / SECOND))])
    before = len(outputs)
    assert twin.advice.open is None
    outputs += feed(twin, run.calm, finish=True)
    filled = [a for a in only(Assessment, outputs[before:]) if a.state == "running"]
    of_machine = [a.time for a in only(Assessment, outputs) if a.machine == run.machine]
    assert len(of_machine) == len(set(of_machine))
    assert len({a.time for a in filled}) == 7  # the eighth was published as `no_data`
    assert all("after an outage" in a.no_advice for a in filled)
    assert only(Recommendation, outputs[before:]) == only(Rejected, outputs) == []
    assert twin.health.state.machines[run.machine].steady_cycles > learned + 1


def test_any_one_signal_may_go_missing(run):
    records = run.calm[: 2 * PER_CYCLE]
    for tag in run.spec.tags:
        outputs = feed(run.resumed(), [without(r, {tag}) for r in records], finish=True)
        assert states(outputs).keys() == run.spec.machines.keys()
        assert_finite(outputs)


def test_with_only_bad_values_there_is_no_advice(run):
    twin = run.resumed()
    outputs = feed(twin, [altered(r, dict.fromkeys(r.values)) for r in run.calm], finish=True)
    assert set(states(outputs).values()) == {"no_data"}
    assert twin.advice.open is None


def test_a_bad_value_leaves_the_same_models_as_no_value(run):
    bad, tags = [float("nan"), float("inf"), 7e80, None], list(run.spec.tags)
    records = run.calm[: 6 * PER_CYCLE]
    spoiled = [altered(r, {tags[n * 7 % len(tags)]: bad[n % 4]}) for n, r in enumerate(records)]
    lacking = [without(r, {tags[n * 7 % len(tags)]}) for n, r in enumerate(records)]
    twins = run.resumed(), run.resumed()
    for twin, given in zip(twins, (spoiled, lacking), strict=True):
        feed(twin, given, finish=True)
    assert twins[0].formulas() == twins[1].formulas() != run.resumed().formulas()


class SolveCounter(Observer):
    solves = 0

    def timed(self, work):
        self.solves += work == "solve"
        return super().timed(work)


@pytest.mark.parametrize("share", [0.02, 0.1, 0.6])
def test_wild_values_never_stop_the_twin_or_reach_the_wire_as_nan(run, share):
    """The rarest come while it learns. It ends with the first solve on them, which may be slow."""
    random, counter, outputs = np.random.default_rng(2), SolveCounter(), []
    learning = share < 0.1
    twin = twin_of(run.plant, counter) if learning else run.resumed(counter)
    for record in run.records[0 if learning else run.ready : run.ready + len(run.calm)]:
        tags = [tag for tag in record.values if random.uniform() < share]
        factors = random.choice([0, -1, 1e-9, 0.5, 2, 10, 1e9], len(tags)).tolist()
        wild = {t: (record.values[t] or 1) * f for t, f in zip(tags, factors, strict=True)}
        outputs += feed(twin, [altered(record, wild)])
        if counter.solves:
            break
    assert only(Assessment, outputs)
    assert_finite(outputs)
    twin_of(run.plant).restore(twin.snapshot())


def test_a_changed_setting_withdraws_advice_and_keeps_what_was_learned(run):
    twin, changed = run.resumed(), spec_of(example_of(run.kind, silent_after="1 h"))
    formulas, advice = twin.formulas(), open_advice(twin)
    assert withdrawn(feed(twin, [run.order(PlantChange(changed.definition))])) == advice
    assert twin.formulas() == formulas
    outputs = feed(twin, run.calm[: 2 * PER_CYCLE])
    assert next(a for a in only(Assessment, outputs) if a.machine == run.machine).state == "running"
    assert {a.plant_hash for a in only(Recommendation, outputs)} <= {changed.hash}


def test_the_same_plant_file_or_a_wrong_one_changes_nothing(run):
    twin, definition = run.resumed(), run.spec.definition
    assert feed(twin, [run.order(PlantChange(definition))]) == []
    before = twin.snapshot()
    wrong = {run.spec.name: definition["stations"][run.spec.name] | {"no_such_key": 1}}
    (refusal,) = feed(twin, [run.order(PlantChange(definition | {"stations": wrong}))])
    assert (refusal.reason, twin.snapshot()) == ("bad_plant", before)


def test_a_station_may_become_one_of_another_kind(run):
    names = list(KINDS)
    other = example_of(names[names.index(run.kind) - 1], run.spec.name)
    spec, twin = spec_of(other), run.resumed()
    advice = open_advice(twin)
    change = feed(twin, [run.order(PlantChange(spec.definition))])
    # Another length of cycle closes the open one first, which may bring new advice.
    assert withdrawn(change) == ([a.id for a in only(Recommendation, change)][-1:] or advice)
    restored = twin_of(run.plant)
    restored.restore(twin.snapshot())
    simulated = SimulatedPlant(other, 1, start=run.calm[0].time)
    records = list(simulated.records(8 * max(spec.timing.cycle, run.spec.timing.cycle)))
    outputs = feed(twin, records, finish=True)
    assert states(outputs).keys() == spec.machines.keys()
    assert as_json(feed(restored, records, finish=True)) == as_json(outputs)


def test_after_maintenance_only_that_machine_is_learned_afresh(run):
    twin = run.resumed()
    before, advice = twin.health.formulas(), open_advice(twin)
    order = run.order(MachineAction(run.machine, "maintenance", "ann"))
    assert withdrawn(feed(twin, [order])) == advice
    assert twin.health.formulas() == before | {run.machine: {}} != before
    outputs = feed(twin, run.calm[: 4 * PER_CYCLE], finish=True)
    seen = {a.state for a in only(Assessment, outputs) if a.machine == run.machine}
    assert "learning" in seen
    assert "running" not in seen
    assert_finite(outputs)


def test_its_charts_can_be_drawn_at_any_time(run):
    charts, view = KINDS[run.kind].charts or (lambda spec, view: []), StationView()
    drawn = charts(run.spec, view)
    for output in run.outputs:
        view.take(output, run.spec)
        view.stale = False
        if not isinstance(output, Assessment):
            drawn += charts(run.spec, view)
    assert bool(drawn) == bool(KINDS[run.kind].charts)
    assert all(len(series.x) == len(series.y) for chart in drawn for series in chart.series)


@advising
def test_its_setpoints_are_among_those_that_it_declares(run):
    declared = KINDS[run.kind].adjustable(run.spec)
    given = {
        (p.machine, p.name, p.unit) for a in only(Recommendation, run.outputs) for p in a.setpoints
    }
    assert given
    assert given <= set(declared)
    assert len({point[:2] for point in declared}) == len(declared)


@advising
def test_its_advice_is_explained_with_no_change_of_state(run):
    assert run.explained
    for one in run.explained:
        assert one.explanation.limits or one.explanation.alternatives
        assert not one.changed_state
        assert_finite([one.explanation])


def test_every_folder_is_a_registered_kind():
    folders = folder_of(next(iter(KINDS))).parent.glob("*/__init__.py")
    assert {path.parent.name for path in folders} == KINDS.keys()


def test_each_job_is_in_the_file_of_its_name(run):
    kind, state = KINDS[run.kind], run.twin.station.state
    package = f"dutypoint.twin.kinds.{run.kind}"
    jobs = {
        "station": [kind.station],
        "settings": [kind.tables.station_keys, kind.tables.machine_keys],
        "state": [] if state is None else [type(state)],
        "charts": [kind.charts] if kind.charts else [],
    }
    if kind.advice:
        jobs["adviser"] = [type(run.explained[0].adviser)]
        jobs["explanation"], jobs["saving"] = [kind.advice.explain], [kind.advice.saving]
    for file, parts in jobs.items():
        own = {part.__module__ for part in parts if part.__module__.startswith(package)}
        assert own <= {f"{package}.{file}"}

    def alarm_types(within):
        modules = [module for name, module in sys.modules.items() if f"{name}.".startswith(within)]
        return {v for module in modules for v in vars(module).values() if isinstance(v, AlarmType)}

    common = alarm_types(("dutypoint.twin.core.", "dutypoint.twin.health."))
    assert alarm_types(f"{package}.") - common <= alarm_types(f"{package}.alarms.")


def test_a_sound_machines_curves_are_near_new(run):
    curves, station = KINDS[run.kind].curves, run.resumed().station
    for curve in curves(station, run.machine) if curves else ():
        assert curve.now == pytest.approx(curve.new, rel=0.25), curve.name
        assert (np.diff(curve.flows) >= 0).all()


@advising
def test_its_meters_can_be_read_for_a_measured_saving(run):
    twin = MetersOnly(run.spec)
    feed(twin, run.records[: run.ready], finish=True)
    hours = twin.log.hours()
    assert hours, twin.log.metering
    assert min(hours.energy.sum(), hours.flow.sum()) > 0
