"""One pass through a table, to learn how it writes things before any is believed."""

from collections import defaultdict
from datetime import datetime

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.body import Body, Step
from dutypoint.streams.historian.cell_units import number_and_unit
from dutypoint.streams.historian.date_order import DateEvidence
from dutypoint.streams.historian.grid import Grid
from dutypoint.streams.historian.kept_rows import KeptRows
from dutypoint.streams.historian.lanes import ValueColumn
from dutypoint.streams.historian.layout import Layout
from dutypoint.streams.historian.numbers import STATES, MarkEvidence, is_number
from dutypoint.streams.historian.options import ReadOptions
from dutypoint.streams.historian.sections import is_new_header
from dutypoint.streams.historian.series import Key
from dutypoint.streams.historian.stamps import DateOrder

MAX_SERIES = 100_000

_MOST_QUALITIES = 5_000  # different entries of a column; any further one is bad
_BATCH_CELLS = 20_000


class Survey:
    def __init__(self, grid: Grid, layout: Layout, options: ReadOptions, order: DateOrder) -> None:
        self._grid, self._layout = grid, layout
        self.kept = KeptRows(options.room)
        self._values = [value for lane in layout.lanes for value in lane.values]
        self.rows = self.rises = self.falls = self.ties = 0
        self.dates, self.marks = DateEvidence(), MarkEvidence()
        self.keys: dict[Key, tuple[str, ...]] = {}  # with the remarks in its first row
        self.qualities: dict[int, dict[str, int]] = {  # each entry, and its first line
            column: {} for value in self._values for column in value.qualities
        }
        self.units: dict[tuple[Key, int], str] = {}  # the first that a series has in its cells
        self.sectioned = False  # another header follows further down
        self._numberless: dict[Key, list[ValueColumn]] = {}
        self._states: dict[tuple[Key, int], set[str]] = defaultdict(set)
        self.body = Body(grid, layout, options.zone, order, newest_first=False)
        self._walk()

    def is_state(self, key: Key, value: ValueColumn) -> bool:
        """Whether it says On and Off, or the like, and never a number.

        Nothing but Off may well be a gauge out of service, and must not become zero.
        """
        words = self._states.get((key, value.column), ())
        told = any(STATES[word] or word == "false" for word in words)
        return told and value in self._numberless[key]

    def _walk(self) -> None:
        header = self._layout.header
        serial = header.names.index("Time_ms") if "Time_ms" in header.names else None
        batch: list[list[str]] = []
        numbers: list[int] = []
        steps: list[Step] = []
        most = _BATCH_CELLS // len(header.names) + 20
        previous: datetime | None = None
        for step in self.body:
            number, cells, _, key, times = step
            self.rows += 1
            if len(steps) >= most:
                self.kept.add(steps)
                steps = []
            steps.append(step)
            for stamp, _ in times:
                self.dates.see(stamp, number, "" if serial is None else cells[serial])
            time = times[0][1]
            if time is None:
                self.sectioned = self.sectioned or is_new_header(self._layout, cells)
                if not any(other for _, other in times):
                    continue
            elif previous is None or time > previous:
                self.rises += previous is not None
            elif time < previous:
                self.falls += 1
            else:
                self.ties += 1
            previous = time or previous
            if self._numberless.get(key, True):
                self._see_series(key, cells, number)
            batch.append(cells)
            numbers.append(number)
            if len(batch) >= most:
                self._see_columns(batch, numbers)
                batch, numbers = [], []
        self._see_columns(batch, numbers)
        self.kept.add(steps)

    def _see_series(self, key: Key, cells: list[str], number: int) -> None:
        if key not in self.keys:
            if len(self.keys) * len(self._values) >= MAX_SERIES:
                raise InputError(
                    f"{self._grid.name}, line {number}: it has over {MAX_SERIES:,} tags; "
                    "export fewer"
                )
            self.keys[key] = tuple(cells[column][:200] for column in self._layout.remarks)
            self._numberless[key] = self._values
        still = []
        for value in self._numberless[key]:
            cell = cells[value.column]
            if not is_number(cell):
                still.append(value)
                if (word := cell.lower()) in STATES:
                    self._states[key, value.column].add(word)
                elif (key, value.column) not in self.units and (parts := number_and_unit(cell)):
                    self.units[key, value.column] = parts[1]
            else:  # among bare numbers, it was a remark
                self.units.pop((key, value.column), None)
        self._numberless[key] = still

    def _see_columns(self, batch: list[list[str]], numbers: list[int]) -> None:
        columns = list(zip(*batch, strict=False))
        with_units = {column for _, column in self.units}
        for value in self._values if batch else ():
            cells = columns[value.column]
            if value.column in with_units:
                cells = tuple((number_and_unit(cell) or (cell,))[0] for cell in cells)
            self.marks.see(value.column, cells, numbers)
        for column, seen in self.qualities.items() if batch else ():
            for entry in dict.fromkeys(columns[column]):
                if entry not in seen and len(seen) < _MOST_QUALITIES:
                    seen[entry] = numbers[columns[column].index(entry)]
