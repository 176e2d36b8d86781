"""`report` and `replay`: the page, the table and the summary."""

import csv
import json
import re
import shutil
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import sync_playwright

from dutypoint.streams import guard
from dutypoint.streams.errors import InputError
from dutypoint.twin.reports import html
from dutypoint.twin.reports.assessment_table import _cells
from dutypoint.twin.reports.words import duration
from tests.support.outside import ROOT, data, program
from tests.support.pages import Page
from tests.support.plants import COMPRESSORS, PUMP
from tests.support.processes import invoke, read_lines

EXPORT = ROOT / "examples" / "boosters.csv"
HOSTILE = '=1+1<img src=x onerror="window.hacked=1"></svg><script>window.hacked=1</script>'


def page_in(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def table_in(folder):
    with (folder / "assessments.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, strict=True))


def first_rows(folder, count, edit=lambda text: text):
    lines = EXPORT.read_text().splitlines(keepends=True)[: count + 1]
    (folder / "short.csv").write_text(edit("".join(lines)))
    return folder / "short.csv"


@pytest.fixture(scope="module")
def boosters(tmp_path_factory):
    """P2's vibration starts to rise on 2026-05-12. Nine rows are missing, and eight cells bad."""
    folder = tmp_path_factory.mktemp("boosters")
    return folder, json.loads(invoke("report", EXPORT, "--out", folder, "--json"))


@pytest.fixture(scope="module")
def advised(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advised")
    text = COMPRESSORS.read_text().replace("baseline_cycles = 400", "baseline_cycles = 100")
    text = text.replace('"Compressor station"', json.dumps(HOSTILE))
    text = text.replace('"UAH"', json.dumps(HOSTILE)).replace('"KS1.DEMAND"', json.dumps(HOSTILE))
    text += '[scenario]\nevents = [{ at = "0 h", do = "manual_split" }]\n'
    (plant := folder / "plant.toml").write_text(text)
    history = folder / "<b>history.csv"
    invoke("simulate", plant, "--duration", "16 h", "--seed", 5, "--out", history)
    return folder, json.loads(invoke("replay", plant, history, "--out", folder, "--json"))


def test_the_failing_bearing_and_the_day_of_its_first_warning(tmp_path):
    printed = invoke("report", data("failures/bearings.csv"), "--out", tmp_path)
    assert re.search(r"act now.\n  Since 2004-02-16 \d\d:\d\d UTC: [^\n]* Bearing 1 is", printed)
    _, verdict, since, why, _ = page_in(tmp_path).rows[1]
    assert (verdict, since[:10]) == ("Act now", "2004-02-16")
    assert re.findall(r"Bearing \d", why)[0] == "Bearing 1"


def test_the_first_screen(boosters):
    folder, summary = boosters
    page, alarms = page_in(folder), read_lines(folder / "alarms.jsonl")
    first = next(alarm["time"] for alarm in alarms if alarm["machine"] == "P2")
    assert "2026-05-12" < first < "2026-05-15"
    assert [row[:3] for row in page.rows[1:3]] == [
        ["P2", "Act now", first[:16].replace("T", " ")],
        ["P1", "No warnings", ""],
    ]
    assert summary["stations"][0]["attention"][0]["since"] == first
    assert "1 of 2 needs attention" in page.text
    assert "Data came in 999 of 1,008 cycles (99.1%)" in page.text
    assert ["P1", "pressure", "99.2%", "0.8%", "0.0%", "0.0%", "0.0%"] in page.rows
    assert page.stands_alone()


def test_it_saves_the_draft_and_lists_what_it_assumed(boosters):
    folder, summary = boosters
    assert (folder / "plant.toml").read_text() == invoke("init", EXPORT)
    assert [line.split()[0] for line in summary["assumptions"]] == ["timezone", "baseline_cycles"]
    assert all(line in page_in(folder).text for line in summary["assumptions"])


def test_a_plant_file_in_the_folder_stays_as_it_is(tmp_path):
    short, out = first_rows(tmp_path, 40), tmp_path / "out"
    for _ in range(2):
        invoke("report", short, "--out", out)
    assert [path.name for path in out.glob("*.toml")] == ["plant.toml"]
    (out / "plant.toml").write_text("# the running service's")
    for _ in range(2):
        assert f"drafted as {out / 'plant-2.toml'}" in invoke("report", short, "--out", out)
    assert (out / "plant.toml").read_text() == "# the running service's"
    assert "dutypoint replay plant-2.toml" in (out / "plant-2.toml").read_text()
    assert "Check these in plant-2.toml" in page_in(out).text
    assert len([*out.iterdir()]) == 9


def test_files_that_no_replay_wrote_are_kept(tmp_path):
    short = first_rows(tmp_path, 40)
    theirs = {"report.html": html.page("Audit report: x", []), "assessments.csv": "pump,note\n"}
    for name, text in theirs.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for _ in range(2):
        invoke("report", short, "--out", tmp_path)
    kept = {p.name: p.read_text(encoding="utf-8") for p in tmp_path.glob("*-earlier-*")}
    assert kept == {name.replace(".", "-earlier-1."): text for name, text in theirs.items()}


def test_a_table_that_cannot_be_written_costs_no_earlier_output(tmp_path):
    short = first_rows(tmp_path, 40)
    invoke("report", short, "--out", tmp_path)
    (tmp_path / "assessments.csv").unlink()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    (tmp_path / "assessments.csv").mkdir()  # as if Excel had it locked
    assert "assessments.csv" in invoke("report", short, "--out", tmp_path, status=2)
    assert {path: path.read_bytes() for path in before} == before


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_a_replay_that_is_cut_short_leaves_no_empty_report(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "step", raising(InputError("the file ends here")))
    invoke("report", first_rows(tmp_path, 40), "--out", tmp_path / "out", status=2)
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".toml", ".jsonl"}


@pytest.mark.parametrize(
    ("broken", "part"),
    [
        ("history.machine.MachineHistory.take", "the charts and alarms of short"),
        ("assessment_table.AssessmentRows.of", "assessments.csv"),
        ("replayed_stations.attention_of", "the verdicts of short"),
        ("reported_twin.savings_of", "the savings of short"),
        ("sections.overview._data", "the first screen"),
        ("sections.trends.Trends.condition", "the charts of P1"),
    ],
)
def test_an_error_in_the_report_costs_no_output(tmp_path, monkeypatch, broken, part):
    def outputs(name):
        printed = invoke("report", short, "--out", tmp_path / name)
        return printed, {p.name: p.read_bytes() for p in (tmp_path / name).glob("*.jsonl")}

    short = first_rows(tmp_path, 40)
    printed, sound = outputs("sound")
    assert "error in Dutypoint" not in printed + page_in(tmp_path / "sound").text
    monkeypatch.setattr(f"dutypoint.twin.reports.{broken}", raising(ZeroDivisionError()))
    printed, written = outputs("broken")
    page = page_in(tmp_path / "broken").text
    assert written == sound
    assert all(f"error in Dutypoint: {part}" in text for text in (printed, page))
    assert "Station short" in page


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("text", ["=1+1", "\t@A1", "a;=1+1", 'a;"+1', "a; -1", "\uff1d1+1", "a,=1"])
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_takes(text, separator):
    (cells,) = csv.reader([_cells("ks1", text).decode()], delimiter=separator)
    assert not [cell for cell in cells if cell.lstrip(' "')[:1] in tuple("=+-@\uff1d")]


@pytest.mark.parametrize("name", ["assessments.csv", "report.html"])
def test_an_input_is_never_overwritten(tmp_path, name):
    given = shutil.copy(first_rows(tmp_path, 40), tmp_path / name)
    assert "would be overwritten" in invoke("report", given, "--out", tmp_path, status=2)
    assert given.read_text() == (tmp_path / "short.csv").read_text()


def test_a_short_history_is_not_called_healthy(tmp_path):
    invoke("simulate", PUMP, "--duration", "10 s", "--out", tmp_path / "one.csv")
    assert "P1: not judged" in invoke("replay", PUMP, tmp_path / "one.csv", "--out", tmp_path)
    assert "Too early to say" in page_in(tmp_path).text


def test_warnings_after_a_very_short_baseline_come_with_a_doubt(tmp_path, boosters):
    def louder(text):
        return re.sub(r"(?m)^(2026-05-04 1[2-9].*),[\d.]+$", r"\1,9.0", text)

    printed = invoke("report", first_rows(tmp_path, 59, louder), "--out", tmp_path)
    assert all("learned for only 20 cycles" in text for text in (printed, page_in(tmp_path).text))
    assert "learned for only" not in page_in(boosters[0]).text


def test_a_history_of_nothing_but_rejections(tmp_path):
    message = {"station": HOSTILE, "time": "2026-03-02T00:00:00Z", "values": {"P1.I": 1}}
    (tmp_path / "h.jsonl").write_text(json.dumps(message))
    invoke("replay", PUMP, tmp_path / "h.jsonl", "--out", tmp_path)
    page = page_in(tmp_path)
    assert "nothing to show" in page.text
    assert "1 unknown station" in page.text
    assert page.stands_alone()
    assert table_in(tmp_path) == []


def test_the_table_holds_the_assessments(advised):
    rows, records = table_in(advised[0]), read_lines(advised[0] / "assessments.jsonl")
    assert len(rows) == len(records) == 3 * 192

    def figure(cell):
        return float(cell) if cell else None

    for row, record in zip(rows, records, strict=True):
        assert None not in (*row, *row.values())  # as many cells as heads
        assert all(row[key] == (record[key] or "") for key in ("time", "machine", "no_advice"))
        assert figure(row["condition"]) == record["condition"]
        flow = record["signals"]["flow"]
        cells = [row[f"flow {part}(Sm3/min)"] for part in ("", "expected ", "low ", "high ")]
        assert [*map(figure, cells)] == [flow[k] for k in ("value", "expected", "low", "high")]
        assert {name: figure(row[name]) for name in record["indices"]} == record["indices"]
    assert rows[0]["local_time"] == "2026-03-02 02:00:00"  # in Kyiv
    assert records[0]["indices"].keys() < records[-1]["indices"].keys()


def test_names_in_other_scripts_open_in_excel(tmp_path):
    short = first_rows(tmp_path, 40, lambda text: text.replace("current", "струм"))
    invoke("report", short, "--out", tmp_path)
    assert (tmp_path / "assessments.csv").read_bytes().startswith(b"\xef\xbb\xbftime,")
    assert "Струм" in page_in(tmp_path).text


def test_the_claim_is_the_sum_over_the_time_that_advice_was_open(advised):
    folder, summary = advised
    records, total = read_lines(folder / "recommendations.jsonl"), 0.0
    ends = {record["id"]: record["time"] for record in records if "status" in record}
    for advice in (record for record in records if "setpoints" in record):
        end = min(ends.get(advice["id"], "2026-03-02T16:00:00Z"), advice["expires"])
        length = datetime.fromisoformat(end) - datetime.fromisoformat(advice["time"])
        total += advice["saving"]["per_hour"] * (length / timedelta(hours=1))
    (claimed,) = summary["stations"][0]["savings"]["estimated"]
    assert claimed["while_open"] == pytest.approx(total)
    assert f"would have saved {abs(total):,.0f} {HOSTILE}" in page_in(folder).text
    assert abs(total) > 10
    assert f"This covers {duration(claimed['hours_open'])} of the 16 h" in page_in(folder).text


def test_users_text_stays_text_and_times_are_the_plants(advised):
    page = page_in(advised[0])
    assert page.stands_alone()
    assert f"Report: {HOSTILE}" in page.text
    assert "2026-03-02 02:00 to 2026-03-02 18:00, from <b>history.csv" in page.text
    assert all(words in page.text for words in ("Curves against new", "Formulas", "Europe/Kyiv"))
    start = datetime(2026, 3, 2, tzinfo=UTC)
    assert f"{start:%Y-%m-%d %H:%M}" not in page.text


@pytest.mark.xdist_group("browser")
def test_in_a_browser_offline_at_both_widths_and_in_print(boosters, advised):
    too_wide = """[...document.querySelectorAll("body *:not(svg *)")]
        .filter((node) => node.getBoundingClientRect().right > innerWidth + 1).length"""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page, asked = browser.new_context(offline=True).new_page(), []
        page.set_default_timeout(120_000)
        page.on("request", lambda request: asked.append(request.url))
        for folder, _ in (advised, boosters):
            page.goto((folder / "report.html").as_uri())
            for width, media in [(1280, "screen"), (768, "screen"), (688, "print")]:
                page.set_viewport_size({"width": width, "height": 800})
                page.emulate_media(media=media)
                assert (page.evaluate(too_wide), page.evaluate("window.hacked")) == (0, None)
                first_row = page.locator("tbody tr").first.bounding_box()
                assert first_row["y"] + first_row["height"] < 800
        page.emulate_media(media="screen")
        page.get_by_role("link", name="P2").click()
        assert -1 < page.locator("h2", has_text="P2").bounding_box()["y"] < 100
        chart = page.get_by_role("img", name="Vibration velocity, mm/s").first
        drawn = chart.locator("path.measured").bounding_box()
        assert drawn["width"] > 0.8 * chart.bounding_box()["width"]
        assert page.pdf().startswith(b"%PDF")
    assert len(asked) == 2
