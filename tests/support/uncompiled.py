"""A twin that runs uncompiled, in a process of its own."""

import os
import subprocess
import sys

import msgspec

from dutypoint import compilation
from dutypoint.streams.inputs import Record
from dutypoint.streams.processor import Observer
from dutypoint.twin.stored_twin import spec_in
from dutypoint.twin.twin import Twin
from tests.support.outside import ROOT
from tests.support.plants import feed

_Task = tuple[bytes, list[Record]]


def stepped(snapshot, records):
    """The outputs of a twin that is restored and given the records, and its snapshot after them."""
    twin = Twin(spec_in(snapshot), Observer())
    twin.restore(snapshot)
    return [msgspec.json.encode(output) for output in feed(twin, records)], twin.snapshot()


def stepped_uncompiled(snapshot, records):
    answer = subprocess.check_output(
        [sys.executable, "-m", __name__],
        input=msgspec.json.encode((snapshot, records)),
        env=os.environ | {"DUTYPOINT_COMPILED": "0"},
        cwd=ROOT,
    )
    return msgspec.json.decode(answer, type=tuple[list[bytes], bytes])


if __name__ == "__main__":
    assert not compilation.modules()
    task = msgspec.json.decode(sys.stdin.buffer.read(), type=_Task)
    sys.stdout.buffer.write(msgspec.json.encode(stepped(*task)))
