"""`make bench`: runs benchmarks, and then prints their rows in the tables that the docs hold.

python -m tests.benchmarks [NAME | NAME:PART | speed | accuracy …]
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from tests.benchmarks.pages import PAGES, PrintedTable, tables_in
from tests.benchmarks.tables import SKIPPED, SPEED, line

ROOT = Path(__file__).resolve().parents[2]
GROUPS = {
    "speed": [
        "model_speed",
        "replay_speed",
        "command_speed",
        "report",
        "pump_transient",
        "oil_line",
        "pump_station:plans",
        "water_schedule",
        "kafka_speed",
    ],
    "accuracy": [
        "figures",
        "early_warning",
        "oil_advice",
        "forecast",
        "trials",
        "water_as_built",
        "water_live",
        "pump_station:memory:rough",
        "savings",
        "memory",
    ],
}


def run(name):
    """Its output, which is also shown as it comes, and whether it failed."""
    module, *parts = name.split(":")
    command, lines = [sys.executable, "-u", "-m", f"tests.benchmarks.{module}", *parts], []
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    environment.pop("CI", None)  # in which missing data would fail, and not skip
    with subprocess.Popen(command, cwd=ROOT, env=environment, **options) as process:
        for text in process.stdout:
            print(text, end="", flush=True)
            lines.append(text.rstrip("\n"))
    # A skip that ends a benchmark is the last line of its traceback.
    return lines, process.returncode != 0 and not "".join(lines[-1:]).startswith(SKIPPED)


def laid_out(pages, measured):
    """The pages' headings and tables, with the measured rows in place of theirs.

    A table with no measured row is left out. Rows that no page has come last.
    """
    left = [(table.columns, row) for table in measured for row in table.rows]
    for title, tables in pages.items():
        heading = None
        for table in tables:
            names = [table.name_of(row) for row in table.rows]
            own = [
                (c, row) for c, row in left if c == table.columns and table.name_of(row) in names
            ]
            if not own:
                continue
            if heading is None:
                yield f"\n# {title}"
            if heading != (heading := table.heading):
                yield f"\n{heading}"
            found, left = {table.name_of(r): r for _, r in own}, [x for x in left if x not in own]
            blank = ["not measured", *[""] * len(table.columns)]
            rows = [found.get(name) or [*name, *blank][: len(table.columns)] for name in names]
            yield f"\n{PrintedTable(heading, table.columns, rows)}"
    if left:
        yield "\n# Rows that the docs do not have\n"
        yield from (line(row) for _, row in left)


def missed_musts(measured):
    rows = [row for table in measured if table.columns == SPEED.columns for row in table.rows]
    return [work for work, _, must, _, result in rows if must and result.startswith("**missed**")]


def main(names):
    names = [one for name in names or GROUPS for one in GROUPS.get(name, [name])]
    known = sorted({one.partition(":")[0] for group in GROUPS.values() for one in group})
    if unknown := [name for name in names if name.partition(":")[0] not in known]:
        return f"There is no benchmark {unknown[0]}. Choose from: {', '.join([*GROUPS, *known])}."
    measured, skipped, failed = [], [], []
    try:
        for number, name in enumerate(names, start=1):
            print(
                f"\n=== {name} ({number} of {len(names)}), at {time.strftime('%H:%M')}", flush=True
            )
            lines, has_failed = run(name)
            measured += tables_in(lines)
            skipped += [f"{text} ({name})" for text in lines if text.startswith(SKIPPED)]
            failed += [f"Failed: {name}; its output is above"] * has_failed
    except KeyboardInterrupt:
        failed.append(f"Interrupted in {name}")
    pages = {page: tables_in((ROOT / page).read_text().splitlines()) for page in PAGES}
    failed += [f"Missed what it must be: {work}" for work in missed_musts(measured)]
    print("\n=== Results", *laid_out(pages, measured), "", *skipped, *failed, sep="\n")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
