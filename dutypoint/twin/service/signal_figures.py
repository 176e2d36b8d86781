"""What the service keeps of each signal of an assessment. A fleet has thousands a second."""

from array import array
from math import nan
from typing import Any

import cython

from dutypoint.streams.outputs import Assessment
from dutypoint.twin.plant.spec import MachineSpec

COLUMNS = 5  # of each signal: value, expected, low, high, baseline
_UNKNOWN = [nan] * COLUMNS


def trend_figures(machine: MachineSpec[Any], assessment: Assessment) -> "array[float]":
    """The condition, then each signal's columns; NaN where there is none."""
    figures = [nan if assessment.state == "no_data" else _number(assessment.condition)]
    signals = assessment.signals
    for name in machine.signals:
        if (signal := signals.get(name)) is None:
            figures.extend(_UNKNOWN)
            continue
        figures.append(_number(signal.value))
        figures.append(_number(signal.expected))
        figures.append(_number(signal.low))
        figures.append(_number(signal.high))
        figures.append(_number(signal.baseline))
    return array("f", figures)


@cython.cfunc
def _number(figure: Any) -> Any:
    return figure if isinstance(figure, (float, int)) else nan


def follow_errors(
    squares: dict[tuple[str, str], Any], machine: MachineSpec[Any], assessment: Assessment
) -> None:
    """Each signal's mean of ((value − expected) / value)², in SI, over about 20 cycles."""
    for name, signal in assessment.signals.items():
        if signal.value is None or signal.expected is None or name not in machine.signals:
            continue
        unit, key = machine.signals[name].unit, (machine.id, name)
        value: float = signal.value
        expected: float = signal.expected
        scale: float = unit.scale
        offset: float = unit.offset
        size: float = max(abs(value * scale + offset), abs(expected * scale + offset))
        if size:
            error: float = (value - expected) * scale / size
            before: float = squares.get(key, error * error)
            squares[key] = before + 0.05 * (error * error - before)
