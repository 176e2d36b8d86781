"""A simulated oil line with its twin, judged on the simulator's own line by plain enumeration."""

import math
from dataclasses import dataclass, replace

from dutypoint.models.oil_line.limits import Margin
from dutypoint.models.oil_line.line import Line
from dutypoint.models.oil_line.rules import Rules
from dutypoint.models.oil_line.solver import solve
from dutypoint.streams.outputs import Alarm, Assessment, Recommendation
from dutypoint.twin.kinds.oil_line.setpoints import settings_in
from dutypoint.twin.kinds.registry import plant_from
from dutypoint.twin.simulation.plant import START, SimulatedPlant
from tests.support.oil_peer import checked_cost, enumerated_cost
from tests.support.outside import ROOT
from tests.support.plants import edited, only, twin_of

LINE = ROOT / "examples" / "oil-line.toml"
INSTALLED = Rules(installed_rotors_only=True)
DECAY = [
    (6, "fouling", {"site": "west", "over": "30 h"}),
    (10, "impeller_wear", {"machine": "W1", "over": "26 h"}),
]


def oil_document(events=(), changes=None, sites=None, **station):
    """Events are (hour, what, other keys). `sites` are changes to each site, in order."""
    script = [{"at": f"{at} h", "do": do, **more} for at, do, more in events]
    keys = {f"stations.trunk.{k}": v for k, v in {"baseline_cycles": 40, **station}.items()}
    document = edited(LINE, keys | (changes or {}) | {"scenario.events": script})
    for site, own in zip(document["stations"]["trunk"]["sites"], sites or (), strict=False):
        site |= own
    return document


def metering_batches(document):
    document["stations"]["trunk"]["sites"][0]["signals"] |= {
        "density": {"tag": "W.RHO", "unit": "kg/m3"},
        "viscosity": {"tag": "W.NU", "unit": "mm2/s"},
    }
    return document


def oil_line(*arguments, **keys):
    return plant_from(oil_document(*arguments, **keys))


@dataclass
class Truth:
    """The simulator's line and demand in the cycle that a recommendation rests on."""

    line: Line
    demand: float

    def cost_of(self, settings):
        """Infinite if they break a limit."""
        try:
            return checked_cost(self.line, self.demand, settings)
        except AssertionError:
            return math.inf

    def optimum(self):
        return enumerated_cost(self.line, self.demand, INSTALLED, speed_step=0.002)


class Loop:
    def __init__(self, plant, hours, follow=math.inf, seed=1):
        self.simulated, self.twin = SimulatedPlant(plant, seed), twin_of(plant)
        self.simulator = self.simulated.stations["trunk"]
        self.records, self.outputs, self.truths, self.operations = [], [], {}, {}
        self.least_trust = 1.0
        for record in self.simulated.records(int(hours * 3.6e9)):
            self.records.append(record)
            self.truths[record.time] = Truth(self.simulator.line, self.simulator.demand)
            self.operations[record.time] = self.simulator.operation
            self.outputs += (caused := self.twin.step(record, "simulator"))
            self.least_trust = min(self.least_trust, self.twin.advice.trust.level)
            for advice in only(Recommendation, caused) if follow else ():
                if self.twin.advice.open is advice:
                    self.simulated.follow(advice, follow)
        self.advice = only(Recommendation, self.outputs)
        self.raised = [a for a in only(Alarm, self.outputs) if a.state == "raised"]

    def last(self, machine):
        return [a for a in only(Assessment, self.outputs) if a.machine == machine][-1]

    def settings(self, advice):
        return settings_in(self.twin.spec, self.simulator.catalogue, advice)

    def unsafe(self):
        """The advice that breaks a true limit, at its own demand, at any time before it expires."""

        def breaks(advice):
            demand, settings = self.truths[advice.time].demand, self.settings(advice)
            lines = [
                t.line for time, t in self.truths.items() if advice.time <= time < advice.expires
            ]
            return any(Truth(line, demand).cost_of(settings) == math.inf for line in lines)

        return [hour(advice) for advice in self.advice if breaks(advice)]

    def from_the_catalogue(self, truth, margin=0):
        """What the same search advises from the plant file, so many bar above each least pressure.

        Fouling and wear only lower the pressures, so it stays just 1 bar under the greatest ones.
        """
        line = self.simulator.catalogue
        kept = Margin(1e5 * margin, 1e5 * margin, ceiling=1e5 * min(margin, 1))
        margins = {site.id: kept for site in line.sites}
        margins[line.sites[0].id] = replace(kept, inlet=0.0)  # that pressure is given
        rules = replace(INSTALLED, margins=margins)
        return solve(line, truth.demand, rules).settings


def hour(output):
    return (output.time - START).total_seconds() / 3600
