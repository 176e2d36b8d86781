"""How advice behaves, on a station that has already been learned."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from dutypoint.streams.inputs import PlantChange, Record
from dutypoint.streams.outputs import Alarm, Recommendation, StatusChange
from tests.support.closed_loop import by_hand, drive
from tests.support.compressor_scene import UNEVEN, Scene, speeds_of, why_not
from tests.support.foreign_station import MACHINES, START, ForeignStation, power_law
from tests.support.plants import altered, assessments, compressors, feed, only, replay


def test_a_recommendation_says_all_that_an_operator_needs():
    scene = Scene()
    advice = scene.advice()
    assert advice.id.startswith(f"ks1-{advice.time:%Y%m%dT%H%M%S}Z-")
    assert advice.expires - advice.time == timedelta(minutes=35)
    assert [(p.machine, p.name, p.unit) for p in advice.setpoints] == [
        (m, "speed", "rpm") for m in MACHINES
    ]
    assert [p.current for p in advice.setpoints] == pytest.approx(UNEVEN, abs=10)
    assert advice.saving.ratio == pytest.approx(scene.station.judge(advice).saving, abs=0.002)
    assert advice.saving.per_hour == pytest.approx(advice.saving.ratio * 11_500, rel=0.15)
    assert advice.saving.currency == "UAH"
    assert advice.reason.startswith("Move load from GPA1 (condition ")
    assert advice.plant_hash == scene.twin.spec.hash
    assert advice.model_versions["GPA1.flow"] >= 1


def test_ignored_advice_is_repeated_at_its_interval_and_does_not_wander():
    outputs = Scene().run(100)
    advice = only(Recommendation, outputs)
    assert {b.time - a.time for a, b in pairwise(advice)} == {timedelta(minutes=30)}
    assert len(advice) > 14
    assert len({tuple(speeds_of(a)) for a in advice}) <= 3
    ended = [status.id for status in only(StatusChange, outputs) if status.status == "superseded"]
    assert ended[-len(advice) + 1 :] == [a.id for a in advice[:-1]]


def test_advice_that_was_taken_expires_and_nothing_follows():
    scene = Scene()
    outputs = scene.run(60, speeds_of(scene.advice()))
    assert "as good as any" in why_not(outputs)
    assert [status.status for status in only(StatusChange, outputs)] == ["expired"]


@pytest.mark.parametrize(
    ("key", "value", "index", "lowest", "highest"),
    [
        ("max_speed_step", "40 rpm", 0, 5100, 5120),
        ("min_speed", "5100 rpm", 0, 5100, 5100),
        ("max_speed", "4680 rpm", 1, 4680, 4680),
    ],
)
def test_a_speed_limit_binds_and_is_named(key, value, index, lowest, highest):
    advice = Scene(
        {
            f"stations.ks1.machines.{MACHINES[index]}.{key}": value,
            "stations.ks1.advice.min_saving": 0.0002,
        }
    ).advice()
    assert lowest <= speeds_of(advice)[index] <= highest
    assert f"{MACHINES[index]} {key}" in advice.binding


@pytest.mark.parametrize(
    ("key", "unit", "index", "quantity", "factor"),
    [("min_flow", "Sm3/min", 1, 0, 1.15), ("max_exhaust_temperature", "degC", 0, 3, 0.9)],
)
def test_a_broken_process_limit_is_restored_whatever_it_costs(key, unit, index, quantity, factor):
    probe = Scene()
    weather = probe.station.truth[probe.advice().time][0]
    limit = factor * probe.station.point(index, UNEVEN[index], weather)[quantity]
    scene = Scene(
        {
            f"stations.ks1.machines.{MACHINES[index]}.{key}": f"{limit} {unit}",
            "stations.ks1.advice.min_saving": 0.5,
        }
    )
    advice = scene.advice()
    margin = (
        scene.station.point(index, speeds_of(advice)[index], weather)[quantity] / limit - 1
    ) * np.sign(factor - 1)
    assert 0 < margin < 0.02
    assert advice.binding == [f"{MACHINES[index]} {key}"]
    assert f"Bring {MACHINES[index]} back within {key}." in advice.reason


@pytest.mark.parametrize(
    "change", [{"types.gpa.speed_dead_band": "450 rpm"}, {"stations.ks1.advice.min_saving": 0.05}]
)
def test_a_small_move_or_a_small_saving_is_not_advised(change):
    assert "as good as any" in why_not(Scene(change).run(14))


def test_a_changed_demand_is_met():
    scene = Scene()
    advice = scene.advice(demand=68_000)
    assert "Meet the demand of 68,000 Sm3/min" in advice.reason
    assert abs(scene.station.judge(advice).missed_demand) < 0.005


def test_the_papers_balance_is_offered():
    scene = Scene(balance="weighted")
    outputs = scene.run(30, edit=lambda values: {"KS1.GPA3.VV": 4 * values["KS1.GPA3.VV"]})
    advice = only(Recommendation, outputs)[-1]
    weather, demand, _ = scene.station.truth[advice.time]
    k = [
        next(a.load_coefficient for a in assessments(outputs, m) if a.time == advice.time)
        for m in MACHINES
    ]
    flows = [scene.station.point(i, speed, weather)[0] for i, speed in enumerate(speeds_of(advice))]
    assert np.dot(k, flows) == pytest.approx(demand / 3, rel=0.004)
    assert sum(flows) < 0.99 * demand


def test_machines_are_stopped_and_started_but_not_before_their_time():
    scene = Scene({"types.gpa.min_run_time": "3 h", "types.gpa.min_rest_time": "2 h"})
    stop = scene.advice([4850] * 3, 43_000)
    assert sorted(speeds_of(stop))[0] == 0 < sorted(speeds_of(stop))[1]
    assert scene.station.judge(stop).excess_fuel < 0.004
    stopped = speeds_of(stop).index(0)
    assert f"Stop {MACHINES[stopped]}" in stop.reason

    outputs = scene.run(4, speeds_of(stop), 43_000)
    assert "withdrawn" not in [status.status for status in only(StatusChange, outputs)]
    assert "cannot be met" in why_not(scene.run(19, speeds_of(stop), 64_000))
    start = scene.advice(speeds_of(stop), 64_000)
    assert (start.setpoints[stopped].current, min(speeds_of(start)) >= 4400) == (0, True)
    assert abs(scene.station.judge(start).missed_demand) < 0.007

    again = only(Recommendation, scene.run(30, speeds_of(start), 43_000))
    assert again
    assert all(speeds_of(advice)[stopped] > 0 for advice in again)


def test_advice_that_is_being_carried_out_is_withdrawn_if_the_demand_changes():
    scene = Scene()
    stop = scene.advice([4850] * 3, 43_000)
    outputs = scene.run(3, speeds_of(stop), 68_000)
    assert [status.status for status in only(StatusChange, outputs)] == ["withdrawn"]


def test_a_machine_that_tripped_can_be_advised_to_start_again():
    scene = Scene()
    scene.run(5)
    scene.run(1, edit=lambda values: {"KS1.GPA3.G": 0.8 * values["KS1.GPA3.G"]})
    outputs = scene.run(40, [4850, 4850, 0], 64_000)
    assert "Start GPA3" in only(Recommendation, outputs)[-1].reason


def test_a_stopped_machine_keeps_its_condition_through_a_change_of_the_plant_file():
    scene = Scene()
    scene.run(30, edit=lambda values: {"KS1.GPA3.VV": 8 * values["KS1.GPA3.VV"]})
    scene.run(5, [4850, 4850, 0])
    change = PlantChange(compressors(fuel_price=2).stations["ks1"].definition)
    feed(scene.twin, [Record("ks1", START, {}, control=change)])
    outputs = scene.run(40, [4850, 4850, 0])
    assert assessments(outputs, "GPA3")[-1].condition == 0.1
    assert all(len(advice.setpoints) == 2 for advice in only(Recommendation, outputs))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda _: {"KS1.DEMAND": None}, "The demand has no good reading."),
        (lambda _: {"KS1.DEMAND": 5e-324}, "The demand is zero."),
        (lambda _: {"KS1.DEMAND": 99_000.0}, "cannot be met: the running machines carry at most"),
        (lambda _: {"KS1.GPA2.G": 7e80}, "GPA2's fuel_flow has no good reading."),
        (lambda _: {"KS1.GPA2.N": None}, "GPA2's speed has no good reading."),
        (lambda _: {"KS1.GPA2.N": 46_000.0}, "GPA2's speed reads far above its max_speed"),
        (lambda _: {"KS1.POUT": None}, "The station's discharge_pressure has no good reading."),
        (lambda _: {"KS1.POUT": 1.0}, "GPA1 is unloaded."),
        (
            lambda v: {"KS1.GPA3.Q": 0.8 * v["KS1.GPA3.Q"]},
            "GPA3's flow has just departed from its model.",
        ),
        (lambda v: {"KS1.POUT": 1.02 * v["KS1.POUT"]}, "flow has just departed from its model."),
    ],
)
def test_open_advice_is_withdrawn_and_the_reason_is_given(edit, words):
    scene = Scene()
    scene.advice()
    outputs = scene.run(12, edit=edit)
    assert words in why_not(outputs)
    assert [(status.status, status.time) for status in only(StatusChange, outputs)] == [
        ("withdrawn", outputs[0].time)
    ]


def test_a_flow_meter_that_jumps_alone_stops_advice_until_it_is_mended():
    scene = Scene()
    scene.run(20, edit=lambda values: {"KS1.GPA2.Q": 1.15 * values["KS1.GPA2.Q"]})
    outputs = scene.run(100, edit=lambda values: {"KS1.GPA2.Q": 1.15 * values["KS1.GPA2.Q"]})
    assert "GPA2's flow has jumped and nothing else has; check the meter." in why_not(outputs)
    assert only(Recommendation, scene.run(60))


def test_recorded_maintenance_makes_a_machine_learn_afresh():
    outputs = Scene({"stations.ks1.machines.GPA2.last_maintenance": "January"}).run(6)
    assert [assessments(outputs, m)[-1].state for m in MACHINES] == [
        "running",
        "learning",
        "running",
    ]


def test_advice_resumes_without_a_failed_ambient_thermometer():
    scene = Scene()
    advice = only(Recommendation, scene.run(40, edit=lambda _: {"KS1.TAMB": None}))[-1]
    assert abs(scene.station.judge(advice).missed_demand) < 0.007


def test_running_beyond_a_limit_raises_an_alarm():
    outputs = Scene({"stations.ks1.machines.GPA1.max_exhaust_temperature": "450 degC"}).run(8)
    assert [(a.name, a.machine, a.signals) for a in only(Alarm, outputs)] == [
        ("limit_broken", "GPA1", ["exhaust_temperature"])
    ]


HOT = {"stations.ks1.machines.GPA1.max_exhaust_temperature": "520 degC"}
COOL = [4600, 4600, 4800]


def limit_alarms(outputs):
    return [a.state for a in only(Alarm, outputs) if a.name == "limit_broken"]


@pytest.mark.parametrize("reading", [None, 400.0, 600.0], ids=["dead", "frozen low", "frozen high"])
def test_a_limit_alarm_stands_until_good_readings_are_within_the_limit(reading):
    scene = Scene(HOT)
    assert limit_alarms(scene.run(8)) == ["raised"]
    assert limit_alarms(scene.run(30, edit=lambda _: {"KS1.GPA1.TEXH": reading})) == []
    assert limit_alarms(scene.run(3, COOL)) == []
    # A sensor that had no part in the alarm does not keep it up.
    outputs = scene.run(13, COOL, edit=lambda _: {"KS1.GPA1.TOUT": None})
    assert limit_alarms(outputs) == ["cleared"]


def test_a_limit_alarm_also_waits_for_a_signal_that_broke_its_limit_later():
    scene = Scene(HOT)
    assert limit_alarms(scene.run(8)) == ["raised"]
    scene.run(2, edit=lambda values: {"KS1.GPA1.TOUT": values["KS1.GPA1.TOUT"] + 30})
    assert limit_alarms(scene.run(30, COOL, edit=lambda _: {"KS1.GPA1.TOUT": None})) == []
    assert limit_alarms(scene.run(15, COOL)) == ["cleared"]


def test_exact_data_under_constant_conditions_is_advised_on():
    station = ForeignStation(power_law, 8, hold=12)
    station.drifts, records = False, []
    for record in station.history(800):
        weather, _, speeds = station.truth[record.time]
        exact = {
            "KS1.PIN": 4.9,
            "KS1.POUT": 4.9 * 1.35,
            "KS1.TIN": 20.0,
            "KS1.TAMB": 16.0,
            "KS1.PAMB": 729.0,
        }
        for i, name in enumerate(MACHINES):
            readings = zip(
                ("N", "Q", "G", "TOUT", "TEXH"),
                (speeds[i], *station.point(i, speeds[i], weather)),
                strict=True,
            )
            exact |= {f"KS1.{name}.{tag}": float(value) for tag, value in readings}
        records.append(altered(record, exact))
    assert len(only(Recommendation, replay(compressors(health_weight=0), records))) > 50  # of 67


def test_a_poor_model_stops_advice():
    assert "max_model_error" in why_not(
        Scene({"stations.ks1.advice.max_model_error": 0.001}).run(14)
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("types.gpa.signals.fuel_flow", "GPA1 has no fuel_flow signal, nor one of power."),
        ("types.gpa.signals.exhaust_temperature", "max_exhaust_temperature cannot be checked"),
        ("types.gpa.max_speed", "GPA1 has no max_speed."),
    ],
)
def test_a_gap_in_the_plant_file_turns_advice_off_and_leaves_the_models(change, words):
    outputs = Scene({change: None}).run(6)
    assert words in why_not(outputs)
    assert assessments(outputs, "GPA1")[-1].signals["discharge_temperature"].expected is not None


@pytest.mark.parametrize("signal", ["demand", "ambient_pressure"])
def test_advice_goes_on_without_a_signal_that_it_can_spare(signal):
    station = ForeignStation(power_law, 6)
    plant = compressors({f"stations.ks1.signals.{signal}": None}, health_weight=0)
    advice = only(Recommendation, replay(plant, station.history(500)))
    assert len(advice) > 5
    assert max(abs(station.judge(a).missed_demand) for a in advice) < 0.007


def test_following_the_advice_saves_fuel_and_calms_down():
    def excess_fuel(truth):
        states = list(truth.truth.values())[420::10]
        burnt = sum(truth.point(i, speeds[i], w)[1] for w, _, speeds in states for i in range(3))
        return burnt / sum(truth.least_fuel(w, demand) for w, demand, _ in states) - 1

    plant = by_hand(health_weight=0)
    (ignored, _), (followed, outputs) = (drive(plant, 7, 800, follow) for follow in (False, True))
    # It leaves alone what would save less than min_saving, 0.1 %.
    assert excess_fuel(followed) < 0.001 < excess_fuel(ignored)
    assert 0 < len(only(Recommendation, outputs)) < 12  # of 66 occasions
    assert only(Alarm, outputs) == []


def test_an_impossible_speed_teaches_the_curves_nothing():
    scene = Scene()
    scene.run(4, edit=lambda values: {"KS1.GPA3.N": 10 * values["KS1.GPA3.N"]})
    head = scene.twin.station.state.curves.head
    before = head.of_machine("GPA3")
    scene.run(60, edit=lambda values: {"KS1.GPA3.N": 10 * values["KS1.GPA3.N"]})
    assert head.of_machine("GPA3") == pytest.approx(before, abs=0.02)
    assert only(Recommendation, scene.run(20))
