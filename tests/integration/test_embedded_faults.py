"""After each fault, the embedded service has published exactly what a replay gives."""

import resource
import sqlite3
import time
from contextlib import closing

from tests.support.kills import finish_embedded, kill_embedded, post
from tests.support.plants import PUMP
from tests.support.processes import launched, patched, run, service, wait_for


def test_kill_9_at_random_moments(tmp_path, fleet):
    kill_embedded(tmp_path, fleet, kills=3, seed=1)


def test_a_full_disk_then_sigterm_at_work_then_a_damaged_snapshot(tmp_path, fleet):
    parts, arguments = fleet.parts(12), ("run", fleet.plant, "--data", "data")
    with service(tmp_path, *arguments) as running:
        assert post(running, parts.pop(0)) == 202
        wait_for(lambda: running.metric("dutypoint_outputs_total", topic="assessments"), "outputs")
        wait_for(running.is_idle, "the work being done")
        # Beyond this size a write fails as it does on a full disk, and no privilege is needed.
        largest = max(file.stat().st_size for file in (tmp_path / "data").iterdir()) + 100_000
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (largest, largest))
        while running.process.poll() is None and post(running, parts[0]) == 202:
            parts.pop(0)
            wait_for(lambda: running.is_idle(), "the work being done")
        assert running.process.wait(60) == 3
        assert "the disk is full or failing" in running.log.read_text()
        assert "Traceback" not in running.log.read_text()
    assert "Verified" in run("audit", "verify", "--data", tmp_path / "data").stdout

    with service(tmp_path, *arguments) as running:
        second = run("run", fleet.plant, "--data", tmp_path / "data", status=2)
        assert "another Dutypoint process" in second.stderr
        assert post(running, [message for part in parts[:-1] for message in part]) == 202
        running.stop()
    with closing(sqlite3.connect(tmp_path / "data" / "journal.sqlite")) as db, db:
        assert (
            len({*db.execute("SELECT snapshot_through, emitted_through FROM progress").fetchone()})
            == 1
        )
        db.execute("UPDATE snapshots SET data = substr(data, 1, 300) WHERE station = 'ks1'")
    finish_embedded(tmp_path, fleet, parts[-1])
    assert "ERROR ks1: a snapshot is damaged" in (tmp_path / "service-2.log").read_text()


def test_sigterm_while_it_starts_is_a_clean_exit(tmp_path):
    with launched(tmp_path, "run", PUMP) as starting:
        maps = f"/proc/{starting.process.pid}/maps"
        wait_for(lambda: "numpy" in open(maps).read(), "its imports")  # noqa: SIM115
        time.sleep(0.05)
        starting.stop()


def test_sigterm_does_not_wait_for_a_step_that_never_ends(tmp_path):
    stuck = """
        import sys, threading
        from dutypoint.streams import embedded
        from dutypoint.twin.twin import Twin
        Twin.step = lambda *_: (print("stuck", file=sys.stderr), threading.Event().wait())
        embedded.LAST_WAIT = 0.1
    """
    with service(tmp_path, "run", PUMP, command=patched(stuck)) as running:
        running.expect("stuck")
        running.stop()
        running.expect("still computing")
