"""What a compressor gave during its baseline, as curves of the operating point."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
from dutypoint.models.gmdh.training_rows import TrainingRows


class Reference(Struct):
    """A quantity as a function of the operating point, frozen after the baseline period."""

    # Until the curve is fitted. Snapshots know it by another name.
    training: TrainingRows | None = field(name="lesson")
    curve: CompactPolynomial | None = None
    peak: float = 0.0

    def learn(self, x: list[float], y: float, period_over: bool, steered: list[int]) -> None:
        assert self.training is not None
        self.training.add(x, y)
        if period_over and self.training.half_done:
            first = self.training.fit("regularity", steered)
            self.curve, self.training = CompactPolynomial(first.polynomial), None
            self.peak = float(np.quantile(first.polynomial.predict(first.x), 0.9))


@dataclass
class References:
    efficiency: Reference
    power: Reference

    @classmethod
    def unlearned(cls, cycles: int) -> "References":
        return cls(Reference(TrainingRows(cycles)), Reference(TrainingRows(cycles)))
