"""What a user can say where a file does not show it."""

from dataclasses import dataclass
from datetime import tzinfo

from dutypoint.streams.historian.cell_units import Conversion, unconverted
from dutypoint.streams.historian.numbers import DecimalMark
from dutypoint.streams.historian.stamps import DateOrder


@dataclass(frozen=True)
class ReadOptions:
    zone: tzinfo
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    columns: tuple[str, ...] = ()  # the header of a file that has none
    good_quality: tuple[str, ...] = ()  # the codes or words of a quality column that mean good
    time_column: str | None = None  # its name or number; or two, for the date and the time of day
    convert: Conversion = unconverted
    room: int = 500_000_000  # bytes of temporary files, for rows that were read once already
