"""Opening the plant file and the historian files that a command was given."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

from dutypoint.streams.historian.history import History
from dutypoint.streams.historian.stamps import DateOrder
from dutypoint.streams.historian.table import DecimalMark, ReadOptions
from dutypoint.twin.plant.load import Plant, load_plant


def open_history(
    plant_path: Path,
    files: Sequence[Path],
    encoding: str | None,
    date_order: str | None,
    decimal: str | None,
) -> tuple[Plant, History]:
    plant = load_plant(plant_path)
    options = ReadOptions(
        plant.zone, encoding, cast(DateOrder | None, date_order), cast(DecimalMark | None, decimal)
    )
    return plant, History(files, plant.tags_of, options)
