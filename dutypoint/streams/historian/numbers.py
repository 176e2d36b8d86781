"""Numbers with either decimal mark, and the words that stand for 1 and 0."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

from dutypoint.streams.errors import InputError

DecimalMark = Literal["point", "comma"]

STATES = dict.fromkeys(("true", "on", "running", "run", "active", "open", "yes"), 1.0)
STATES |= dict.fromkeys(("false", "off", "stopped", "stop", "inactive", "closed", "no"), 0.0)

_SPACES = "[ '\u00a0\u2009\u2019\u202f]"
_PLAIN_FORMS = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}
_SIGN = "[-+\u2212]?"
_GROUPED = {
    ".": re.compile(rf"[-+]?[1-9]\d{{0,2}}((,|{_SPACES})\d{{3}})+(\.\d*)?"),
    ",": re.compile(rf"[-+]?[1-9]\d{{0,2}}((\.|{_SPACES})\d{{3}})+(,\d*)?"),
}


def parse_number(cell: str, decimal: DecimalMark) -> float | None:
    """`decimal` decides only where both marks make sense of a cell.

    >>> [parse_number(cell, "comma") for cell in ("1,5", "1.234,5", "1.234", "1.5", "Bad")]
    [1.5, 1234.5, 1234.0, 1.5, None]
    """
    if "_" in cell:
        return None
    if not cell.isascii():
        cell = cell.translate(_PLAIN_FORMS)
    if cell[-1:] == "-":  # as SAP writes it
        cell = "-" + cell[:-1]
    for mark, other in (".,", ",.") if decimal == "point" else (",.", ".,"):
        try:
            if other not in cell:
                number = float(cell.replace(mark, "."))
                return number if number - number == 0 else None  # not NaN, not infinite
        except ValueError:
            pass
        if len(cell) < 40 and _GROUPED[mark].fullmatch(cell):
            return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(mark, "."))
    return None


def is_number(cell: str) -> bool:
    return cell[-1:].isdigit() and parse_number(cell, "point") is not None


def _findings(name: str, mark: str, other: str) -> dict[str, tuple[list[str], re.Pattern[str]]]:
    """What a cell can show, and what it must hold for that, with each digit as 0."""
    lead, m, o = rf"{_SIGN}[1-9]\d{{0,2}}", re.escape(mark), re.escape(other)
    patterns = {
        f"unclear {name}": ([f"0{mark}000\n"], rf"{lead}{m}\d{{3}}"),
        name: ([mark], rf"(?!{lead}{m}\d{{3}}$){_SIGN}\d*({_SPACES}\d{{3}})*{m}\d+([eE][-+]?\d+)?"),
        f"grouped {name}": (
            [f"{other}000{other}", f"{other}000{mark}"],
            rf"{lead}{o}\d{{3}}(({o}\d{{3}})+|({o}\d{{3}})*{m}\d+)",
        ),
    }
    return {key: (needs, re.compile(f"^{p}$", re.M)) for key, (needs, p) in patterns.items()}


_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_FINDINGS = _findings("point", ".", ",") | _findings("comma", ",", ".")


class MarkEvidence:
    """What each column shows of its decimal mark. 1,234 and 1.234 show nothing by themselves."""

    def __init__(self) -> None:
        self._found: dict[int, dict[str, str]] = defaultdict(dict)  # finding: where it first was

    def see(self, column: int, cells: Sequence[str], numbers: Sequence[int]) -> None:
        text, found = "\n".join(cells), self._found[column]
        shapes = (text.translate(_AS_ZEROS) if text.isascii() else re.sub(r"\d", "0", text)) + "\n"
        for finding, (needs, pattern) in _FINDINGS.items():
            may_show = finding not in found and any(need in shapes for need in needs)
            if may_show and (match := pattern.search(text)):
                row = min(text.count("\n", 0, match.start()), len(numbers) - 1)
                found[finding] = f"line {numbers[row]}: {match[0]:.40}"

    def settle(self, name: str, column: int) -> DecimalMark:
        found = self._found[column]
        if not (unclear := found.get("unclear comma") or found.get("unclear point")):
            return "comma" if _marks(found) == {"comma"} else "point"
        marks = _marks(found) or set().union(*map(_marks, self._found.values()))
        if marks == {"comma"}:
            return "comma"
        # A stray 1,5 does not make thousands of a column's points.
        plain = "unclear comma" not in found and "grouped comma" not in found
        if marks == {"point"} or (plain and (not marks or "point" in found)):
            return "point"
        sign = "comma" if "unclear comma" in found else "point"
        raise InputError(
            f"{name}, {unclear}: the {sign} may mark decimals or thousands; "
            "give --decimal comma or point"
        )


def _marks(found: dict[str, str]) -> set[str]:
    return {finding.removeprefix("grouped ") for finding in found if "unclear" not in finding}
