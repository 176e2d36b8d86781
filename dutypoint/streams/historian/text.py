"""Opening a text file, whatever compression and encoding it marks itself with."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from dutypoint.streams.errors import InputError

MAX_LINE = 4_000_000  # characters

_NOT_TEXT = {
    b"PK\x03\x04": "an xlsx or zip file",
    b"PAR1": "a Parquet file",
    b"\xd0\xcf\x11\xe0": "an xls file",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def lines(path: Path, encoding: str | None) -> Iterator[str]:
    """Each line with its ending. Bytes that do not decode become U+FFFD: never part of a number."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; it is read twice, so save it first")
        with path.open("rb") as plain:
            zipped = plain.peek(2).startswith(b"\x1f\x8b")
            stream = cast(BinaryIO, gzip.GzipFile(fileobj=plain) if zipped else plain)
            head = stream.read(64)
            stream.seek(0)
            for magic, kind in _NOT_TEXT.items():
                if head.startswith(magic):
                    raise InputError(f"{path}: this is {kind}, which is not read; save it as CSV")
            with io.TextIOWrapper(stream, _encoding(head, encoding), "replace", newline="") as text:
                while line := text.readline(MAX_LINE + 1):
                    if len(line) > MAX_LINE:
                        raise InputError(f"{path}: a line is over {MAX_LINE:,} characters long")
                    yield line
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error}); fetch it again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {encoding}: {path} cannot be read so; try cp1251") from None


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return given
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
