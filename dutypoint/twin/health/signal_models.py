"""The models of one signal: a tracking model that follows it, and baselines that do not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec import UNSET, Struct, UnsetType, field

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE, BaselineModel
from dutypoint.models.gmdh.tracking import TrackingModel
from dutypoint.models.gmdh.training_rows import TrainingRows
from dutypoint.models.healthy_range import HealthyRange
from dutypoint.streams.outputs import SignalAssessment
from dutypoint.streams.processor import Observer
from dutypoint.streams.rounding import rounded
from dutypoint.twin.health.baselines import fit_baselines, negligible_change, without_markers
from dutypoint.twin.health.model_plan import ModelPlan, plan_from_all_others, stated_plan
from dutypoint.twin.plant.settings import ModelSettings, StationSettings
from dutypoint.twin.plant.spec import Signal

__all__ = ["Departure", "ModelPlan", "SignalModels", "plan_from_all_others", "stated_plan"]

_RESOLUTION = 0.04  # of a negligible change; no instrument is trusted to be finer
_JUMP_SHOWS_WITHIN = 24  # cycles, in the smoothed deviation
_SELDOM_ROWS = 24  # half of them make the baseline of a held signal


@dataclass(slots=True)
class Departure:
    """By the baseline that the signal is furthest from. But for `deviation`, in its own unit."""

    deviation: float
    healthy: float  # what it should read
    change: float  # smoothed
    by_range: bool = False


class SignalModels(Struct):
    # Until the models are fitted. Snapshots know it by another name.
    training: TrainingRows | None = field(name="lesson")
    tracking: TrackingModel | None = None
    baseline: BaselineModel | None = None
    displaced: bool = False  # it jumped, and has not come back to its baseline
    peers: BaselineModel | None = None  # a symptom against the other symptoms
    range: HealthyRange | None = None
    latest: Departure | None = None
    # False where an earlier release fitted it. Its condition then goes on as that release gave it.
    by_size: bool = False

    @classmethod
    def unlearned(cls, plan: ModelPlan, settings: StationSettings) -> "SignalModels":
        return cls(TrainingRows(_rows_to_learn(plan, settings)))

    @property
    def departed(self) -> bool:
        baseline, peers, span = self.baseline, self.peers, self.range
        return bool(
            (baseline and baseline.departed)
            or (span and span.departed)
            or (peers and peers.departed)
        )

    def assess(
        self,
        x: Floats,
        y: float | None,
        steady: bool,
        observer: Observer,
        trusted: Floats,
        baseline_error: float,
    ) -> SignalAssessment:
        """Predict, and only then learn; and that only from a steady cycle with a good value.

        `trusted` is x as the baseline takes it: without the reading of a suspect instrument.
        """
        if self.tracking is None or self.baseline is None:
            if self.training and steady and y is not None:
                self.training.add(x, y)
            return SignalAssessment(y)
        prediction, deviation = self.tracking.predict(x), None
        if steady and y is not None:
            deviation = self._deviation(trusted, y - baseline_error)
            if self.latest:
                self.latest.healthy += baseline_error
            self.tracking.learn(prediction, y)
            if self.tracking.level_rows == 1:
                self.displaced = True
            elif self.tracking.level_rows > _JUMP_SHOWS_WITHIN and deviation is not None:
                self.displaced &= abs(deviation) > ANOMALY_ABOVE / 2
            if self.tracking.reselection_due:
                with observer.timed("refit"):
                    self.tracking.reselect()
        shown = UNSET if deviation is None else round(deviation, 2)
        baseline = UNSET if deviation is None else self._baseline_if_departed()
        if prediction is None:
            return SignalAssessment(y, deviation=shown, baseline=baseline)
        return SignalAssessment(
            value=y,
            expected=rounded(prediction.mean),
            low=rounded(prediction.mean - prediction.half_width),
            high=rounded(prediction.mean + prediction.half_width),
            deviation=shown,
            baseline=baseline,
        )

    def _baseline_if_departed(self) -> float | UnsetType:
        if self.latest and self.departed and math.isfinite(self.latest.healthy):
            return rounded(self.latest.healthy)
        return UNSET

    def held(self, y: float | None, steady: bool) -> SignalAssessment:
        """Between two readings, the last one's deviation stands."""
        deviation = round(self.latest.deviation, 2) if self.latest and steady else UNSET
        baseline = self._baseline_if_departed() if steady else UNSET
        return SignalAssessment(y, deviation=deviation, baseline=baseline)

    def _deviation(self, x: Floats, y: float) -> float | None:
        worst = None
        for model in (self.baseline, self.peers):
            deviation = model.deviation(x, y) if model else None
            if model and deviation is not None and _is_further(deviation, worst):
                worst = Departure(deviation, model.expected(x), model.smoothed)
        if span := self.range:
            deviation = span.deviation(y)
            # Within its range, a signal that follows the duty may be far from its mean.
            if span.departed and _is_further(deviation, worst):
                worst = Departure(deviation, span.mean, span.smoothed, by_range=True)
        self.latest = worst
        return worst.deviation if worst else None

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
        observer: Observer,
    ) -> list[str]:
        """Once the machine's learning period is over. A patchy signal waits for half its rows.

        `cycle` is in seconds. Returns the inputs that have proved to be copies of the signal.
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
            self.tracking = TrackingModel.start(
                first, criterion, steered, settings.memory_cycles, resolution
            )
        self.training, self.by_size = None, True
        return fitted.copies

    def adopt(self, plan: ModelPlan, settings: StationSettings) -> None:
        """Carry on under the settings of a changed plant file."""
        if self.training:
            self.training.length = _rows_to_learn(plan, settings)
        if self.tracking:
            self.tracking.criterion = settings.models.criterion
            self.tracking.memory = settings.models.memory_cycles


def _rows_to_learn(plan: ModelPlan, settings: StationSettings) -> int:
    return _SELDOM_ROWS if plan.seldom else settings.baseline_cycles


def _is_further(deviation: float, known: Departure | None) -> bool:
    return known is None or abs(deviation) > abs(known.deviation)
