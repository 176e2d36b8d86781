"""Benchmarks print their results as rows of the Markdown tables that the docs hold."""

import sys
from dataclasses import dataclass

import pytest

SKIPPED = "Skipped: "
_open_tables = []  # the last of them is the one that a row would continue


def line(cells):
    return "|" + "".join(f" {cell} |" if str(cell) else " |" for cell in cells)


class Table:
    """A table of the docs, known by its columns. Its head is printed before its first row."""

    def __init__(self, *columns):
        self.columns = columns

    def head(self):
        return line(self.columns) + "\n|" + "---|" * len(self.columns)

    def row(self, *cells):
        if len(cells) != len(self.columns):
            raise ValueError(f"{cells} does not fit the columns {self.columns}")
        if _open_tables[-1:] != [self]:
            _open_tables.append(self)
            print("\n" + self.head())
        print(line(cells), flush=True)


SPEED = Table("Work", "Measured", "Must be", "Aim", "Result")


def number(value):
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share, worst=None, digits=2, unit="%"):
    """The worst case goes in brackets."""
    brackets = "" if worst is None else f" ({100 * worst:.{digits}f})"
    return f"{100 * share:.{digits}f}{brackets} {unit}".replace("-", "−")


@dataclass(frozen=True)
class AtLeast:
    bound: float
    words = "at least"

    def holds(self, value):
        return value >= self.bound


class AtMost(AtLeast):
    words = "at most"

    def holds(self, value):
        return value <= self.bound


def speed(work, value, unit, *, must=None, aim=None, note="", provided=True):
    """A row of docs/reference/speed.md, where `work` must stand as it does here.

    `must` and `aim` are AtLeast or AtMost. `note` follows the figure. `provided` is whatever else
    the targets ask for, such as no higher error than the peer's: without it they are missed.
    """
    results = [
        f"{name}met" if provided and target.holds(value) else f"{name}**missed**"
        for name, target in (("", must), ("aim " if must else "", aim))
        if target
    ]
    SPEED.row(
        work,
        f"{number(value)} {unit}" + f"; {note}" * bool(note),
        *(f"{t.words} {number(t.bound)}" if t else "" for t in (must, aim)),
        "; ".join(results),
    )


def present(*paths):
    """Whether these data are there. If not, it says so, and `make bench` repeats it."""
    missing = [path for path in paths if not path.exists()]
    for path in missing:
        print(f"{SKIPPED}what needs {path}, which is not there", flush=True)
    return not missing


def run_parts(*parts):
    """Those that the command line names, or all. It fails if one returns False."""
    named, held = {part.__name__: part for part in parts}, True
    if unknown := set(sys.argv[1:]) - named.keys():
        sys.exit(f"There is no part {', '.join(sorted(unknown))}. Choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        try:
            result = named[name]()
        except pytest.skip.Exception as lack:
            print(f"{SKIPPED}{name}: {lack}", flush=True)
        else:
            held &= result is None or bool(result)
    sys.exit(not held)
