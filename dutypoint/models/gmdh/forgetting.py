"""How much of the past a tracking model keeps, chosen from its own errors.

Each block of rows pulls the coefficients some way. Where the memory is right, that pull is chance,
and says nothing about the next block. Where the next block pulls the same way again, the
coefficients lag behind the machine, and the memory is too long. Each row gives a vote on that:

    vote = (y − terms · coefficients at the block's start) × (terms · pull of the block before)
"""

import math
from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.arrays import Floats

SHORTEST = 200.0  # rows; fewer are too few to choose the terms by
_STEP = 0.15  # of the memory's logarithm, per standard error of evidence
_DOUBT = 0.5  # standard errors; without evidence the memory grows, as advice needs old moves too


@dataclass(slots=True)
class Forgetting:
    share: float = 1.0  # of the longest memory allowed
    pull: Floats = field(default_factory=lambda: np.zeros(0))  # on each chosen term's coefficient
    coefficients: Floats = field(default_factory=lambda: np.zeros(0))  # at the block's start

    def memory(self, longest: float) -> float:
        return max(self.share * longest, min(SHORTEST, longest))

    def weigh(self, votes: float, squares: float, longest: float) -> None:
        """Take the sum of a block's votes, and that of their squares."""
        lag = votes / math.sqrt(squares) if 0 < squares < math.inf else 0.0
        memory = self.memory(longest) * math.exp(_STEP * (_DOUBT - lag))
        self.share = min(memory / longest, 1.0)
