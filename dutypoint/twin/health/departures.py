"""What a machine's departures from its baselines mean: wear, or a change of duty."""

from collections.abc import Collection, Mapping
from itertools import compress

import cython

from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE, NORMAL_BELOW
from dutypoint.twin.health.signal_types import SignalType
from dutypoint.twin.plant.spec import Signal

if cython.compiled:
    from cython.cimports.dutypoint.twin.health.model_plan import ModelPlan
    from cython.cimports.dutypoint.twin.health.signal_models import Departure, SignalModels
else:
    from dutypoint.twin.health.model_plan import ModelPlan
    from dutypoint.twin.health.signal_models import Departure, SignalModels

# However quiet a signal was, a smaller change than these does not lower the condition.
_SLIGHT_TEMPERATURE = 2.0  # K
_SLIGHT_VIBRATION = 0.25  # of its level
_SLIGHT_PROCESS = 0.01  # likewise
_OTHER_DUTY = 0.03  # of its level, for a signal of the operating point


@cython.final
@cython.cclass
class Departures:
    """Of one machine in a steady cycle. Each answer is worked out when it is first asked for."""

    signals: Mapping[str, Signal]
    types: dict[str, SignalType]
    plans: dict[str, ModelPlan]
    models: dict[str, SignalModels]
    judged: dict[str, float]
    _changed_duty: list[str] | None
    _wear: dict[str, float] | None

    def __init__(
        self,
        signals: Mapping[str, Signal],
        types: dict[str, SignalType],
        plans: dict[str, ModelPlan],
        models: dict[str, SignalModels],
        judged: dict[str, float],
    ) -> None:
        """`judged` has the signals that have a deviation, and are not suspect."""
        self.signals, self.plans, self.models, self.judged = signals, plans, models, judged
        self.types, self._changed_duty, self._wear = types, None, None

    @property
    def changed_duty(self) -> list[str]:
        """Signals of the operating point that have moved well away, with nothing to explain it."""
        if self._changed_duty is None:
            self._changed_duty = [name for name in self.judged if self._has_changed_duty(name)]
        return self._changed_duty

    @cython.cfunc
    def _has_changed_duty(self, name: str) -> cython.bint:
        own: SignalModels = self.models[name]
        return (
            own.has_departed()
            and self.plans[name].physics_unknown
            and self.types[name].is_operating_point
            and own.latest is not None
            and abs(own.latest.change) > _OTHER_DUTY * abs(own.latest.healthy)
            and (own.latest.by_range or not (own.baseline and own.baseline.explained))
        )

    @property
    def wear(self) -> dict[str, float]:
        """Each deviation, as far as it speaks of the machine's condition."""
        if self._wear is None:
            self._wear, reset = {}, self._is_reset()
            for name in self.judged:
                own: SignalModels = self.models[name]
                if own.latest is not None:
                    self._wear[name] = self._wear_of(name, own, own.latest, reset)
        return self._wear

    def largest_wear(self) -> float:
        """Or -1 without any. No wear exceeds its deviation, so few need to be worked out."""
        largest: float = -1.0
        reset: cython.bint = self._is_reset()
        for name in self.judged:
            own: SignalModels = self.models[name]
            if own.latest is not None and abs(own.latest.deviation) > largest:
                largest = max(largest, self._wear_of(name, own, own.latest, reset))
        return largest

    @cython.cfunc
    def _is_reset(self) -> cython.bint:
        """Whether people or controllers have chosen another duty."""
        return "setting" in [self.types[name].part for name in self.changed_duty]

    @cython.cfunc
    def _wear_of(
        self, name: str, own: SignalModels, latest: Departure, reset: cython.bint
    ) -> float:
        size: float = abs(latest.deviation)
        if not own.by_size:
            return size
        kind = self.types[name]
        part = kind.part
        chosen = part in ("setting", "surroundings") and self.plans[name].physics_unknown
        # A flow that its pressure and power bear out has only gone to another duty.
        follows = latest.by_range and own.baseline is not None and own.baseline.explained
        if chosen or (part == "process" and (reset or follows)):
            return 0.0
        change: float = abs(latest.change)
        level: float = abs(latest.healthy)
        slight: float
        if kind.is_vibration:
            change, slight = max(latest.change, 0.0), _SLIGHT_VIBRATION * level
        elif latest.by_range:  # it has always drifted, and the seasons may take it further
            large = kind.large_change(latest.healthy, self.signals[name].unit)
            slight = large / 2 if part == "symptom" else large
        elif kind.kelvin:
            slight = _SLIGHT_TEMPERATURE * kind.kelvin
        else:
            slight = _SLIGHT_PROCESS * level * (part in ("process", "unknown"))
        return min(size, ANOMALY_ABOVE * change / slight) if slight else size

    def vibration_growth(self, most_if_normal: float) -> dict[str, float]:
        """Each vibration over its healthy level. One that swung as far when healthy is capped."""
        growth = {}
        for name in self.judged:
            own: SignalModels = self.models[name]
            if not (own.latest and own.by_size and self.types[name].is_vibration):
                continue
            latest = own.latest
            healthy, now = latest.healthy, latest.healthy + latest.change
            if span := own.range:  # a model far from its rows may expect anything
                healthy = min(max(healthy, span.low), span.mean + span.limits[0])
                now = span.mean + span.last if own.departed else now
            if healthy > 0:
                growth[name] = now / healthy if own.departed else min(now / healthy, most_if_normal)
        return growth

    def shows_wear(self, indicator: str) -> bool:
        """Whether a worsening of this indicator can be put down to the machine."""
        if indicator != "deviation":
            return not self._follows_duty(indicator)
        if not (sizes := self.wear):
            return False
        name = max(sizes, key=sizes.__getitem__)
        own, part = self.models[name], self.types[name].part
        if part == "symptom" or not self.plans[name].physics_unknown:
            return True
        if own.latest and own.latest.by_range:  # it has always come and gone
            return False
        return part == "unknown" or bool(own.baseline and own.baseline.explained)

    def _follows_duty(self, name: str) -> bool:
        """Whether it reads what the operating point implies, however high that is."""
        own = self.models.get(name)
        if not (own and own.baseline and own.baseline.explained and own.latest):
            return False
        return abs(own.latest.deviation) < NORMAL_BELOW

    def echoes(self, name: str, others: Collection[str]) -> bool:
        """Whether its departure may only be that of another, which its baseline reads."""
        own = self.models[name]
        if own.baseline is None or (own.range and own.range.departed):
            return False
        if self.types[name].part == "symptom":
            return False
        return any(
            other in others for other in compress(self.plans[name].inputs, own.baseline.used)
        )
