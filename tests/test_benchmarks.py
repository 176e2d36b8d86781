"""The benchmarks and the docs hold the same tables, and the runner lays one into the other."""

import ast
import importlib
import re

import pytest

from tests.benchmarks import __main__ as runner
from tests.benchmarks.pages import PAGES, tables_in
from tests.benchmarks.tables import SPEED, AtLeast, AtMost, Table, run_parts, speed
from tests.support import trials
from tests.support.outside import ROOT, data

SOURCES = {path.stem: path.read_text() for path in (ROOT / "tests/benchmarks").glob("[a-z]*.py")}
DOCS = [table for page in PAGES for table in tables_in((ROOT / page).read_text().splitlines())]
# Tables of figures.md that no benchmark prints, by their first column. It says where each is from.
FROM_ELSEWHERE = {"To measure", "Check", "Runtime", "Fault", "Other network"}


def tables_of(name):
    module = importlib.import_module(f"tests.benchmarks.{name}")
    return [one.columns for one in vars(module).values() if isinstance(one, Table)]


def pattern_of(node):
    """What a string, or an f-string, can stand for."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(re.escape(p.value) if isinstance(p, ast.Constant) else ".+" for p in parts)


def works_of(name):
    calls = [node for node in ast.walk(ast.parse(SOURCES[name])) if isinstance(node, ast.Call)]
    return [pattern_of(call.args[0]) for call in calls if getattr(call.func, "id", "") == "speed"]


def texts_of(name):
    nodes = [
        node
        for node in ast.walk(ast.parse(SOURCES[name]))
        if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", 0), str)
    ]
    patterns = [pattern_of(node) for node in nodes]
    return [pattern for pattern in patterns if re.search("[a-zA-Z]", pattern)]


def test_every_benchmark_is_run_and_those_with_speed_rows_are_among_the_speed_tables():
    groups = {group: {n.split(":")[0] for n in names} for group, names in runner.GROUPS.items()}
    programs = {name for name, source in SOURCES.items() if '__name__ == "__main__"' in source}
    apart = {"faults", "kafka_peers", "model_peers"}
    assert groups["speed"] | groups["accuracy"] == programs - apart
    assert {name for name in SOURCES if works_of(name)} <= groups["speed"]


def test_the_speed_rows_are_those_of_the_docs():
    stated = [row[0] for table in DOCS if table.columns == SPEED.columns for row in table.rows]
    works = [work for name in SOURCES for work in works_of(name)]
    assert len(stated) == len(set(stated))
    for name in SOURCES:
        shown = {work: any(re.fullmatch(work, row) for row in stated) for work in works_of(name)}
        assert len(set(shown.values())) <= 1, f"the docs have only some rows of {name}: {shown}"
    assert [row for row in stated if not any(re.fullmatch(work, row) for work in works)] == []


@pytest.mark.parametrize("name", sorted(SOURCES))
def test_a_benchmark_imports_and_the_docs_have_its_tables_and_no_other_rows(name):
    for columns in set(tables_of(name)) - {SPEED.columns}:
        (table,) = [table for table in DOCS if table.columns == columns]
        for first in (
            re.sub("^`(.*)`$", r"\1", row[0]) for row in table.rows if not row[0].isdigit()
        ):
            is_named = any(re.fullmatch(text, first) for text in texts_of(name))
            assert is_named or first in trials.cases(), first


def test_every_table_of_figures_has_a_benchmark():
    printed = {columns for name in SOURCES for columns in tables_of(name)}
    tables = tables_in((ROOT / "docs/reference/figures.md").read_text().splitlines())
    assert {table.columns[0] for table in tables if table.columns not in printed} == FROM_ELSEWHERE


@pytest.mark.parametrize(
    ("value", "targets", "result"),
    [
        (3, {"must": AtLeast(3), "aim": AtLeast(7)}, "met; aim **missed**"),
        (2.9, {"must": AtLeast(3), "aim": AtLeast(7)}, "**missed**; aim **missed**"),
        (9, {"must": AtLeast(3), "provided": False}, "**missed**"),
        (0.5, {"aim": AtMost(1)}, "met"),
        (float("nan"), {"aim": AtMost(1)}, "**missed**"),
    ],
)
def test_met_or_missed_follows_from_the_numbers(capsys, value, targets, result):
    speed("Work", value, "times", **targets)
    assert capsys.readouterr().out.endswith(f"| {result} |\n")


def test_a_part_without_its_data_is_skipped_and_the_next_one_runs(capsys, monkeypatch):
    def first():
        data("no-such-set")

    def second():
        return False

    monkeypatch.delenv("CI", raising=False)
    monkeypatch.setattr("sys.argv", ["benchmark"])
    with pytest.raises(SystemExit, match="True"):
        run_parts(first, second)
    assert capsys.readouterr().out.startswith("Skipped: first: the public data has no no-such-set")


def test_the_runner_goes_on_after_a_failure_and_prints_the_docs_tables(capsys):
    data("compressors/map/head.csv")
    assert runner.main(["figures:no_such_part", "figures:real_map"]) is True
    results = capsys.readouterr().out.partition("=== Results")[2]
    assert "Failed: figures:no_such_part" in results
    (table,) = tables_in(results.splitlines())
    assert table in DOCS  # heading, columns and every figure


def test_rows_that_were_not_measured_or_that_the_docs_lack_are_shown():
    head = ["| Name | Figure |", "|---|---|"]
    pages = {"page": tables_in(["## Part", *head, "| a | 1 |", "| b | 2 |"])}
    shown = "\n".join(runner.laid_out(pages, tables_in([*head, "| c | 5 |", "noise", "| b | 3 |"])))
    assert "## Part\n\n| Name | Figure |\n|---|---|\n| a | not measured |\n| b | 3 |\n" in shown
    assert shown.endswith("do not have\n\n| c | 5 |")
