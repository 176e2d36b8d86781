"""The terms of the curves at many points at once, and what is believed of them before any data.

Their equations are in `machine_curves.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dutypoint.models.arrays import Floats, Matrix, view
from dutypoint.models.similarity.fleet_prior import Prior
from dutypoint.models.similarity.machine_curves import fill_energy_terms, fill_head_terms

Machinery = Literal["pump", "compressor"]

HEAD_NAMES = ("1", "x", "x^2", "x^3", "s", "x*s", "s^2", "x^2*s", "x*s^2", "z")
ENERGY_NAMES = {
    "pump": ("r", "r*x", "r*x^2", "1", "r*x^3", "r*s"),
    "compressor": ("w", "w*x", "w*x^2", "1", "s", "(w - 1)^2", "w*x^3", "w*s", "w*t", "w*p", "w*z"),
}


@dataclass
class Point:
    """Where a pump runs, relative to its reference. The fields broadcast against each other."""

    speed: Floats
    phi: Floats
    psi: Floats


def tabulated(fill: Callable[[Matrix, Matrix], None], width: int, *given: Floats | float) -> Floats:
    """`fill` reads a row of the given values, which broadcast, and writes one of this width."""
    shape = np.broadcast(*given).shape
    rows, table = np.empty((*shape, len(given))), np.empty((*shape, width))
    for at, values in enumerate(given):
        rows[..., at] = values
    fill(view(rows.reshape(-1, len(given))), view(table.reshape(-1, width)))
    return table


def head_terms(phi: Floats | float, speed: Floats | float) -> Floats:
    return tabulated(fill_head_terms, len(HEAD_NAMES), phi, speed)


def energy_terms(machinery: Machinery, point: Point) -> Floats:
    """At the reference's density, in standard air."""
    width = len(ENERGY_NAMES[machinery])
    return tabulated(
        fill_energy_terms, width, point.phi, point.speed, point.psi, machinery == "pump"
    )


def prior_of(family: str, own_level: float, *terms: tuple[float, float, float, float]) -> Prior:
    """For each term: its mean, and its standard deviations `shared`, `own` and `freed`."""
    mean, shared, own, freed = (
        np.array(column, dtype=float) for column in zip(*terms, strict=True)
    )
    return Prior(family, mean, np.diag(shared**2), own, own_level, freed)


def usual_head(machinery: Machinery, family: str) -> Prior:
    """A pump's reference is its rated point. A compressor's is any point at which it has run."""
    if machinery == "pump":  # a shut-off head of 1.3 times rated
        return prior_of(
            family, 0.04,
            (1, 0.05, 0.005, 0), (-0.6, 0.3, 0.06, 0), (-0.3, 0.25, 0.05, 0), (0, 0.08, 0.02, 0.6),
            (0, 0.02, 0.005, 0.2), (0, 0.02, 0.005, 0.2), *[(0, 0.01, 0.003, 0)] * 4,
        )  # fmt: skip
    return prior_of(
        family, 0.03,
        (1, 0.05, 0.005, 0), (-0.7, 0.5, 0.06, 0), (-0.6, 0.6, 0.12, 0), (0, 0.5, 0.1, 6),
        (0, 0.12, 0.03, 0.6), (0, 0.3, 0.06, 2), (0, 0.2, 0.04, 1),
        (0, 0.4, 0.08, 8), (0, 0.3, 0.06, 8), (0, 0.8, 0.05, 0),
    )  # fmt: skip


def usual_energy(machinery: Machinery, family: str, turbine: bool = False) -> Prior:
    """A gas turbine burns a quarter of its rated fuel at no load, or a third of that at a usual
    part load, where its reference point lies. A motor loses next to nothing.
    """
    if machinery == "pump":
        return prior_of(
            family, 0.08,
            (0.98, 0.15, 0.01, 0), (0.4, 0.25, 0.04, 0), (-0.1, 0.2, 0.03, 0),
            (0.02, 0.03, 0.008, 0), (0, 0.06, 0.015, 0.5), (0, 0.05, 0.01, 0.3),
        )  # fmt: skip
    idle, drive = (0.32, 1.0) if turbine else (0.03, 0.25)
    return prior_of(
        family, 0.08,
        (1 - idle, 0.2, 0.02, 0), (0, 0.3, 0.04, 0), (0.5, 0.5, 0.08, 0),
        (idle, 0.15 * drive, 0.02 * drive, 0), (0.1 * drive, 0.2 * drive, 0.04 * drive, 1),
        (0, 0.1 * drive, 0.02 * drive, 0.6), (0, 0.5, 0.1, 4), (0, 0.15, 0.03, 1),
        (0, 0.6 * drive, 0.05, 0), (0, 0.5 * drive, 0.05, 0), (0, 0.6, 0.05, 0),
    )  # fmt: skip
