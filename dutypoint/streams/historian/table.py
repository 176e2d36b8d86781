"""A table of any shape as rows in time order."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from operator import attrgetter

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.body import Body
from dutypoint.streams.historian.date_order import DateEvidence
from dutypoint.streams.historian.grid import Grid, NoTable, cell_at
from dutypoint.streams.historian.header import find_header
from dutypoint.streams.historian.layout import find_layout
from dutypoint.streams.historian.names import fold
from dutypoint.streams.historian.numbers import DecimalMark
from dutypoint.streams.historian.options import ReadOptions
from dutypoint.streams.historian.quality import good_entries
from dutypoint.streams.historian.remarks import no_tags, notes_on, repeats_note
from dutypoint.streams.historian.rows import Row, RowReader, Tap, joined
from dutypoint.streams.historian.sections import united
from dutypoint.streams.historian.series import Key, list_series, match_tags
from dutypoint.streams.historian.spool import Spool, sort_on_disk
from dutypoint.streams.historian.stamps import parse_stamp
from dutypoint.streams.historian.survey import Survey
from dutypoint.streams.historian.time_columns import is_date_only
from dutypoint.streams.outputs import Rejected

__all__ = ["DecimalMark", "ReadOptions", "Table"]


class Table:
    """Reads the whole grid to settle its formats, and keeps the rows that it has cut and timed.

    It reads again only where their times prove wrong, or there was no room to keep them.
    With `tags` None, it gives every series under the name that the file has for it.
    """

    def __init__(self, grid: Grid, tags: Collection[str] | None, options: ReadOptions) -> None:
        self.name, self._options = grid.name, options
        survey = self._survey(grid, tags)
        self.series = list_series(self.layout, survey.keys)
        if tags is None:  # else the cells are converted, whatever their unit
            self.series = [
                replace(one, captions=(*one.captions, unit))
                if (unit := survey.units.get((one.key, one.value.column)))
                else one
                for one in self.series
            ]
        if tags is None:
            self.matched = {series.name: series for series in self.series}
        else:
            place = f"{grid.name}, line {self.layout.header.line or self.layout.header.body_from}"
            self.matched = match_tags(place, self.series, tags)
        if not self.matched:
            raise NoTable(no_tags(grid, self.layout, [one.name for one in self.series], tags))
        self.notes = notes_on(
            grid, self.layout.header, survey, self.series, self.matched, options.zone
        )
        self._readers = self._make_readers(survey)
        self._newest_first = survey.falls > survey.rises
        # Backwards, the hour that autumn repeats is told apart the other way round.
        is_timed = not (self._newest_first and any(c.repeated for c in survey.body.clocks))
        self._kept = survey.kept if survey.kept.is_whole and is_timed else None
        self._gathers = bool(self.layout.keys) or len(self.layout.lanes) > 1
        self._sorted: Spool[Row] | None = None
        self._rejected: Spool[Rejected] = Spool(Rejected, grid.unreadable)
        self.length = len(self._rejected) + survey.rows
        repeats = survey.ties
        if self._gathers or survey.falls:
            self._sorted, self._kept = self._sort(), None
            self.length = len(self._rejected) + len(self._sorted)
            repeats = sum(a.time == b.time for a, b in pairwise(self._sorted))
        self.notes += repeats_note(self.name, repeats, self.length)

    def _survey(self, grid: Grid, tags: Collection[str] | None) -> Survey:
        options, folded = self._options, set(map(fold, tags or ()))
        for _ in range(2):  # again if the header changes on the way
            self._grid = grid
            self.layout = find_layout(
                grid, find_header(grid, folded, options.columns), folded, options.time_column
            )
            time, early = self.layout.lanes[0].time, DateEvidence()
            for cells in islice(self.layout.header.sample, 20):
                early.see(time.stamp(cells), 0)
            guess = early.likeliest(options.date_order)
            survey = Survey(grid, self.layout, options, guess)
            if not survey.sectioned:
                break
            grid = united(grid, self.layout)
        captions = [cell_at(cells, time.column) for cells in self.layout.header.below]
        heading = " ".join([time.name, *captions])
        self._order = survey.dates.settle(grid.name, options.date_order, heading)
        if self._order != guess:
            survey = Survey(self._grid, self.layout, options, self._order)
        self._require_time_of_day(survey)
        return survey

    def _require_time_of_day(self, survey: Survey) -> None:
        """Else each day's rows would overwrite one another at midnight."""
        header, time = self.layout.header, self.layout.lanes[0].time
        stamps = [time.stamp(cells) for cells in header.sample]
        crowded = not self.layout.keys and survey.ties > max(survey.rises, survey.falls, 2)
        if crowded and all(map(is_date_only, stamps)):
            raise InputError(
                f"{self.name}, line {header.body_from}: most rows share a date such as "
                f"{stamps[0]!r}, and no column gives the time of day; add one, such as 08:00:00"
            )

    def _make_readers(self, survey: Survey) -> dict[tuple[Key, int], RowReader]:
        """By key and lane."""
        options, names = self._options, self.layout.header.names
        values = {series.value.column: series.value for series in self.matched.values()}
        marks = {c: options.decimal or survey.marks.settle(self.name, c) for c in values}
        good = {}
        for column in sorted({column for value in values.values() for column in value.qualities}):
            seen = survey.qualities[column]
            good[column], note = good_entries(self.name, names[column], seen, options.good_quality)
            self.notes += [f"{self.name}: {note}"] if note else []
        taps = defaultdict(list)
        for tag, series in self.matched.items():
            value, is_state = series.value, survey.is_state(series.key, series.value)
            grades = {column: good[column] for column in value.qualities}
            unit = survey.units.get((series.key, value.column))
            taps[series.key, series.lane].append(
                Tap(tag, value, marks[value.column], is_state, grades, unit)
            )
        return {place: RowReader(own, options.convert) for place, own in taps.items()}

    @property
    def time_name(self) -> str:
        time = self.layout.lanes[0].time
        return f"the column {time.name!r:.80}" if time.name else f"column {time.column + 1}"

    @property
    def has_wall_times(self) -> bool:
        """Whether its first times depend on the plant's zone."""
        time = self.layout.lanes[0].time
        stamps = (parse_stamp(time.stamp(row), self._order) for row in self.layout.header.sample)
        return not time.in_utc and any(stamp and not stamp.tzinfo for stamp in stamps)

    def _sort(self) -> Spool[Row]:
        def readable() -> Iterator[Row]:
            for row in self._read():
                if isinstance(row, Rejected):
                    self._rejected.add(row)
                else:
                    yield row

        gather = joined if self._gathers else iter
        return Spool(Row, gather(sort_on_disk(Row, gather(readable()), attrgetter("time"))))

    def rows(self) -> Iterator[Row | Rejected]:
        """In time order. A row of a long table holds all its tags of one time."""
        return chain(self._rejected, self._read() if self._sorted is None else self._sorted)

    def _read(self) -> Iterator[Row | Rejected]:
        grid, layout = self._grid, self.layout
        names, lanes = layout.header.names, layout.lanes
        width = len(names)
        least = max((i + 1 for i, name in enumerate(names) if name), default=width)
        body = Body(grid, layout, self._options.zone, self._order, self._newest_first)
        for own in self._readers.values():
            own.rewind()
        for number, cells, had, key, times in self._kept or body:
            faults = []
            fits = had == layout.header.length or (had >= least and not any(cells[width:]))
            for lane, (stamp, time) in enumerate(times):
                if time is None:
                    # One tag's columns may end before another's.
                    if len(lanes) == 1 or any(cells[value.column] for value in lanes[lane].values):
                        faults.append(("bad_time", f"{stamp!r:.60} is not a time"))
                elif not fits:
                    detail = f"{had} cells under {width} columns: values may be misplaced or cut"
                    faults.append(("malformed", detail))
                elif reader := self._readers.get((key, lane)):
                    yield reader.read(time, number, cells)
            if faults:
                text = grid.delimiter.join(cells[:had]).encode()
                yield Rejected.of(text, f"{self.name}:{number}", *faults[0])
