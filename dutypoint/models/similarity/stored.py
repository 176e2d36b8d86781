"""How the compiled classes of this package are held in a snapshot."""

from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.refit import Refit


@dataclass
class StoredSource:
    variance: float = 1e-4  # of a row
    seen: int = 0  # rows behind that variance
    odd: int = 0  # rows on end that were set aside
    since_jump: int = 10**6  # rows
    lean: float = 0.0  # the running mean of its misses
    rows: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass
class StoredFit:
    refit: Refit
    cycles: int = 0
    days: float = 0.0  # of the present block
    sources: dict[str, StoredSource] = field(default_factory=dict)
    # Before the sources' rows: the coefficients, and half of their covariance.
    settled: tuple[Floats, Floats] | None = None


@dataclass
class Extremes:
    """Of one period. Each list holds the three values furthest out, in rising order."""

    least: dict[int, list[tuple[float, float]]] = field(default_factory=dict)  # by bin: φ, speed
    most_phi: list[float] = field(default_factory=list)
    most_psi: list[float] = field(default_factory=list)
    days: float = 0.0
    slowest: list[float] = field(default_factory=list)
    fastest: list[float] = field(default_factory=list)


@dataclass
class StoredGround:
    periods: list[Extremes] = field(default_factory=lambda: [Extremes()])
    rows: int = 0


@dataclass
class Reference:
    """The point that a machine's coordinates are relative to. Any units, if used throughout."""

    speed: float
    flow: float  # volume at the suction
    head: float
    energy: float
    density: float = 1.0
    compressibility: float = 1.0


@dataclass
class StoredCurves:
    is_pump: bool
    reference: Reference
    head: list[float]
    energy: list[float]
    last_phi: float
