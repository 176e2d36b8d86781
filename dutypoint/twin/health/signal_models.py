"""The models of one signal: a tracking model that follows it, and baselines that do not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cython
from cython.cimports.libc.math import fabs, isfinite
from msgspec import UNSET, UnsetType

from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE
from dutypoint.models.gmdh.tracked_fit import TrackedFit
from dutypoint.models.gmdh.training_rows import TrainingRows
from dutypoint.streams.outputs import SignalAssessment
from dutypoint.streams.processor import Observer
from dutypoint.twin.health.baselines import fit_baselines, negligible_change, without_markers
from dutypoint.twin.health.model_plan import ModelPlan, plan_from_all_others, stated_plan
from dutypoint.twin.plant.settings import ModelSettings, StationSettings
from dutypoint.twin.plant.spec import Signal

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.baseline import BaselineModel
    from cython.cimports.dutypoint.models.gmdh.tracking import TrackingModel
    from cython.cimports.dutypoint.models.healthy_range import HealthyRange
    from cython.cimports.dutypoint.streams.rounding import rounded, to_decimals
else:
    from dutypoint.models.gmdh.baseline import BaselineModel
    from dutypoint.models.gmdh.tracking import TrackingModel
    from dutypoint.models.healthy_range import HealthyRange
    from dutypoint.streams.rounding import rounded, to_decimals

__all__ = ["Departure", "ModelPlan", "SignalModels", "plan_from_all_others", "stated_plan"]

Value = float | None  # None without a good reading

_RESOLUTION = 0.04  # of a negligible change; no instrument is trusted to be finer
_JUMP_SHOWS_WITHIN = 24  # cycles, in the smoothed deviation
_SELDOM_ROWS = 24  # half of them make the baseline of a held signal


@cython.final
@cython.cclass
@dataclass
class Departure:
    """By the baseline that the signal is furthest from. But for `deviation`, in its own unit."""

    deviation: float
    healthy: float  # what it should read
    change: float  # smoothed
    by_range: cython.bint = False


@cython.final
@cython.cclass
@dataclass
class SignalModels:
    training: TrainingRows | None = None  # until the models are fitted
    tracking: TrackingModel | None = None
    baseline: BaselineModel | None = None
    displaced: cython.bint = False  # it jumped, and has not come back to its baseline
    peers: BaselineModel | None = None  # a symptom against the other symptoms
    range: HealthyRange | None = None
    latest: Departure | None = None
    # False where an earlier release fitted it. Its condition then goes on as that release gave it.
    by_size: cython.bint = False
    lesson: TrainingRows | None = None  # the name of `training` in snapshots before format 3

    def __post_init__(self) -> None:
        self.training, self.lesson = self.training or self.lesson, None

    @staticmethod
    def unlearned(plan: ModelPlan, settings: StationSettings) -> SignalModels:
        return SignalModels(TrainingRows(_rows_to_learn(plan, settings)))

    @property
    def departed(self) -> bool:
        return self.has_departed()

    def has_departed(self) -> cython.bint:
        return (
            (self.baseline is not None and self.baseline.departed)
            or (self.range is not None and self.range.departed)
            or (self.peers is not None and self.peers.departed)
        )

    def assess(
        self,
        x: Sequence[float],
        y: Value,
        steady: cython.bint,
        observer: Observer,
        trusted: Sequence[float],
        baseline_error: float,
    ) -> SignalAssessment:
        """Predict, and only then learn; and that only from a steady cycle with a good value.

        `trusted` is x as the baseline takes it: without the reading of a suspect instrument.
        """
        tracking: TrackingModel | None = self.tracking
        if tracking is None or self.baseline is None:
            if self.training and steady and y is not None:
                self.training.add(x, y)
            return SignalAssessment(y)
        expected: float | None = None
        low: float | None = None
        high: float | None = None
        if tracking.predict(x):
            mean: float = tracking.mean
            half_width: float = tracking.half_width
            expected = rounded(mean)
            low, high = rounded(mean - half_width), rounded(mean + half_width)
        if not steady or y is None:
            return SignalAssessment(y, expected, low, high)
        latest: Departure | None = self._departure(trusted, y - baseline_error)
        self.latest = latest
        if tracking.learn(y):
            with observer.timed("refit"):
                tracking.end_block()
        if tracking.level_rows == 1:
            self.displaced = True
        elif self.displaced and tracking.level_rows > _JUMP_SHOWS_WITHIN and latest is not None:
            self.displaced = fabs(latest.deviation) > ANOMALY_ABOVE / 2
        if latest is None:
            return SignalAssessment(y, expected, low, high)
        latest.healthy += baseline_error
        shown = to_decimals(latest.deviation, 2)
        return SignalAssessment(y, expected, low, high, shown, UNSET, self._healthy(latest))

    def held(self, y: float | None, steady: bool) -> SignalAssessment:
        """Between two readings, the last one's deviation stands."""
        if self.latest is None or not steady:
            return SignalAssessment(y)
        shown = to_decimals(self.latest.deviation, 2)
        return SignalAssessment(y, deviation=shown, baseline=self._healthy(self.latest))

    def _healthy(self, latest: Departure) -> float | UnsetType:
        """What it should read, while it is far from that."""
        if self.has_departed() and isfinite(latest.healthy):
            return rounded(latest.healthy)
        return UNSET

    def _departure(self, x: Sequence[float], y: float) -> Departure | None:
        """Gives each baseline the row."""
        worst: Departure | None = _further(_further(None, self.baseline, x, y), self.peers, x, y)
        if self.range is not None:
            deviation: float = self.range.deviation(y)
            # Within its range, a signal that follows the duty may be far from its mean.
            if self.range.departed and (worst is None or fabs(deviation) > fabs(worst.deviation)):
                return Departure(deviation, self.range.mean, self.range.smoothed, True)
        return worst

    def retract(self, own: bool, unread: list[bool]) -> None:
        """Forget a departure that rests on false readings: its `own`, or those of these inputs."""
        for model in (self.baseline, self.peers):
            if model and (own or any(a and b for a, b in zip(model.used, unread, strict=True))):
                model.smoothed, model.departed = 0.0, False
        if own and self.range:
            self.range.smoothed, self.range.departed = 0.0, False

    def smallest_changes(self) -> tuple[float, float] | None:
        """The lasting rise and fall that would warn, at a usual operating point."""
        models = [model for model in (self.baseline, self.peers) if model]
        if not models:
            return None
        rise, fall = (min(ANOMALY_ABOVE * m.spread_on(side) for m in models) for side in (1, -1))
        most_rise, most_fall = self.range.lasting_limits if self.range else (rise, fall)
        return min(rise, most_rise), min(fall, most_fall)

    def fit_if_ready(
        self,
        name: str,
        signals: Mapping[str, Signal],
        plan: ModelPlan,
        settings: ModelSettings,
        cycle: float,
        phase: int,
        observer: Observer,
    ) -> list[str]:
        """Once the machine's learning period is over. A patchy signal waits for half its rows.

        `cycle` is in seconds. `phase` keeps stations from refitting in the same cycles.
        Returns the inputs that have proved to be copies of the signal.
        """
        if self.training is None or not self.training.half_done:
            return []
        steered, criterion = [plan.inputs.index(u) for u in plan.steered], settings.criterion
        with observer.timed("refit"):
            rows = without_markers(self.training) if plan.physics_unknown else self.training
            first = rows.fit(criterion, steered)
            fitted = fit_baselines(name, signals, plan, first, criterion, rows.offered, cycle)
            self.baseline, self.peers, self.range = fitted.baseline, fitted.peers, fitted.range
            resolution = _RESOLUTION * negligible_change(signals[name], first.y)
            memory = settings.memory_cycles
            tracked = TrackedFit.start(first, criterion, steered, memory, resolution, phase)
            self.tracking = TrackingModel(tracked)
        self.training, self.by_size = None, True
        return fitted.copies

    def adopt(self, plan: ModelPlan, settings: StationSettings) -> None:
        """Carry on under the settings of a changed plant file."""
        if self.training:
            self.training.length = _rows_to_learn(plan, settings)
        if self.tracking:
            self.tracking.fit.criterion = settings.models.criterion
            self.tracking.fit.memory = settings.models.memory_cycles


def _rows_to_learn(plan: ModelPlan, settings: StationSettings) -> int:
    return _SELDOM_ROWS if plan.seldom else settings.baseline_cycles


@cython.cfunc
def _further(
    known: Departure | None, model: BaselineModel | None, x: Sequence[float], y: float
) -> Departure | None:
    """Gives the model its row."""
    if model is None:
        return known
    deviation: float = model.deviation(x, y)
    if deviation != deviation or (known is not None and fabs(deviation) <= fabs(known.deviation)):
        return known
    return Departure(deviation, model.expected(x), model.smoothed)
