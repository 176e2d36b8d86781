"""Keeping a service's memory from growing with its threads."""

import ctypes
import platform

_M_ARENA_MAX = -8  # of glibc's malloc.h


def use_one_heap() -> None:
    """glibc gives each thread a heap of its own, and what one has freed is lost to the others.

    Under Python's lock, threads gain nothing from that. Call this before any is started.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
