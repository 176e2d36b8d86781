"""Tables on standard output, progress on standard error."""

import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import msgspec
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from dutypoint.streams.errors import InputError

T = TypeVar("T")


def with_progress(items: Iterable[T], total: int, doing: str) -> Generator[T, None, None]:
    """A bar on a terminal; elsewhere, such as in a log, one finished bar at the end."""
    yield from track(items, doing, total, console=Console(stderr=True))


def print_json(value: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(value)).decode())


def print_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for head in heads:
        table.add_column(head, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    # Names come from users' files, so nothing in them is markup. A pipe has no width to fit.
    Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 400
    ).print(table)


@contextmanager
def writing(path: Path, option: str) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except FileExistsError as error:
        raise InputError(
            f"{error.filename}: this is a file, not a folder; give another {option}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give another {option}") from None


def printable(text: str) -> str:
    """Stored text must not move the cursor or clear the screen."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )
