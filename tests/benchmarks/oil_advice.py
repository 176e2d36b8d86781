"""Live advice on a simulated oil line that fouls and wears, beside advice from its catalogue."""

import numpy as np

from tests.benchmarks.tables import Table, percent
from tests.support.oil_loop import DECAY, Loop, oil_line

ADVICE = Table(
    "Advice from",
    "Break a true limit",
    "The others cost above the optimum: mean (worst)",
    "And above Dutypoint's, at the same times",
)
MARGINS = (0, 3, 5, 6)  # bar


def main(seeds=range(1, 9), hours=48):
    costs = []  # infinite where a limit is broken
    for seed in seeds:
        loop = Loop(oil_line(DECAY), hours, seed=seed)
        for advice in loop.advice:
            truth = loop.truths[advice.time]
            others = [loop.from_the_catalogue(truth, margin) for margin in MARGINS]
            costs.append([truth.optimum(), *map(truth.cost_of, [loop.settings(advice), *others])])
    optimum, ours, *others = np.transpose(costs)
    names = [f"The catalogue, with {margin} bar" for margin in MARGINS]
    for name, cost in zip(["Dutypoint", *names], [ours, *others], strict=True):
        safe = np.isfinite(cost)
        excess = cost[safe] / optimum[safe] - 1
        ADVICE.row(
            name,
            f"{(~safe).sum()} of {len(cost)}",
            percent(excess.mean(), excess.max()) if safe.any() else "",
            percent((cost / ours)[safe].mean() - 1) if safe.any() and cost is not ours else "",
        )
    return np.isfinite(ours).all()


if __name__ == "__main__":
    raise SystemExit(not main())
