"""The error that the flow models of parallel machines share in one cycle.

Noise on a common pressure gauge, or a change of gas, puts every machine's model off by the same
share, and that does not average out over machines as the noise of their flow meters does. The
covariance of residuals between machines tells the two apart:

    common error = mean residual × mean(r_i r_j, i ≠ j) / mean(mean residual²)
"""

from collections.abc import Sequence
from dataclasses import dataclass

_GAIN = 0.005
_LEAST_CYCLES = 30


@dataclass
class CommonError:
    covariance: float = 0.0
    variance: float = 0.0
    cycles: int = 0

    def estimate(self, residuals: Sequence[float]) -> float:
        """Learn from one cycle's residuals, each a share of its flow; return their common part."""
        count, total = len(residuals), sum(residuals)
        if count < 2:
            return 0.0
        self.cycles += 1
        gain = max(_GAIN, 1 / self.cycles)
        pairs = (total**2 - sum(r * r for r in residuals)) / (count * (count - 1))
        self.covariance += gain * (pairs - self.covariance)
        self.variance += gain * ((total / count) ** 2 - self.variance)
        if self.cycles < _LEAST_CYCLES or self.covariance <= 0:
            return 0.0
        return total / count * min(self.covariance / self.variance, 1.0)
