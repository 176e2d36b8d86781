"""Fitting what a signal is held against: its operating point, its like, and its own range.

A symptom never explains a symptom in the baseline: when a bearing fails, all of its channels rise
together, and each would vouch for the others. That relation is kept apart, where it can only add a
warning.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.false_readings import is_copy, markers_in
from dutypoint.models.gmdh.baseline import ANOMALY_ABOVE, BaselineModel
from dutypoint.models.gmdh.baseline_spread import DRIFTS_ABOVE, freeze
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.selection import Criterion
from dutypoint.models.gmdh.training_rows import FirstFit, TrainingRows
from dutypoint.models.healthy_range import HealthyRange, Margins, margin_for_drift
from dutypoint.twin.health.model_plan import ModelPlan
from dutypoint.twin.health.signal_types import is_weather, may_be_rescaled, type_of
from dutypoint.twin.plant.spec import Signal

_VIBRATION_RISE = 0.2  # of its level; a sound machine's moves so much as it warms up
_VIBRATION_FALL = 0.5  # running in lowers it; more than this is a probe that has come loose
_TEMPERATURE_DRIFT = 2.0  # K; about the tolerance of a thermocouple
_LONG_OUTSIDE = 86_400.0  # seconds; a daily round would have brought it back
_MOVED = 3.0  # times a large change, for what the weather or advice may move
_LOOSE = 0.5  # likewise, for what no operating point explains: its range may be its only test
_TIGHTER = 0.7  # of the baseline's spread; a relation to its like that gains less is not kept


@dataclass(frozen=True)
class Baselines:
    baseline: BaselineModel
    peers: BaselineModel | None
    range: HealthyRange | None
    copies: list[str]  # inputs that are the signal itself


def without_markers(training: TrainingRows) -> TrainingRows:
    """Spikes are dropped by the fit. Markers can be too many to pass for spikes."""
    table = training.table
    marked = np.column_stack([markers_in(column) for column in table.T])
    if not marked.any() or marked[:, -1].mean() > 0.75:
        return training
    rows = np.where(marked, np.nan, table)[~marked[:, -1]]
    return replace(training, numbers=bytearray(rows.astype("<f8").tobytes()))


def negligible_change(signal: Signal, y: Floats) -> float:
    """By the signal's role in its station kind; 0 if it has none."""
    return signal.negligible * abs(signal.unit.to_si(float(y.mean()))) / signal.unit.scale


def fit_baselines(
    name: str,
    signals: Mapping[str, Signal],
    plan: ModelPlan,
    first: FirstFit,
    criterion: Criterion,
    rows: int,
    cycle: float,
) -> Baselines:
    """`first` reads every input of the plan. It stands for `rows` cycles of `cycle` seconds."""
    signal, level = signals[name], abs(float(first.y.mean()))
    own = type_of(name, signal)
    large = own.large_change(float(first.y.mean()), signal.unit)
    rise = negligible_change(signal, first.y) or own.is_vibration * _VIBRATION_RISE * level
    rise = max(rise, plan.seldom * large)
    fall = max(rise, own.is_vibration * _VIBRATION_FALL * level)

    def frozen(fit: FirstFit) -> BaselineModel:
        fit = fit.straightened() if plan.straight_baseline else fit
        model = freeze(fit, rise / ANOMALY_ABOVE, bool(plan.steered))
        model.fall_spread = fall / ANOMALY_ABOVE
        if own.kelvin and not rise and model.wander > DRIFTS_ABOVE:
            model.spread = max(model.spread, _TEMPERATURE_DRIFT * own.kelvin / ANOMALY_ABOVE)
            if not (model.explained or plan.steered):  # cooling is for its range to judge
                model.fall_spread = math.inf
        return model

    copies = _copies(name, signals, plan, first) if plan.physics_unknown else []
    barred = [other in copies or _is_barred(name, other, signals) for other in plan.inputs]
    apart = first if plan.steered else _without(first, barred, criterion)
    baseline, peers = frozen(apart), None
    if apart is not first and not copies and own.is_operating_point:
        # Where the load is not measured, a symptom that follows it may be all that shows it.
        baseline.fuller = CompactPolynomial(first.polynomial) if frozen(first).explained else None
    elif apart is not first and not copies and own.part == "symptom":
        peers = replace(frozen(first), fall_spread=math.inf)  # a fall is a rise of the other
        if not peers.explained or peers.spread > _TIGHTER * baseline.spread:
            peers = None

    # A kind that gives advice moves its machines on purpose, and knows what follows from that.
    moved = bool(plan.steered) or (baseline.explained and not plan.physics_unknown)
    # A bearing that drifted has a wide threshold. A signal with a role has a narrow one of its own.
    may_heat = own.kelvin and own.part != "surroundings" and not signal.negligible
    if (plan.steered and not may_heat) or (moved and not plan.steered and own.part != "symptom"):
        return Baselines(baseline, peers, None, copies)
    if plan.inputs and is_weather(name, signal):  # summer is no fault of the machine
        least = 0.0 if baseline.explained else _MOVED * large / ANOMALY_ABOVE
        baseline.spread, baseline.fall_spread = max(baseline.spread, least), 0.0
        return Baselines(baseline, peers, None, copies)
    alone = plan.physics_unknown and not baseline.explained
    drifts, least = alone and baseline.wander > DRIFTS_ABOVE, _TEMPERATURE_DRIFT * own.kelvin
    read = compress(plan.inputs, baseline.used)
    loose = plan.physics_unknown and not any(_is_duty(other, signals) for other in read)
    span = HealthyRange.of(
        first.y,
        Margins(
            widths=margin_for_drift(rows * cycle, len(plan.inputs)) if drifts else math.inf,
            large=large * (_MOVED if moved else _LOOSE if loose else 1),
            least_rise=max(rise, least),
            least_fall=max(fall, least),
            patience=math.ceil(_LONG_OUTSIDE / cycle) if drifts else None,
        ),
    )
    return Baselines(baseline, peers, span, copies)


def _is_duty(name: str, signals: Mapping[str, Signal]) -> bool:
    return name not in signals or type_of(name, signals[name]).is_operating_point


def _is_barred(name: str, other: str, signals: Mapping[str, Signal]) -> bool:
    """Whether `other` must not explain the signal. A value that the kind derives always may."""
    if other not in signals:
        return False
    part = type_of(other, signals[other]).part
    return part == "symptom" or (
        part == "unknown" and type_of(name, signals[name]).part == "symptom"
    )


def _copies(
    name: str, signals: Mapping[str, Signal], plan: ModelPlan, first: FirstFit
) -> list[str]:
    unit, found = signals[name].unit, []
    for other, column in zip(plan.inputs, first.x.T, strict=True):
        theirs = signals[other].unit if other in signals else unit
        converted = (column * theirs.scale + theirs.offset - unit.offset) / unit.scale
        if is_copy(first.y, column, other in signals and may_be_rescaled(unit, theirs)) or (
            theirs != unit and theirs.dimension == unit.dimension and is_copy(first.y, converted)
        ):
            found.append(other)
    return found


def _without(first: FirstFit, barred: Sequence[bool], criterion: Criterion) -> FirstFit:
    """`first` itself, if it reads none of these inputs."""
    mask, fit = np.array(barred, dtype=bool), first.polynomial
    if not (fit.basis.inputs_of(fit.terms) & mask).any():
        return first
    x = np.where(mask, 0.0, first.x)
    return FirstFit(Polynomial.fit(x, first.y, Basis.around(x), criterion), x, first.y)
