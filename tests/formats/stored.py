"""The data folders that releases wrote. They are never rewritten.

Each holds the first 100 cycles of the example compressor station with `baseline_cycles = 60`,
simulated with seed 5, and `next.jsonl` holds the next four. The snapshot is behind the log, as
after a crash. Version 2 also has a rejection, an operator's decision and a second checkpoint.
"""

import gzip
import json
import shutil
from pathlib import Path
from unittest.mock import patch

from dutypoint.streams.inputs import Decision, Record
from dutypoint.streams.times import SECOND
from dutypoint.twin.simulation.plant import SimulatedPlant
from tests.support.closed_loop import by_hand
from tests.support.journals import encoded, started, stored
from tests.support.plants import COMPRESSORS

HERE = Path(__file__).parent
VERSIONS = sorted(int(path.parent.name) for path in HERE.glob("*/journal.sqlite.gz"))
PLANT_FILE = COMPRESSORS.read_text().replace("baseline_cycles = 400", "baseline_cycles = 60")


def written(folder):
    """The same story in today's format. For a new version, gzip its journal into a folder here."""
    plant = by_hand(baseline_cycles=60)
    records = list(SimulatedPlant(plant, 5).records(100 * 300 * SECOND))
    with started(folder, plant) as runtime:

        def serve(messages):
            runtime.submit(messages)
            runtime.catch_up()

        serve([])
        serve([*encoded(records[:20]), b"{", *encoded(records[20:70])])
        runtime.finish()
        with patch.object(runtime._ledger._upkeep, "interval", 0):  # for a second checkpoint
            serve(encoded(records[70:71]))
        serve(encoded(records[71:95]))
        latest = json.loads(stored(folder, "recommendations")[-1])
        accepted = Decision(latest["id"], "accepted", "a test")
        serve(encoded([Record("ks1", records[94].time, {}, control=accepted), *records[95:]]))
    return folder


def unpacked(version, folder):
    data = gzip.decompress((HERE / str(version) / "journal.sqlite.gz").read_bytes())
    (folder / "journal.sqlite").write_bytes(data)
    shutil.copy(HERE / "next.jsonl", folder)
    return folder
