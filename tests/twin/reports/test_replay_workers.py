"""A replay gives the same in one process as in several, and the same as a live service."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from dutypoint.streams import workers
from dutypoint.streams.outputs import TOPICS
from dutypoint.twin.kinds.registry import load_plant
from dutypoint.twin.reports import replay
from dutypoint.twin.reports.replay_workers import shares_of
from tests.support.journals import serve, stored
from tests.support.outside import ROOT
from tests.support.processes import invoke, patched, wait_for

DEMO = ROOT / "dutypoint" / "twin" / "service" / "demo" / "demo.toml"
STATION = """
[stations.{0}]
kind = "monitor"
cycle = "1 min"
baseline_cycles = 30
[stations.{0}.machines.M.signals]
flow = {{ tag = "{0}.Q", unit = "m3/h" }}
power = {{ tag = "{0}.P", unit = "kW" }}
"""


@pytest.fixture
def plant(tmp_path):
    (path := tmp_path / "plant.toml").write_text("".join(map(STATION.format, "abc")))
    return path


@pytest.fixture
def table(tmp_path):
    """With unreadable rows, words, blanks, a time that no message may have, and a late row."""
    rows = [
        f"2026-03-02T{m // 60:02}:{m % 60:02}:00Z,"
        + ",".join(f"{100 + m * k % 17},{50 + m * k % 17 / 2}" for k in (3, 5, 7))
        for m in range(200)
    ]
    rows[20] = "soon,1,2,3,4,5,6"
    rows[50] = rows[50][:21] + "Bad,,,,1e308 MW,-9999"
    rows[51] = rows[51][:21] + "1,1e308 MW,1,1,1,1"
    rows[70] = rows[70][:24]
    rows[90], rows[120] = "1971" + rows[90][4:], "2031" + rows[120][4:]
    (path := tmp_path / "table.csv").write_text("\n".join(["time,a.Q,a.P,b.Q,b.P,c.Q,c.P", *rows]))
    return path


@pytest.fixture
def log(plant, table, tmp_path):
    invoke("publish", plant, table, "--out", path := tmp_path / "log.jsonl")
    lines = path.read_text().splitlines()
    odd = '{"station": "%s", "time": "2026-03-02T02:00:30+01:00", "values": {"b.Q": NaN}}'
    lines[180:180] = ["{oops", odd % "b", odd % "nowhere", lines[10], lines[11]]
    path.write_text("\n".join(lines))
    return path


def replayed(plant, file, jobs, *options):
    out = file.parent / f"{file.stem}-{jobs}"
    printed = invoke("replay", plant, file, "--out", out, "--jobs", jobs, "--json", *options)
    return {"printed": printed} | {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.mark.parametrize(
    ("form", "reasons"),
    [("table", {"bad_time", "malformed"}), ("log", {"malformed", "unknown_station", "late"})],
)
def test_any_number_of_processes_writes_the_same(plant, form, reasons, request, monkeypatch):
    file = request.getfixturevalue(form)
    alone = replayed(plant, file, 1)
    assert json.loads(alone["printed"])["rejected"].keys() >= reasons
    assert alone["assessments.jsonl"].count(b"\n") > 580
    assert replayed(plant, file, 2) == alone
    monkeypatch.setattr(replay, "_BATCH_BYTES", 500)
    assert replayed(plant, file, 9) == alone


def test_every_kind_comes_back_from_a_worker_that_was_not_forked(tmp_path, monkeypatch):
    invoke("simulate", DEMO, "--duration", "2 h", "--out", file := tmp_path / "demo.csv")
    monkeypatch.setattr(workers, "START", "spawn")
    assert replayed(DEMO, file, 2) == replayed(DEMO, file, 1)


def test_a_table_gives_what_its_messages_give_a_live_service(plant, table, tmp_path):
    invoke("publish", plant, table, "--out", messages := tmp_path / "messages.jsonl")
    serve(tmp_path / "data", load_plant(plant), messages.read_bytes().splitlines())
    files = replayed(plant, table, 1)

    def without_origin(lines):
        bodies = map(json.loads, lines)
        return [b | {"origin": ""} for b in bodies if b["message"].startswith("{")]

    for topic in TOPICS[:-1]:
        live = stored(tmp_path / "data", topic)
        assert files[f"{topic}.jsonl"].splitlines()[: len(live)] == live
    assert len(stored(tmp_path / "data", "assessments")) > 580  # the last cycles are still open
    rejected = without_origin(stored(tmp_path / "data", "rejected"))
    assert [body["reason"] for body in rejected[:3]] == ["bad_time"] * 3
    assert without_origin(files["rejected.jsonl"].splitlines())[: len(rejected)] == rejected


def test_the_costliest_station_gets_a_process_to_itself(plant):
    plant.write_text(plant.read_text().replace('"1 min"', '"10 s"', 1))
    assert shares_of(load_plant(plant), 2) == [["a"], ["b", "c"]]


STALLING = """
    import os, signal, time
    from dutypoint.twin.reports.replayed_stations import ReplayedStations

    # As at a terminal. A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def stall(self, batch):
        open(f"{os.getpid()}.pid", "w").close()
        time.sleep(100)

    ReplayedStations.step = stall
"""


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(("victim", "status"), [("worker", 3), ("all", 130), ("parent", -9)])
def test_no_process_is_left_however_it_ends(plant, table, tmp_path, victim, status):
    command = [*patched(STALLING), "replay", plant, table, "--out", "out", "--jobs", "2"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2, "both workers at work")
            pids = sorted(int(path.stem) for path in tmp_path.glob("*.pid"))
            if victim == "all":  # Ctrl-C
                os.killpg(process.pid, signal.SIGINT)
            else:
                os.kill(pids[1] if victim == "worker" else process.pid, signal.SIGKILL)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    wait_for(lambda: not any(map(is_alive, pids)), "the workers to end", 30)
    assert process.returncode == status
    assert "Traceback" not in said
    assert ("error: a worker process was ended by signal 9" in said) == (victim == "worker")
    assert (tmp_path / "out" / "report.html").exists() == (victim == "parent")
