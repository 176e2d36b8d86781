"""The arguments and options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

PORT = 8642
DATA = Path("dutypoint-data")
PREFIX = "dutypoint."
BROKER_HELP = "Kafka's bootstrap servers. TLS and SASL are set by DUTYPOINT_KAFKA_* variables."


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


PlantPath = Annotated[Path, Argument(metavar="PLANT", help="The plant file (TOML).")]
Files = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="CSV, TSV, xlsx, Parquet or JSON Lines, also gzipped."),
]
Broker = Annotated[str | None, Option(metavar="HOST:PORT", help=BROKER_HELP)]
Prefix = Annotated[str, Option(help="Text to put before the name of each Kafka topic.")]
Replicas = Annotated[
    int | None,
    Option(min=1, max=100, help="Copies of each new topic.  [default: 3, or one on each broker]"),
]
Port = Annotated[
    int, Option(min=0, max=65535, help="The port of the console and the API. 0 takes a free one.")
]
Jobs = Annotated[
    int | None,
    Option(
        min=1,
        max=256,
        metavar="N",
        help="Processes to share the stations among. The results are the same.  "
        "[default: one for each core]",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Encoding = Annotated[
    str | None, Option(help="The file's encoding, such as cp1251, if it is not recognized.")
]
Order = Annotated[
    DateOrder | None, Option(help="The order of day, month and year, if it is unclear.")
]
Mark = Annotated[Decimal | None, Option(help="The decimal mark, if it is unclear.")]
Columns = Annotated[
    str | None, Option(metavar="NAMES", help="Names for a file without a header: time,FT1,PT2.")
]
TimeColumn = Annotated[
    str | None,
    Option(metavar="NAME", help="The column of times, by name or number; or date,time for two."),
]
GoodQuality = Annotated[
    str | None, Option(metavar="CODES", help="The quality codes that mean good, if it is unclear.")
]
AheadTags = Annotated[
    list[str] | None,
    Option("--ahead", metavar="TAG", help="A tag that is known in advance, such as a spot price."),
]
KnownFrom = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help='When --ahead tags become known: an hour of the day before, an ISO time, or "now".'
        "  [default: 13:00]",
    ),
]
