"""The flow and power of each line-up, where its pumps' curves meet the system's.

    head = lift(volume) + friction × flow²

A line-up's pumps share one setting, from the least speeds that they may run at to the highest.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dutypoint.models.arrays import Floats, Indices, Mask
from dutypoint.models.storage.task import Rules

_MOST = 256  # line-ups
_NEAR = 2  # starts and stops; line-ups so near to the present one are always kept
_FLOWS = 16  # sizes, among which the cost to go chooses


@dataclass(frozen=True)
class PumpTable:
    """By head, pump and setting. A pump that cannot run at a head is not `usable` there."""

    heads: Floats  # rising
    flows: Floats
    powers: Floats
    usable: Mask  # by head and pump


@dataclass(frozen=True)
class LineUps:
    members: Mask  # by line-up and pump
    volumes: Floats  # rising
    flows: Floats  # by volume, line-up and setting
    powers: Floats
    usable: Mask
    least: Floats  # flow of each pump alone, with the storage at its lowest
    most: Floats  # and at its highest

    def place(self, volumes: Floats) -> tuple[Indices, Floats]:
        """The row below each volume, and the share of the way to the next."""
        position = np.interp(volumes, self.volumes, np.arange(len(self.volumes)))
        row = np.minimum(position.astype(np.int64), len(self.volumes) - 2)
        return row, position - row


def tabulate(
    pumps: PumpTable, members: Mask, volumes: Floats, lifts: Floats, friction: float
) -> LineUps:
    """`lifts` are the static heads at the `volumes`."""
    counted = members.astype(float)
    flows, powers = counted @ pumps.flows, counted @ pumps.powers
    unusable = (counted @ ~pumps.usable[:, :, None]) > 0
    # The lift that each head leaves over. It rises with the head, since the flow falls.
    left = np.maximum.accumulate(pumps.heads[:, None, None] - friction * flows**2)
    wanted = lifts[:, None, None]
    row = np.clip((left[None] <= wanted[:, None]).sum(axis=1) - 1, 0, len(pumps.heads) - 2)
    line_up, setting = np.ogrid[: flows.shape[1], : flows.shape[2]]
    below, above = left[row, line_up, setting], left[row + 1, line_up, setting]
    share = np.clip((wanted - below) / np.maximum(above - below, 1e-9), 0, 1)

    def met(table: Floats) -> Floats:
        first = table[row, line_up, setting]
        return np.asarray(first + share * (table[row + 1, line_up, setting] - first))

    usable = ~unusable[row + (share > 0.5), line_up, 0]
    least, most = (
        np.array([np.interp(lifts[end], pumps.heads - friction * q**2, q) for q in own.T])
        for end, own in ((0, pumps.flows[:, :, 0]), (-1, pumps.flows[:, :, -1]))
    )
    return LineUps(members, volumes, met(flows), met(powers), usable, least, most)


def choose(running: Mask, flows: Floats, powers: Floats, fewest: int, most_flow: float) -> Mask:
    """The line-ups worth planning with, the present one first, from each pump's least flow.

    Up to eight pumps, these are all that are allowed. With more, they are the ones near the present
    line-up, and for each size of flow those that take the least power.
    """
    count = len(running)
    ladder = np.zeros((1, count), bool)
    for pump in range(count):
        ladder = np.vstack([ladder, ladder | (np.arange(count) == pump)])
        ladder = _thinned(ladder[ladder @ flows <= most_flow], flows, powers)
    near = [
        running ^ np.isin(np.arange(count), switched)
        for size in range(1, _NEAR + 1 if 2**count > _MOST else 0)
        for switched in combinations(range(count), size)
    ]
    others = np.unique(np.vstack([ladder, *near]), axis=0)
    allowed = (others.sum(axis=1) >= fewest) & (others != running).any(axis=1)
    return np.vstack([running, others[allowed]])


def _thinned(members: Mask, flows: Floats, powers: Floats) -> Mask:
    if len(members) <= _MOST:
        return members
    flow = members @ flows
    size = np.round(flow / flow.max() * _MOST / 8)
    order = np.lexsort((members @ powers / np.maximum(flow, 1e-12), size))
    rank = np.arange(len(order)) - np.searchsorted(size[order], size[order])
    return members[order[np.argsort(rank, kind="stable")[:_MOST]]]


def cheapest_flows(table: LineUps, rules: Rules, grid: Floats) -> tuple[Floats, Floats]:
    """By option and volume: for each size of flow, the line-up that takes the least energy."""
    rows = len(table.volumes)
    allowed = np.repeat(table.members.sum(axis=1) >= rules.min_running, table.flows.shape[2])
    flows, powers = np.empty((2, _FLOWS + 2, rows))
    for row in range(rows):
        flow, power = table.flows[row].ravel(), table.powers[row].ravel()
        good = allowed & table.usable[row].ravel() & (flow <= rules.max_flow)
        if good.any():
            flow, power = flow[good], power[good]
        edges = np.linspace(flow.min(), flow.max(), _FLOWS + 1)
        away = np.maximum(edges[:-1, None] - flow, flow - edges[1:, None]).clip(0)
        energy = power / np.maximum(flow, 1e-12) / max(power.max() / max(flow.max(), 1e-12), 1e-12)
        best = (energy + 100 * away / max(flow.max(), 1e-12)).argmin(axis=1)
        chosen = np.concatenate([[flow.argmin()], best, [flow.argmax()]])
        flows[:, row], powers[:, row] = flow[chosen], power[chosen]
    row_of, share = table.place(grid)
    return (
        flows[:, row_of] * (1 - share) + flows[:, row_of + 1] * share,
        powers[:, row_of] * (1 - share) + powers[:, row_of + 1] * share,
    )
