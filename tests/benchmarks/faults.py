"""The long form of the fault tests: `make faults`. It fails if any output is wrong.

SIGTERM ends the faults early. The outputs are still checked.
"""

import logging
import re
import shutil
import signal
import statistics
import sys
import tempfile
import threading
from pathlib import Path

from tests.support.fleet import Fleet
from tests.support.kills import kill_embedded
from tests.support.mixed_faults import Trial, mixed
from tests.support.three_brokers import three_brokers


def on_three_brokers(folder, fleet, faults, seed):
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def cut_short():
        print(f"{trial.done.total()} of {faults} faults", end="\r", file=sys.stderr, flush=True)
        return stop.is_set()

    with three_brokers(folder) as cluster:
        trial = Trial(folder, fleet, cluster, seed)
        trial.run(mixed(faults, seed), cut_short)
        sent = len(trial.topics.records("assessments", "read_uncommitted"))
    print(f"Kafka, {trial.done.total()} faults: the same, and verified")
    for kind, count in trial.done.most_common():
        print(f"  {count:4} {kind.replace('_', ' ')}")
    print(f"  {sent - fleet.assessments:,} assessments were in aborted transactions")
    print(f"  {trial.gave_up} times a worker ended with status 3, and was started again")
    if trial.outages:
        middle, worst = statistics.median(trial.outages), max(trial.outages)
        print(f"  without a broker, outputs caught up in {middle:.0f} s; at worst {worst:.0f} s")


def main(faults, kills, seed):
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    folder = Path(tempfile.mkdtemp(prefix="dutypoint-faults-"))
    print(f"If it fails, the logs are in {folder}", file=sys.stderr)
    fleet = Fleet(folder, "14 d")
    count = sum(len(own) for topic in fleet.expected.values() for own in topic.values())
    print(f"{len(fleet.messages):,} records give {count:,} outputs in a replay", flush=True)
    if faults:
        on_three_brokers(folder, fleet, faults, seed)
        for log in sorted(folder.glob("service-*.log")):
            for cause in re.findall(r"(?m)(?:stopping; .*resumes|^error): (.*)", log.read_text()):
                print(f"  status 3: {cause}")
    if kills:
        kill_embedded(folder, fleet, kills, seed)
        print(f"Embedded, {kills} kills: the same, and verified")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
