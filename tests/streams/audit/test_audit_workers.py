"""`audit verify` finds the same in one process as in several."""

import json
import shutil

import pytest

from dutypoint.streams import account
from dutypoint.streams.audit import verify, workers
from dutypoint.streams.installation import installation
from dutypoint.twin.kinds.registry import plant_from
from dutypoint.twin.twin import Twin
from tests.support.journals import encoded, serve, sql
from tests.support.plants import PUMP, altered, edited, pump_history
from tests.support.processes import invoke

AT = "topic = 'assessments' AND record LIKE '%T00:0_:00Z%'"
TAMPERINGS = [
    f"UPDATE outputs SET record = replace(record, ':false', ':true') WHERE {AT} AND station < 'c'",
    f"DELETE FROM outputs WHERE {AT} AND station = 'c'",
    "UPDATE inputs SET message = replace(message, 'P1.Q', 'P1.X') WHERE position IN (250, 251)",
    "UPDATE inputs SET message = replace(message, 'time', 'when') WHERE position = 270",
    "UPDATE checkpoints SET data = x'00' WHERE station = 'b' AND number = 1",
    "DELETE FROM outputs WHERE station = '(log 0)'",
]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, document = tmp_path_factory.mktemp("original"), edited(PUMP, {})
    document["stations"] = dict.fromkeys("abc", document["stations"]["booster"])
    records = [altered(one, {}, station=name) for one in pump_history(100) for name in "abc"]
    messages = encoded(records)
    messages[99:99] = [b"{oops", messages[3], messages[99].replace(b'"P1.V":', b'"x":NaN,"P1.V":')]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(account, "LEAST_ALLOWANCE", 20_000)
        patch.setattr(account, "ALLOWANCE_PER_BYTE", 1)
        serve(folder, plant_from(document), messages)
    assert len(sql(folder, "SELECT 1 FROM checkpoints WHERE station = 'c'")) >= 2
    return folder


@pytest.fixture
def data(original, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_BATCH_BYTES", 3000)
    monkeypatch.setattr(workers, "_AHEAD_BYTES", 10_000)
    return shutil.copytree(original, tmp_path / "data")


def alike(data, *options, status):
    alone, shared = (
        invoke("audit", "verify", "--data", data, "--json", "--jobs", n, *options, status=status)
        for n in (1, 3)
    )
    assert alone == shared
    return alone if status == 2 else json.loads(alone)


def test_a_sound_journal(data):
    ((known,),) = sql(data, "SELECT hash FROM outputs WHERE station = 'b' AND number = 5")
    result = alike(data, "--expect", known, status=0)
    assert result["verdict"] == "exact"
    counts = sql(data, "SELECT station, count(*) FROM outputs GROUP BY station")
    assert [(chain["station"], chain["records"]) for chain in result["chains"]] == counts


def test_a_journal_that_was_tampered_with(data):
    for tampering in TAMPERINGS:
        sql(data, tampering)
    result = alike(data, "--from", "2026-03-02T00:03:00Z", "--expect", "0" * 64, status=1)
    kinds = {finding["kind"] for finding in result["findings"]}
    assert kinds >= {"edited", "removed", "inputs_changed", "not_in_chain"}
    assert result["findings_outside_period"] > 0


def test_another_installation(data, monkeypatch):
    step = Twin.step
    monkeypatch.setattr(verify, "installation", lambda: installation() | {"numpy": "0"})
    monkeypatch.setattr(Twin, "step", lambda s, one, o: step(s, altered(one, {"P1.V": 2.0}), o))
    result = alike(data, status=0)
    assert result["verdict"] == "differs"
    assert result["drift"]["differing"] > 250


def test_an_error_of_the_input(data, monkeypatch):
    monkeypatch.setattr("dutypoint.streams.audit.judge.VERSION", 0)
    monkeypatch.setattr(Twin, "step", lambda *_: [])
    assert "upgrade Dutypoint" in alike(data, status=2)
