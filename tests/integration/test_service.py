"""The embedded service and the demo, as processes."""

import json
import subprocess

import pytest

from tests.support.outside import program
from tests.support.plants import COMPRESSORS, PUMP
from tests.support.processes import read_lines, run, service, wait_for

LINES = {"Content_Type": "application/x-ndjson"}


def outputs(running, topic):
    records, after = [], 0
    while (page := json.loads(running.request(f"/api/outputs/{topic}?after={after}")[1]))[
        "records"
    ]:
        records, after = records + page["records"], page["next"]
    return records


def test_posted_telemetry_survives_a_kill_and_gives_what_replay_gives(tmp_path, simulated):
    run("simulate", COMPRESSORS, "--duration", "2 d", "--seed", 4, "--out", tmp_path / "h.jsonl")
    lines = (tmp_path / "h.jsonl").read_bytes().splitlines(keepends=True)
    with service(tmp_path, "run", COMPRESSORS, "--data", "data") as first:
        status, answer = first.request(
            "/api/telemetry", b"".join([b"{oops\n", *lines[:500]]), **LINES
        )
        assert (status, json.loads(answer)["rejected"][0]["reason"]) == (202, "malformed")
        wait_for(lambda: first.metric("dutypoint_records_total"), "a first commit")
        assert (
            "another Dutypoint process"
            in run("run", COMPRESSORS, "--data", tmp_path / "data", status=2).stderr
        )
    with service(tmp_path, "run", COMPRESSORS, "--data", "data") as second:
        second.request("/api/telemetry", b"".join(lines[500:]), **LINES)
        expected = read_lines(simulated / "assessments.jsonl")[:-6]  # two cycles are still open
        wait_for(lambda: len(outputs(second, "assessments")) >= len(expected), "all assessments")
        assert outputs(second, "assessments") == expected
        advice = [
            r
            for r in read_lines(simulated / "recommendations.jsonl")
            if r["time"] <= expected[-1]["time"]
        ]
        assert outputs(second, "recommendations") == advice
        assert [r["message"] for r in outputs(second, "rejected")] == ["{oops"]
        second.stop()


def test_the_api_refuses_what_it_should(tmp_path):
    tick = {
        "station": "booster",
        "time": "2026-03-02T08:00:00Z",
        "values": {},
        "control": {"type": "end", "cadence": 1},
    }
    with service(tmp_path, "run", PUMP) as running:
        assert running.request("/api/telemetry", b"{}", Content_Type="text/plain")[0] == 415
        assert running.request("/api/telemetry", json.dumps(tick).encode(), **LINES)[0] == 400
        assert running.request("/api/outputs/alarms", Host="plant.example")[0] == 400
        assert running.request("/api/outputs/alarms?after=x")[0] == 400
        assert running.request("/api/outputs/secrets")[0] == 404
        assert outputs(running, "rejected") == []
        port = running.address.rpartition(":")[2]
        assert (
            "--port"
            in run("run", PUMP, "--data", tmp_path / "other", "--port", port, status=2).stderr
        )
        running.stop()


def test_the_demo_recommends_and_shows_it(tmp_path):
    with service(tmp_path, "demo", "--data", "data") as demo:
        wait_for(lambda: demo.metric("dutypoint_saving_ratio"), "a recommendation")
        assert demo.metric("dutypoint_recommendations_total", station="north") >= 1
        assert 460 < demo.metric("dutypoint_recommended_setpoint", machine="K1") < 556  # rad/s
        assert demo.metric("dutypoint_load_coefficient_ratio") == pytest.approx(1)
        assert (
            0.001 < demo.metric("dutypoint_model_error_ratio", machine="K1", signal="flow") < 0.02
        )
        for name in (
            "records_total",
            "condition_ratio",
            "refit_seconds_count",
            "solve_seconds_count",
        ):
            assert demo.metric(f"dutypoint_{name}") > 0
        assert "Move load from" in demo.request("/")[1]
        assert [demo.request(path)[0] for path in ("/healthz", "/readyz")] == [200, 200]
        exposition = demo.request("/metrics")[1]
        assert all(line.startswith(("#", "dutypoint_")) for line in exposition.splitlines())
        demo.expect("Recommendation north-")
        demo.stop()
    with service(tmp_path, "demo", "--data", "data") as resumed:
        before = len(outputs(resumed, "assessments"))
        wait_for(lambda: len(outputs(resumed, "assessments")) > before > 1200, "the demo going on")
        assert outputs(resumed, "rejected") == []
        resumed.stop()
    subprocess.run(
        [program("promtool"), "check", "metrics"], input=exposition, text=True, check=True
    )
