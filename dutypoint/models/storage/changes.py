"""The changes from one line-up to another, in the order in which the search tries them."""

from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Indices
from dutypoint.models.storage.line_ups import LineUps
from dutypoint.models.storage.penalties import Penalties
from dutypoint.models.storage.task import Task

SIZES = 12  # of flow, that count as unlike
_SWITCH = 0.002  # of the power: among like line-ups, one that moves fewer pumps comes first


@dataclass(frozen=True)
class Changes:
    # By line-up:
    size: Indices  # of its flow, up to SIZES
    waste: Floats  # W
    faults: Floats  # by volume, line-up and setting: how many rules it breaks
    start_costs: Floats  # from a line-up, to another
    # From each line-up, all of them by size of flow, and within a size the most promising first.
    order: Indices
    size_ends: Indices  # the places in that order where a size ends


def changes_of(task: Task, table: LineUps, penalties: Penalties, seconds: float) -> Changes:
    """A change is expected to stand for so many seconds."""
    members, rules = table.members, task.rules
    start_costs = (~members * rules.start_cost.astype(float)) @ members.T
    largest = table.flows[len(table.volumes) // 2, :, -1]
    share = largest / max(largest.max(), 1e-12)
    lacking = np.maximum(rules.min_running - members.sum(axis=1), 0)
    faults, waste = ~table.usable + lacking[:, None] * 1.0, _waste(table)
    stops = members.astype(float) @ (1.0 - members.T)
    per_watt = np.abs(task.prices).mean() * seconds
    promise = start_costs + per_watt * (waste + _SWITCH * (stops + stops.T) * table.powers.mean())
    promise += penalties.per_m3 * penalties.span * faults.min(axis=(0, 2))
    finer = (share * 2 * SIZES).astype(np.int64)
    order = np.hstack(
        [
            alike[np.argsort(promise[:, alike], kind="stable")]
            for alike in (np.flatnonzero(finer == size) for size in np.unique(finer))
        ]
    )
    size_ends = np.cumsum(np.unique(finer, return_counts=True)[1])
    size = (share * SIZES).astype(np.int64).clip(0, SIZES)
    return Changes(size, waste, faults, start_costs, np.ascontiguousarray(order), size_ends)


def _waste(table: LineUps) -> Floats:
    """By line-up: the power that it takes beyond the best of those with a like flow."""
    middle = len(table.volumes) // 2
    flows = np.maximum(table.flows[middle].mean(axis=1), 1e-12)
    energy = table.powers[middle].mean(axis=1) / flows
    alike = np.abs(flows[:, None] - flows) <= flows.max() / 12
    return np.asarray((energy - np.where(alike, energy, np.inf).min(axis=1)) * flows)
