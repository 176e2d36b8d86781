"""A level control that follows the prices, as the engineer of the trial's tunnel might set it.

In the day's cheapest hours it empties the tunnel, and in the others it lets it fill, once a dry
day has had its flush. It runs the most efficient pumps that give the flow, and keeps the trial's
rules for run times and steps of flow.
"""

from itertools import combinations

import numpy as np

HERTZ, HELD = 50.0, 8  # cycles
EMPTY = 900  # m3, inside the flush


class PriceControl:
    """A trial's `connect`. It knows the pumps' true curves, and each calendar day's prices."""

    def __init__(self, works, cheap=0.33, full=0.97, hours=1.5):
        """The share of a day that is cheap, of the tunnel that it fills, and how fast it acts."""
        self.works, self.cheap, self.hours = works, cheap, hours
        self.full = full * np.interp(works.level_range[1], works.levels, works.volumes)
        self.cycle, self.switched, names = -1, dict.fromkeys(works.pumps, -HELD), list(works.pumps)
        self.flushed_on = None
        self.line_ups = [set(c) for n in range(len(names) - 1) for c in combinations(names, n + 1)]

    def __call__(self, _plant_file):
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def send(self, messages):
        self.values = messages[-1]["values"]

    def advice(self, _time):
        self.cycle += 1
        works, read = self.works, self.values
        day, of_day = divmod(self.cycle, 96)
        today = works.prices[96 * day :][:96]
        if read["LEVEL"] < works.flush_below - 0.03:
            self.flushed_on = day
        is_due = self.flushed_on != day and of_day >= today[:48].argmin()
        is_cheap = read["PRICE"] <= np.quantile(today, self.cheap)
        target = EMPTY if is_cheap or (is_due and read["IN"] < 1.3 * works.dry) else self.full
        volume = np.interp(read["LEVEL"], works.levels, works.volumes)
        wanted = read["IN"] + (volume - target) / self.hours
        running = {name for name in works.pumps if read[f"{name}.F"]}
        free = {name for name, at in self.switched.items() if self.cycle - at >= HELD}
        options = []
        for hertz in (*works.hertz, np.mean(works.hertz)):
            each = {name: pump(hertz, read["LEVEL"]) for name, pump in works.pumps.items()}
            for names in self.line_ups:
                flow, kw = (sum(each[name][at] for name in sorted(names)) for at in (0, 1))
                in_reach = abs(flow - read["Q"]) < works.max_step and flow < works.max_flow
                if names ^ running <= free and (
                    in_reach or (names == running and hertz == works.hertz[0])
                ):
                    miss = max(abs(flow - wanted), 200) + 200 * len(names ^ running)
                    options.append((miss + 20_000 * kw / flow, hertz, sorted(names)))
        _, hertz, names = min(options)
        self.switched |= dict.fromkeys(running ^ set(names), self.cycle)
        speeds = [(name, hertz * (name in names)) for name in works.pumps]
        return [{"setpoints": [{"machine": m, "name": "speed", "value": v} for m, v in speeds]}]
