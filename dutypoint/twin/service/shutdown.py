"""Ending cleanly on SIGTERM and SIGINT."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("dutypoint")

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def exit_on_signal() -> None:
    """While nothing is under way that an exit could spoil."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: sys.exit(0))


def stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in _SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    return stop


@contextmanager
def leaving_slow_steps() -> Iterator[None]:
    """Around a whole service. After its clean end, Python would wait for their threads."""
    from dutypoint.streams import slow_steps  # not before signals are handled: it loads slowly

    try:
        yield
    except SystemExit as ending:  # which is how Faust ends
        if ending.code:
            raise
    if slow_steps.count_running():
        log.warning("a station is still computing; the next start does that record again")
        os._exit(0)
