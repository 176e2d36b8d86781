"""Charts as inline SVG.

A report has hundreds, and is written after every replay. Matplotlib would take longer over them
than most replays do, and a chart library's script alone is half the size that a page may have.
"""

from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.twin.reports.axes import Axis
from dutypoint.twin.reports.html import Markup, tag

WIDE, HALF = 960, 470
_TOP, _RIGHT, _BOTTOM = 7, 24, 22


class Chart:
    """What is drawn later lies on top. A style is a class of report.css. NaN breaks a line."""

    def __init__(self, x: Axis, y: Axis, height: int, width: int = WIDE, left: int = 76) -> None:
        self._x, self._y, self._size = x, y, (width, height)
        self._left, self._right, self._bottom = left, width - _RIGHT, height - _BOTTOM
        self._behind: list[Markup] = []
        self._parts: list[Markup] = []

    def _across(self, values: Floats | float) -> Floats:
        part = np.clip((np.asarray(values) - self._x.low) / (self._x.high - self._x.low), 0, 1)
        return np.asarray(self._left + part * (self._right - self._left))

    def _up(self, values: Floats | float) -> Floats:
        part = np.clip((np.asarray(values) - self._y.low) / (self._y.high - self._y.low), 0, 1)
        return np.asarray(self._bottom - part * (self._bottom - _TOP))

    def _points(self, x: Floats, y: Floats) -> str:
        """In tenths of a pixel where they are few, so that a curve is smooth."""
        points = np.column_stack([self._across(x), self._up(y)]).round(int(len(x) < 100))
        moved = np.concatenate([[True], np.diff(points, axis=0).any(axis=1)])
        points = points[moved] if moved.sum() > 1 else points[[0, 0]]  # a dot
        text = msgspec.json.encode(points.ravel().tolist())[
            1:-1
        ].decode()  # far quicker than format
        return f"{text},".replace(".0,", ",").replace(",", " ")[:-1]

    def line(self, x: Floats, y: Floats, style: str) -> None:
        runs = (self._points(x[run], y[run]) for run in _runs(np.isfinite(y)))
        self._parts.append(tag(f"path.{style}", d="".join(f"M{run}" for run in runs)))

    def band(self, x: Floats, low: Floats, high: Floats) -> None:
        outlines = (
            self._points(np.append(x[run], x[run][::-1]), np.append(high[run], low[run][::-1]))
            for run in _runs(np.isfinite(low + high))
        )
        self._parts.append(tag("path.band", d="".join(f"M{one}Z" for one in outlines)))

    def level(self, y: float) -> None:
        self.line(np.array([self._x.low, self._x.high]), np.array([y, y]), "limit")

    def shade(
        self, spans: Iterable[tuple[float, float]], style: str, row: float | None = None
    ) -> None:
        """From top to bottom, or as a bar in one row. Each span is wide enough to be seen."""
        top, tall = (_TOP, self._bottom - _TOP) if row is None else (float(self._up(row)) - 6, 12)
        covered = np.zeros(self._size[0] + 2, dtype=bool)
        for start, end in self._across(np.array([*spans], float).reshape(-1, 2)).round().tolist():
            covered[int(start) : int(max(end, start + 2))] = True
        boxes = (f"M{run.start} {top:.0f}H{run.stop}v{tall}H{run.start}Z" for run in _runs(covered))
        (self._behind if row is None else self._parts).append(
            tag(f"path.{style}", d="".join(boxes))
        )

    def figure(self, title: str, remark: str = "") -> Markup:
        grid, labels, (width, height) = "", [], self._size
        for value, label in self._x.ticks:
            at = f"{self._across(value):.0f}"
            grid += f"M{at} {_TOP}V{self._bottom}"
            labels.append(tag("text.middle", label, x=at, y=str(height - 5)))
        for value, label in self._y.ticks:
            up = float(self._up(value))
            grid += f"M{self._left} {up:.0f}H{self._right}"
            labels.append(tag("text.end", label, x=str(self._left - 6), y=f"{up + 4:.0f}"))
        parts = [*self._behind, tag("path.grid", d=grid), *self._parts, *labels]
        return tag(
            "figure",
            tag("figcaption", tag("b", title), " ", tag("small", remark)),
            tag("svg", *parts, viewBox=f"0 0 {width} {height}", role="img", aria_label=title),
        )


def legend(labels: Mapping[str, str]) -> Markup:
    """By style."""
    keys = (tag("span", tag(f"i.{style}"), label) for style, label in labels.items())
    return tag("p.legend", *keys)


def _runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]
