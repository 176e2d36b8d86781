"""Writing telemetry as a historian file."""

import csv
import gzip
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import msgspec

from dutypoint.streams.errors import InputError
from dutypoint.streams.inputs import Record
from dutypoint.streams.times import rfc3339

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def write_history(path: Path, tags: Sequence[str], records: Iterable[Record]) -> None:
    """Records in time order, as a wide table or as JSON Lines, by the file's ending."""
    zipped = path.suffix.lower() == ".gz"
    ending = (path.with_suffix("") if zipped else path).suffix.lower()
    if ending not in (*_DELIMITERS, ".jsonl"):
        raise InputError(f"{path}: end the name in .csv, .tsv or .jsonl, with or without .gz")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = (gzip.open if zipped else open)(path, "wt", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give another --out") from None
    with file:
        if ending == ".jsonl":
            file.writelines(msgspec.json.encode(record).decode() + "\n" for record in records)
            return
        table = csv.writer(file, delimiter=_DELIMITERS[ending], lineterminator="\n")
        table.writerow(["time", *tags])
        for time, together in groupby(records, key=lambda record: record.time):
            cells: dict[str, object] = {}
            for record in together:
                cells |= record.values | record.quality
            table.writerow([rfc3339(time), *(cells.get(tag) for tag in tags)])
