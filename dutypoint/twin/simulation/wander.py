"""Slow random variation, as of weather or line pressure."""

import math

import numpy as np


class Wander:
    """An Ornstein-Uhlenbeck process around 0."""

    def __init__(self, random: np.random.Generator, spread: float, hours: float) -> None:
        self._random, self._spread, self._seconds = random, spread, 3600 * hours
        self._value = spread * random.normal()

    def after(self, seconds: float) -> float:
        kept = math.exp(-seconds / self._seconds)
        self._value = (
            kept * self._value + self._spread * math.sqrt(1 - kept**2) * self._random.normal()
        )
        return self._value
