"""The one check that every kind's advice passes before it is published.

1. Each limit holds for as long as the advice is open, with the models' error to spare.
2. Advice that is there to save money saves some even at the lower end of its interval.
3. Only a limit or the demand is reason enough for advice while the twin does not trust itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dutypoint.streams.outputs import DayPlan, Purpose, Saving, Setpoint
from dutypoint.twin.core.trust import Trust

COVERAGE = 1.96  # standard errors on either side of a 95 % interval


@dataclass(slots=True)
class Clearance:
    """How far advice stays inside one limit, by plain evaluation and not by the optimizer."""

    name: str  # such as "GPA1 surge_line"
    slack: float  # the least, over the advice's whole life
    error: float  # by which the models may be wrong there, in the same unit

    @property
    def holds(self) -> bool:
        return self.slack >= self.error


@dataclass(frozen=True, kw_only=True)
class Proposal:
    setpoints: list[Setpoint]
    saving: Saving
    binding: list[str]
    reason: str
    model_versions: dict[str, int]
    purpose: Purpose = "saving"
    clearances: Sequence[Clearance] = ()
    whole_move: Saving | None = None  # what a `step` leads to
    valid_for: int | None = None  # microseconds, where its limits hold for less than the usual time
    plan: DayPlan | None = None  # its advice lasts for the plan's first step
    when_published: Callable[[], None] | None = None  # so that refused advice leaves no trace


def saving_of(
    before: float, after: float, error: float, currency: str, sparing: float = 0
) -> Saving:
    """From two costs per hour, and the standard error of their difference."""
    gain, reach = before - after, COVERAGE * error
    return Saving(
        per_hour=round(gain, 2) + 0.0,
        currency=currency,
        ratio=round(gain / abs(before), 5) + 0.0 if before else 0.0,
        sparing_per_hour=round(sparing, 2),
        low_per_hour=round(gain - reach, 2) + 0.0,
        high_per_hour=round(gain + reach, 2) + 0.0,
    )


def refusal(proposal: Proposal, trust: Trust) -> str | None:
    """Why the proposal must not be published, in an operator's words."""
    saving, purpose = proposal.saving, proposal.purpose
    figures = [saving.per_hour, saving.ratio, *(point.value for point in proposal.setpoints)]
    if not all(map(math.isfinite, figures)):
        return "The models give no usable answer."
    if proposal.plan and not proposal.plan.feasible:
        return None  # it says that it is unsafe, is shown to people, and is kept from SCADA
    if broken := [limit.name for limit in proposal.clearances if not limit.holds]:
        return f"The best settings found are not sure to keep {', '.join(broken[:3])}."
    if trust.is_lost and purpose not in ("safety", "demand"):
        return trust.in_words()
    if purpose == "test" and (saving.per_hour or saving.ratio):
        return "A test move may claim no saving."
    least = (proposal.whole_move or saving).low_per_hour or 0.0
    if purpose in ("saving", "step") and not least > 0:
        return "The saving in sight is no larger than the models' uncertainty."
    return None
