"""The planner's loops, against whole-array NumPy, their uncompiled form, and wild input."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from dutypoint.models.storage.cost_to_go import CostToGo, grid_of
from dutypoint.models.storage.line_ups import cheapest_flows
from dutypoint.models.storage.penalties import Penalties
from dutypoint.models.storage.reserve import Reserve
from dutypoint.models.storage.search import search
from dutypoint.models.storage.task import Errors
from tests.support.outside import ROOT
from tests.support.storage_milp import planned, problem, table_of

ERRORS = Errors(
    leads=np.array([0, 3600, 4e4]),
    less=np.array([50, 900, 4000.0]),
    more=np.array([300, 2000, 9000.0]),
    delay=120.0,
)


def small(seed, pumps=3, hours=6, step=900):
    case = problem(seed, pumps, hours, step)
    case.task = replace(case.task, errors=ERRORS)
    return case


def margins(task, table, leads, step, flow, running, free_at):
    """Below and above, by the inequalities at the top of reserve.py. Steps are of 900 s."""
    rules, now, lengths = task.rules, task.times[step + 1], np.diff(leads, prepend=0)
    held = ((free_at[:, None] - now - leads + lengths) / (lengths + 1e-3)).clip(0, 1)
    change = 0.8 * rules.max_step * (leads - lengths / 2 + 450) / 900
    least = np.max([table.least * running @ held, flow - change], axis=0).clip(table.least.min())
    most = np.min([table.most.sum() - table.most * ~running @ held, flow + change], axis=0)
    most = most.clip(max=min(table.flows[-1].max(), rules.max_flow))
    later = np.append(task.inflow[step + 1 :], np.full(100, task.inflow[-1]))
    arrived = np.array([900 * later[: round(lead / 900)].sum() for lead in leads])
    less, more = (np.interp(leads, ERRORS.leads, side) for side in (ERRORS.less, ERRORS.more))
    late = ERRORS.delay * (flow - task.inflow[step])
    return (
        (np.cumsum(least * lengths) - arrived + less).max() + max(late, 0),
        (arrived - np.cumsum(most * lengths) + more).max() + max(-late, 0),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_leaves_the_room_that_its_held_pumps_need(seed):
    case = small(seed, pumps=5)
    task, table, schedule = case.task, table_of(case), planned(case)
    leads, free_at, ran = Reserve(task, table, 900).leads, task.rules.held_for, task.rules.running
    for step, running in enumerate(schedule.running):
        free_at, ran = np.where(running != ran, task.times[step] + 7200, free_at), running
        below, above = margins(task, table, leads, step, schedule.flows[step], running, free_at)
        assert schedule.volumes[step] - schedule.lowest[step] == pytest.approx(below)
        assert schedule.highest[step] - schedule.volumes[step] == pytest.approx(above)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_to_go_follows_its_equation(seed):
    case = small(seed, hours=36)
    task, table, flush = case.task, table_of(case), case.task.flush
    reserve, penalties, grid = Reserve(task, table, 900), Penalties(task, table), grid_of(task)
    found, per_m3 = CostToGo(task, table, reserve, penalties), penalties.per_m3
    flows, powers = cheapest_flows(table, task.rules, grid)
    waiting = done = task.end_value * (grid - task.volume)
    probes = np.random.default_rng(seed).uniform(-2, 3, 6) * task.high
    for step in range(len(task.inflow) - 1, 0, -1):
        inflow, free = task.inflow[step], np.zeros(3)
        below, above = margins(task, table, reserve.leads, step, inflow, free > 0, free)
        short = 0.2 * per_m3 * ((below - grid).clip(0) + (grid + above - task.high).clip(0))
        due = flush.urgency[step] * per_m3 * (3 * (grid - flush.high).clip(0) + 0.3 * task.high)
        ends = grid + 900 * (inflow - flows)
        cost = 900 * task.prices[step] * powers + 3 * per_m3 * abs(ends - ends.clip(*grid[[0, -1]]))
        then, still = (
            np.interp(ends, grid, done + short),
            np.interp(ends, grid, waiting + short + due),
        )
        waiting = (cost + np.where(ends <= flush.high, then, still)).min(axis=0)
        done = waiting if flush.new_day[step] else (cost + then).min(axis=0)
        for volume in [*probes, 0.0, 0.02 * task.high]:
            found.locate(volume)
            expected = [np.interp(volume, grid, values) for values in (waiting, done)]
            assert [found.cost(step - 1, False), found.cost(step - 1, True)] == pytest.approx(
                expected
            )


def as_text():
    schedules = [planned(small(seed, hours=8, step=1800)) for seed in range(4)]
    return "".join(values.tobytes().hex() for one in schedules for values in vars(one).values())


def test_the_uncompiled_form_makes_the_same_plans():
    code = "from tests.models.test_storage_loops import as_text; print(as_text(), end='')"
    env = os.environ | {"DUTYPOINT_COMPILED": "0"}
    other = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=env, text=True)
    assert other == as_text()


@pytest.mark.parametrize("seed", range(60))
def test_any_shape_gives_a_plan_that_adds_up_and_holds_its_pumps(seed):
    random = np.random.default_rng(seed)
    pick = random.choice
    case = small(seed, pumps=int(pick([1, 2, 3, 9])), hours=int(pick([1, 2, 7])), step=3600)
    case.flows, case.powers = (both[:, : 1 + seed % 4] for both in (case.flows, case.powers))
    task, count = case.task, len(case.task.inflow)
    rules = replace(task.rules, min_running=int(pick([0, 1, 20])), max_step=pick([1e-6, 1, np.inf]))
    task = case.task = replace(
        task,
        durations=pick([1e-3, 1, 3600, 1e6], count),
        inflow=pick([0, 1e-9, 1, 1e6], count),
        prices=task.prices * pick([0, -1, 1, 1e9], count),
        volume=task.high * pick([-1e6, 0, 0.5, 1, 1e6]),
        rules=rules,
    )
    schedule = planned(case, width=int(pick([1, 2, 48, 5000])))
    at = np.rint(schedule.settings * (case.flows.shape[1] - 1)).astype(int)
    np.testing.assert_allclose(schedule.flows, (case.flows[:, at].T * schedule.running).sum(axis=1))
    moved = np.cumsum((task.inflow - schedule.flows) * task.durations)
    np.testing.assert_allclose(schedule.volumes, task.volume + moved, rtol=1e-9, atol=1e-3)
    still_held = task.times[:-1, None] < rules.held_for - 1
    assert (schedule.running == rules.running)[still_held].all()


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", ["inflow", "prices", "durations", "volume", "flow", "high"])
def test_a_task_that_is_not_finite_is_refused(name, wild):
    case = small(0)
    values = np.array(getattr(case.task, name))
    values.flat[-1] = wild
    with pytest.raises(ValueError, match="must be finite"):
        search(replace(case.task, **{name: values}), table_of(case), 900)


@pytest.mark.parametrize("name", ["held_for", "run_time", "rest_time"])
def test_rules_for_too_few_pumps_reach_no_unchecked_index(name):
    case = small(0, pumps=5)
    rules = replace(case.task.rules, **{"held_for": np.zeros(5), name: np.zeros(1)})
    with pytest.raises(IndexError):
        search(replace(case.task, rules=rules), table_of(case), 900)
