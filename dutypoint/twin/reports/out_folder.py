"""The files of a replay. Only those of an earlier replay are replaced."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from dutypoint.streams.errors import InputError
from dutypoint.streams.historian.history import History
from dutypoint.streams.outputs import TOPICS

log = logging.getLogger(__name__)

PAGE, TABLE, SPOOL = "report.html", "assessments.csv", "spool"
_BUFFER = 1 << 17  # bytes
_OWN_START = {  # what the first lines of a replay's own file hold
    TABLE: b"time,local_time,station,machine,",
    PAGE: b'initial-scale=1"><title>Report: ',
}


@contextmanager
def opened(out: Path, history: History) -> Iterator[dict[str, IO[bytes]]]:
    """By topic, and PAGE, TABLE and SPOOL. A replay that is cut short leaves no page or table."""
    paths = {name: out / name for name in _OWN_START}  # first: a spreadsheet may have one locked
    paths |= {topic: out / f"{topic}.jsonl" for topic in TOPICS}
    refuse_overwriting(history, paths.values())
    files: dict[str, IO[bytes]] = {}
    try:
        with ExitStack() as stack:
            try:
                out.mkdir(parents=True, exist_ok=True)
                files[SPOOL] = stack.enter_context(TemporaryFile(buffering=_BUFFER, dir=out))
                for name, path in paths.items():
                    _keep_if_foreign(path)
                    files[name] = stack.enter_context(path.open("wb", _BUFFER))
            except OSError as error:
                cure = "close it if it is open, or " * isinstance(error, PermissionError)
                problem = f"{error.filename}: {error.strerror}; {cure}give another --out"
                raise InputError(problem) from None
            yield files
    except BaseException:
        for name in _OWN_START.keys() & files.keys():
            paths[name].unlink(missing_ok=True)
        raise


def _keep_if_foreign(path: Path) -> None:
    """Such as a signed audit report, or a user's own table of that name."""
    if path.name not in _OWN_START or not path.is_file():
        return
    with path.open("rb") as file:
        start = file.read(400)
    if start and _OWN_START[path.name] not in start:
        names = (path.with_stem(f"{path.stem}-earlier-{number}") for number in count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        log.warning("%s was not written by a replay, so it is kept as %s", path, kept)


def refuse_overwriting(history: History, written: Iterable[Path]) -> None:
    if clash := {path.resolve() for path in written} & {path.resolve() for path in history.paths}:
        raise InputError(f"{clash.pop()}: this input would be overwritten; give another --out")
