"""Moves that are not the best in one step: the way to another line-up, and a test.

to stop a machine:   unload it  ->  raise the others, if they are still too far off  ->  stop it
to start one:        start it at a low speed  ->  load it
"""

from itertools import permutations

from dutypoint.models.characteristic import interpolated
from dutypoint.twin.core.gate import COVERAGE
from dutypoint.twin.kinds.compressor.optimizer import Optimizer, Speeds, Windows

_PARTS = (1.0, 0.5, 0.25)  # tried until the machine that is to stop can give up as much load
_SPARE = 0.9  # of a step, so that the last one is still enough if the demand has risen a little
_TEST_STEP = 0.015  # of rated speed
_MOST_TESTED = 6  # machines


def step_towards(optimizer: Optimizer, goal: Speeds, share: float) -> Speeds | None:
    """The next speeds on the way to another line-up, within this share of each step limit."""
    present, machines, near = optimizer.present, optimizer.machines, optimizer.near(share)
    outgoing = [name for name in present if name not in goal]
    if not goal.keys() <= near.keys():
        return None
    if direct := optimizer.split(goal, near):
        return direct
    # A master controller takes up the load of a start or a stop. Only a stated step binds that.
    loose = {
        name: window if machines[name].spec.settings.max_speed_step else optimizer.windows[name]
        for name, window in near.items()
    }
    if goal.keys() - present.keys():
        together = [name for name in (*present, *goal) if name in near]
        return optimizer.split(together, loose, surplus=True) or _all_at_most(together, loose)
    if not set(outgoing) <= near.keys():  # one that no speed suits cannot be unloaded
        return optimizer.split(goal, loose, surplus=True)
    for part in _PARTS:
        unloaded = optimizer.split(present, _raised(optimizer, goal, near, share, part))
        if unloaded and any(present[n] - unloaded[n] > machines[n].dead_band for n in outgoing):
            return unloaded
    return optimizer.split(goal, loose, surplus=True) or optimizer.split(
        present, _raised(optimizer, goal, near, share, 1.0), surplus=True
    )


def _raised(
    optimizer: Optimizer, goal: Speeds, near: Windows, share: float, part: float
) -> Windows:
    """With each machine that stays on this part of its way to within one step of its goal."""
    windows = dict(near)
    for name, speed in goal.items():
        machine, window = optimizer.machines[name], near[name]
        way = min(speed - _SPARE * share * machine.step, window.high) - machine.speed
        least = round(machine.speed + part * way, machine.digits)
        windows[name] = window.within(least, window.high, "") or window
    return windows


def _all_at_most(names: list[str], windows: Windows) -> Speeds:
    return {name: windows[name].high for name in names}


def trial_shift(optimizer: Optimizer, least_gain: float, share: float) -> Speeds | None:
    """A small shift of load between two machines, where a whole step might gain much or lose.

    `least_gain` is the share of the cost that makes it worth finding out.
    """
    present, machines, best, most = optimizer.present, optimizer.machines, None, 0.0
    windows = {
        name: window
        for name in present
        if (
            window := machines[name].near(
                min(_TEST_STEP * machines[name].rated, machines[name].step) * share, ""
            )
        )
        and window.holds(present[name])
    }
    for up, down in permutations(list(windows)[:_MOST_TESTED], 2):
        flows = {name: machines[name].at(present[name]).flow for name in (up, down)}
        rising, falling = windows[up].curve, windows[down].curve
        shift = min(rising.flow[-1] - flows[up], flows[down] - falling.flow[0])
        speeds = {
            n: min(max(s, machines[n].lowest), machines[n].highest) for n, s in present.items()
        }
        speeds |= {
            name: round(
                interpolated(flows[name] + sign * shift, curve.flow, curve.speed),
                machines[name].digits,
            )
            for name, sign, curve in ((up, 1, rising), (down, -1, falling))
        }
        if any(
            abs(speeds[n] - present[n]) < machines[n].dead_band or not windows[n].holds(speeds[n])
            for n in flows
        ):
            continue
        before, then = optimizer.comparison(speeds)
        gain, doubt = before.weighted - then.weighted, COVERAGE * optimizer.saving_error(speeds)
        whole_step = machines[up].step / (speeds[up] - present[up])
        if (
            abs(gain) < doubt
            and doubt * whole_step > least_gain * before.weighted
            and gain + doubt > most
        ):
            best, most = speeds, gain + doubt
    return best
