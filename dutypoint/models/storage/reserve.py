"""How much room a plan must leave at either end of the storage.

A plan is made anew at each step, so it need not allow for a day's errors. It must allow for those
that pile up before the pumps can answer. After each step, at every lead τ:

    volume + ∫ (inflow - the least flow that the rules allow) - less(τ)  ≥  low
    volume + ∫ (inflow - the most flow that the rules allow)  + more(τ)  ≤  high

A pump that has just started must run on, one that has just stopped must rest, and the flow moves by
`max_step` at a time. So the room depends on what the plan has done with the pumps.
"""

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view
from dutypoint.models.storage.line_ups import LineUps
from dutypoint.models.storage.task import Task

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

_OF_A_STEP = 0.8  # of `max_step` can be used, since pumps come whole
_LEADS = 8
_MOMENT = cython.declare(cython.double, 1e-3)  # s


@cython.final
@cython.cclass
class Reserve:
    """For one plan at a time: `begin`, `hold` each of its pumps, and `measure`.

    Margins are in m³, between the volume and a limit. A bare one does if the forecast comes true.
    """

    def __init__(self, task: Task, table: LineUps, pace: float) -> None:
        """`pace` is the time from one plan to the next."""
        errors, rules = task.errors, task.rules
        self.times, self._delay = task.times, float(errors.delay)
        self._least = float(np.sort(table.least)[: rules.min_running].sum())
        self._most = min(float(table.flows[-1].max()), float(rules.max_flow))
        self._of_all = float(table.most.sum())
        held = max(rules.run_time.max(), rules.rest_time.max()) / pace
        steps = max(held, self._most / (_OF_A_STEP * rules.max_step), 1) + 1
        whole = np.unique(np.ceil(steps ** np.linspace(0, 1, _LEADS - 1) - 1e-9))
        self.leads = leads = pace * np.append(0.0, whole)
        begins = np.append(0.0, leads[:-1])  # of the stretch that each lead ends
        made = (begins + leads + pace) / (2 * pace)  # changes, on average
        # By lead:
        self._begins, self._lengths = view(begins), view(leads - begins)
        self._less = view(np.interp(leads, errors.leads, errors.less))
        self._more = view(np.interp(leads, errors.leads, errors.more))
        self._change = view(np.minimum(_OF_A_STEP * rules.max_step * made, 1e12))
        self._running, self._resting = view(np.zeros(len(leads))), view(np.zeros(len(leads)))
        self._lowest, self._highest = view(np.zeros(len(leads))), view(np.zeros(len(leads)))
        # By pump, and by step:
        self._least_of = view(np.array(table.least, float))
        self._most_of = view(np.array(table.most, float))
        self._ends, self._inflow = view(self.times[1:]), view(np.array(task.inflow, float))
        self._arriving = view(self.totals(task.inflow))
        self._step = 0
        self.bare_below = self.safe_below = self.bare_above = self.safe_above = 0.0

    def totals(self, rates: Floats) -> Floats:
        """By step and lead: the integral of a value by step, from that step's end."""
        times = self.times
        total = np.append(0.0, np.cumsum(rates * np.diff(times)))
        later = times[1:, None] + self.leads
        beyond = np.maximum(later - times[len(rates)], 0) * rates[len(rates) - 1]
        return np.asarray(np.interp(later, times, total) + beyond - total[1:, None])

    @cython.ccall
    def begin(self, step: cython.int) -> cython.void:
        """At this step's end, with every pump free."""
        self._step = step
        for lead in range(len(self._running)):
            self._running[lead] = self._resting[lead] = 0.0

    @cython.ccall
    def hold(self, pump: cython.int, runs: cython.bint, free_at: float) -> cython.void:
        """Until then, it must run or rest. It counts for its share of each stretch."""
        for lead in range(len(self._running)):
            left: float = free_at - (self._ends[self._step] + self._begins[lead])
            if left <= 0:
                break
            share: float = min(left / (self._lengths[lead] + _MOMENT), 1.0)
            if runs:
                self._running[lead] += share * self._least_of[pump]
            else:
                self._resting[lead] += share * self._most_of[pump]

    @cython.ccall
    def measure(self, flow: float) -> cython.void:
        """Sets the four margins, after a step with this flow."""
        pumped_least: float = 0.0
        pumped_most: float = 0.0
        bare_below: float = 0.0  # the first lead is 0
        bare_above: float = 0.0
        safe_below: float = self._less[0]
        safe_above: float = self._more[0]
        for lead in range(len(self._running)):
            change: float = self._change[lead]
            least: float = max(self._running[lead], self._least, flow - change)
            most: float = min(self._of_all - self._resting[lead], self._most, flow + change)
            self._lowest[lead], self._highest[lead] = least, most
            pumped_least += self._lengths[lead] * least
            pumped_most += self._lengths[lead] * most
            fall: float = pumped_least - self._arriving[self._step, lead]
            rise: float = self._arriving[self._step, lead] - pumped_most
            bare_below, safe_below = max(bare_below, fall), max(safe_below, fall + self._less[lead])
            bare_above, safe_above = max(bare_above, rise), max(safe_above, rise + self._more[lead])
        late: float = self._delay * (flow - self._inflow[self._step])
        self.bare_below, self.safe_below = bare_below, safe_below + max(late, 0.0)
        self.bare_above, self.safe_above = bare_above, safe_above + max(-late, 0.0)

    @cython.ccall
    def loss(self, to_pump: Matrix, worth: float) -> float:
        """What the flow that was measured loses, by being unable to jump to the least or the most.

        `to_pump` is the cost of 1 m³/s by step and stretch, and `worth` that of a stored m³.
        """
        total: float = 0.0
        for lead in range(len(self._running)):
            loss: float = to_pump[self._step, lead] - self._lengths[lead] * worth
            if loss > 0:
                total += loss * (self._lowest[lead] - self._least)
            else:
                total += loss * (self._highest[lead] - self._most)
        return total
