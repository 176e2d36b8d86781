"""Reading Markdown tables, from the docs and from a benchmark's output."""

from dataclasses import dataclass

from tests.benchmarks.tables import Table, line

PAGES = "docs/reference/speed.md", "docs/reference/figures.md", "docs/methods/forecast.md"


@dataclass
class PrintedTable:
    heading: str
    columns: tuple
    rows: list

    def name_of(self, row):
        """Its first cell, or its first two where this table needs them to tell rows apart."""
        is_enough = len({own[0] for own in self.rows}) == len(self.rows)
        return tuple(row[: 1 if is_enough else 2])

    def __str__(self):
        return "\n".join([Table(*self.columns).head(), *map(line, self.rows)])


def tables_in(lines):
    """Other text between rows does not end a table: a benchmark's warnings come at any time."""
    tables, heading = [], ""
    for text, following in zip(lines, [*lines[1:], ""], strict=False):
        cells = tuple(cell.strip() for cell in text.strip()[1:-1].split("|"))
        if text.startswith("##"):
            heading = text
        elif following.startswith("|---"):
            tables.append(PrintedTable(heading, cells, []))
        elif text.startswith("| ") and tables and len(cells) == len(tables[-1].columns):
            tables[-1].rows.append(cells)
    return tables
