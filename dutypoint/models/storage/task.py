"""What a plan is asked to do, in SI units.

    min  Σ price_t power_t Δt  +  start costs  +  end_value × the last volume
    with volume_t+1 = volume_t + (inflow_t - flow_t) Δt,  between `low` and `high`

The limits of the volume and the flush are held by penalties that outweigh any price. So where no
plan keeps them all, there is still a least harmful one.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.arrays import Floats, Mask


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Of the pumps, each in an array, and of the station."""

    running: Mask  # now
    held_for: Floats  # s, for which each must still run, or rest
    run_time: Floats  # s, the least after a start
    rest_time: Floats
    start_cost: Floats
    min_running: int = 0
    max_flow: float = math.inf
    max_step: float = math.inf  # of flow, from one step to the next
    # A step at the flow Q may turn out larger by this times Q², where friction is only inferred.
    step_doubt: float = 0.0


@dataclass(frozen=True)
class Flush:
    """Once in a day, a step must end with a volume between `low` and `high`."""

    low: float
    high: float
    done: bool  # today
    new_day: Mask  # by step: it is a day's first
    # By step: the share of a missed flush's penalty that is due if the step ends without one.
    urgency: Floats


@dataclass(frozen=True, kw_only=True)
class Errors:
    """By how much the volume may turn out smaller or larger than forecast, so long after a step."""

    leads: Floats = field(default_factory=lambda: np.zeros(1))  # s, rising from 0
    less: Floats = field(default_factory=lambda: np.zeros(1))  # m³
    more: Floats = field(default_factory=lambda: np.zeros(1))
    delay: float = 0.0  # s, by which a change may be made late


@dataclass(frozen=True, kw_only=True)
class Task:
    durations: Floats  # of the steps
    inflow: Floats
    prices: Floats  # per joule
    volume: float  # now
    flow: float
    low: float
    high: float
    end_value: float  # what a cubic metre that is left at the end will cost to pump
    rules: Rules
    flush: Flush | None = None
    errors: Errors = field(default_factory=Errors)

    def check(self) -> None:
        levels = [self.volume, self.flow, self.low, self.high, self.end_value]
        if not np.isfinite([self.durations, self.inflow, self.prices]).all():
            raise ValueError("a plan's steps, inflow and prices must be finite")
        if not (np.isfinite(levels).all() and self.low < self.high):
            raise ValueError("a plan's volumes and flow must be finite, and its limits apart")

    @property
    def times(self) -> Floats:
        """Of each step's start, and of the last one's end."""
        return np.append(0.0, np.cumsum(self.durations))


@dataclass(frozen=True)
class Schedule:
    """By step. Volumes are those at its end."""

    running: Mask  # by step and pump
    settings: Floats  # from 0, the least speeds that are allowed, to 1, the highest
    flows: Floats
    powers: Floats
    volumes: Floats
    # How far the volume could fall, or rise, after the step before the pumps have turned it.
    lowest: Floats
    highest: Floats

    def starts(self, rules: Rules) -> Mask:
        return np.asarray(self.running & ~np.vstack([rules.running, self.running[:-1]]))

    def cost(self, task: Task) -> float:
        """Without penalties."""
        energy = float(task.prices @ (self.powers * task.durations))
        starts = float(self.starts(task.rules).sum(axis=0) @ task.rules.start_cost)
        return energy + starts + task.end_value * (float(self.volumes[-1]) - task.volume)
