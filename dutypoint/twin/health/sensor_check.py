"""Telling an instrument that has jumped or gone wild from a machine that is failing.

An instrument is suspect when it leaves its baseline within one cycle, and the other signals agree
with each other once its reading is replaced by what they imply. A machine's fault spreads or grows,
so the suspicion is dropped as soon as the departure does either. In doubt, it is the machine.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cython

from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE, SMOOTHING
from dutypoint.twin.health.signal_types import may_be_vibration
from dutypoint.twin.plant.spec import Signal

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.baseline import BaselineModel
    from cython.cimports.dutypoint.twin.health.model_plan import ModelPlan
    from cython.cimports.dutypoint.twin.health.signal_models import SignalModels
else:
    from dutypoint.models.gmdh.baseline import BaselineModel
    from dutypoint.twin.health.model_plan import ModelPlan
    from dutypoint.twin.health.signal_models import SignalModels

_LEAST_OTHERS = 2  # with only one, either of the two could be wrong
_CONFIRMED_AFTER = 4  # odd cycles; fewer than it takes to raise an anomaly
_MENDED_AFTER = 12  # cycles on end; a wild instrument is often right by chance
_KNOWN_GROUND = 0.25  # of leverage; at a load never seen, the model may be what is wrong
_GROWTH = 2.0  # a wrong gain gives an error that varies with the load, but hardly by more


@dataclass
class Suspect:
    signal: str
    mean: float = 0.0  # of its recent residuals
    size: float = 0.0  # and of their magnitudes
    first_size: float = 0.0  # when the suspicion was confirmed
    odd: int = 0  # cycles far from the baseline
    calm: int = 0  # cycles on end near it

    @property
    def confirmed(self) -> bool:
        return self.odd >= _CONFIRMED_AFTER

    @property
    def wild(self) -> bool:
        """It errs to both sides."""
        return abs(self.mean) < 0.7 * self.size

    def stands(self, residual: float, noise: float) -> bool:
        """Take a cycle. False once the instrument is mended, or the departure has grown."""
        if abs(residual) <= ANOMALY_ABOVE * noise:
            self.calm += 1
            return self.calm < _MENDED_AFTER
        self.odd, self.calm = self.odd + 1, 0
        gain = max(SMOOTHING / 2, 1 / self.odd)
        self.mean += gain * (residual - self.mean)
        self.size += gain * (abs(residual) - self.size)
        if self.odd <= _CONFIRMED_AFTER or self.wild:
            self.first_size = self.size
        return self.size <= _GROWTH * self.first_size


@cython.final
@cython.cclass
@dataclass(frozen=True)
class SensorCheck:
    """One steady cycle's values, before the baselines have taken them in."""

    signals: Mapping[str, Signal]
    plans: Mapping[str, ModelPlan]
    models: dict[str, SignalModels]
    values: dict[str, float]
    rows: dict[str, list[float]]  # of each model's inputs

    def review(self, suspect: Suspect | None) -> Suspect | None:
        """The suspect after this cycle, if any."""
        explained: dict[str, BaselineModel] = {}
        own: SignalModels
        for name, own in self.models.items():
            if own.baseline is not None and own.baseline.explained and name in self.values:
                explained[name] = own.baseline
        if suspect is None and len(explained) > _LEAST_OTHERS:
            suspect = self._single_out(explained)
        if suspect is None or self._departed() - {suspect.signal}:
            return None
        name = suspect.signal
        if name not in explained:  # it gives no value; it is judged again when it does
            return suspect
        residual = self._residual(name, explained[name])
        if math.isnan(residual):  # an input is missing
            return suspect
        return suspect if suspect.stands(residual, explained[name].noise()) else None

    def mended(self, suspect: Suspect) -> dict[str, float]:
        """The values with the suspect's replaced, so that it puts no error into the others."""
        baseline = self.models[suspect.signal].baseline
        if suspect.calm or baseline is None:
            return self.values
        implied = baseline.expected(self.rows[suspect.signal])
        return {**self.values, suspect.signal: implied}

    def _single_out(self, explained: dict[str, BaselineModel]) -> Suspect | None:
        jumped = []
        baseline: BaselineModel
        for name, baseline in explained.items():
            row = self.rows[name]
            if (
                baseline.has_jumped(row, self.values[name])
                and baseline.excess_leverage(row) < _KNOWN_GROUND
            ):
                jumped.append(name)
        if not jumped or self._departed():
            return None
        candidates = [name for name in jumped if self._others_agree(name, explained)]
        # A bearing can fail at a stroke, with no sign but vibration.
        if len(candidates) != 1 or may_be_vibration(candidates[0], self.signals[candidates[0]]):
            return None
        return Suspect(candidates[0])

    def _others_agree(self, candidate: str, explained: Mapping[str, BaselineModel]) -> bool:
        values = self.mended(Suspect(candidate))
        return all(
            # In full: a signal that is outside its fitted region confirms nothing.
            abs(values[name] - baseline.expected(self.plans[name].row(values)))
            <= ANOMALY_ABOVE * baseline.noise()
            for name, baseline in explained.items()
            if name != candidate
        )

    def _departed(self) -> set[str]:
        return {name for name, own in self.models.items() if own.departed and name in self.values}

    def _residual(self, name: str, baseline: BaselineModel) -> float:
        return baseline.residual(self.rows[name], self.values[name])
