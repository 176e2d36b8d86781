"""Timestamps as historians and spreadsheets write them."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]

NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?")

_CLOCK = re.compile(
    r"(?:^|(?<=[ T_,-])|(?<=\d{4}:))(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?(?: ?([AP])\.? ?M\.?)?"
    r"(?: ?(?:(Z|UTC|GMT)?([-+]\d\d?(?::?\d\d)?)(?: [A-Z]{3,4})?|([A-Z]{3,4}|Z))(?= |$))?",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ _T])(\d\d?)[.-](\d\d)[.-](\d\d)(?=$|[.,]\d+$| ?[AP]M$)")
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d($|[ T_]\d\d(?![.,_]|-\d\d-))")
_QUOTES = "'\"`\u2018\u2019\u201c\u201d#=[] "
_RUN_ON = re.compile(
    r"(\d{4}[._/-]\d\d?[._/-]\d\d?|\d\d?[._/-]\d\d?[._/-]\d{4})[._/ T-]"
    r"(\d\d?)[._h:-](\d\d|\d(?=[._:-]\d))(?:[._m:-](\d\d?)(?:[.,_-](\d{1,9}))?)?(Z?)"
)
_SHORT_RUN_ON = re.compile(r"(\d\d([._-])\d\d\2\d\d)[._-](\d\d)[._-](\d\d)[._-](\d\d)")
_GROUPED = re.compile(r"1([,.\s])\d{3}(\1\d{3}){2,3}")  # an epoch that a spreadsheet has formatted
_WRAPPED = re.compile(r"b'(.*)|/Date\((\d+)(?:[-+]\d{4})?\)/")  # by Python, and by .NET
_COMPACT = re.compile(r"((?:19|20)\d{6})[._ -](\d\d)(\d\d)(\d\d)(?:[._](\d{1,9}))?(Z?)")
_DATE_WORDS = [
    (re.compile(pattern), plain)
    for pattern, plain in [
        (
            r"\(?(星期|周|週)[一二三四五六日天]\)?|\([月火水木金土日]\)|[월화수목금토일]요일| ?г\.",
            " ",
        ),
        (r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日号일]? *", r"\1-\2-\3 "),
        (r"(\d+) ?[时時点點시] ?(\d+) ?[分분] ?(\d+(?:\.\d+)?) ?[秒초]?", r"\1:\2:\3"),
        (r"(\d+) ?[时時点點시] ?(\d+) ?[分분]?", r"\1:\2"),
        (r"(\d+) ?[时時点點시]", r"\1:00"),
        (r"(?<=:)(\d)(?!\d)", r"0\1"),
        (r"(?:上午|午前|오전|凌晨) ?([\d:.]+)", r" \1 AM"),
        (r"(?:下午|午後|오후|晚上) ?([\d:.]+)", r" \1 PM"),
        (r" +", " "),
    ]
]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_NAMED_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<day>\d\d?)\.?[-/ ]?{_MONTH}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH}[-/ ](?P<day>\d\d?)[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
    )
]
# Hours east. A name that several zones share, such as CST or IST, is left to the plant's zone.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "MSK": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PDT": -7}
_ZONES |= {"PST": -8}
# A spreadsheet's 1.77339E+12 has lost its minutes, so an exponent needs ten digits before it.
_NUMBER = re.compile(r"(\d{5,19})(?:[.,](\d+))?|\d[.,]\d{9,}[eE]\+?\d\d?")
_NO_TIME = re.compile(r"-?\d{0,4}([.,]\d*)?|\D*")  # most cells, and quick to tell
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001  (serials are wall-clock times)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_stamp(text: str, order: DateOrder) -> datetime | None:
    """Naive where the text gives no offset; None where it is no time.

    >>> [str(parse_stamp(t, "mdy")) for t in ("3/13/26 1:05 PM", "Fri Mar 13 08:00:00 CET 2026")]
    ['2026-03-13 13:05:00', '2026-03-13 08:00:00+01:00']
    """
    if len(text) > 64:
        return None
    time = _parsed(text, order)
    if time is None and (plain := plain_stamp(text)) != text:
        time = _parsed(plain, order)
    return time


def plain_stamp(text: str) -> str:
    """Without quotes, East Asian date words, or a date's separators within the time of day.

    >>> [plain_stamp(t) for t in ("'2004.02.12.10.32.39'", "2026年3月16日 下午1时05分")]
    ['2004.02.12 10:32:39', '2026-3-16 1:05 PM']
    """
    text = text.strip(_QUOTES)
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1] or wrapped[2] or ""
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        for pattern, plain in _DATE_WORDS:
            text = pattern.sub(plain, text)
    if match := _RUN_ON.fullmatch(text) or _COMPACT.fullmatch(text):
        date, hour, minute, second, fraction, zone = match.groups("")
        fraction = f".{fraction}" if fraction else ""
        return f"{date.replace('_', '-')} {hour}:{minute:0>2}:{second:0>2}{fraction}{zone}"
    if match := _SHORT_RUN_ON.fullmatch(text):
        return f"{match[1].replace('_', '-')} {match[3]}:{match[4]}:{match[5]}"
    return text.strip()


def _parsed(text: str, order: DateOrder) -> datetime | None:
    try:
        if text[4:5] == "-" and text[13:14] in ":":
            time = _from_iso(text) or _from_words(text, order)
        elif number := _NUMBER.fullmatch(text):
            time = _from_number(number)
        else:
            time = _from_words(text, order) or _from_iso(text)
    except (ValueError, OverflowError):
        return None
    return time if time and 1 < time.year < 9999 else None


def is_time(text: str) -> bool:
    return not _NO_TIME.fullmatch(text) and bool(
        parse_stamp(text, "dmy") or parse_stamp(text, "mdy")
    )


def is_written_time(text: str) -> bool:
    """Unlike a serial or an epoch, which a reading may look like."""
    return is_time(text) and not _NUMBER.fullmatch(plain_stamp(text))


def _from_iso(text: str) -> datetime | None:
    # Python takes any character between date and time, and 08.15 for a fraction of a second.
    if not _ISO.match(text):
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _from_number(match: re.Match[str]) -> datetime | None:
    text, whole, fraction = match[0], match[1] or "", match[2] or ""
    if len(whole) in (8, 12, 14) and whole[:2] in ("19", "20") and not fraction.strip("0"):
        return datetime.fromisoformat(f"{whole[:8]}T{whole[8:] or '00'}")
    number = float(text.replace(",", "."))
    if 29_221 <= number < 73_051:  # an Excel serial, 1980 to 2100
        seconds = number * 86_400
        # 46094.33333 is 08:00:00 as nearly as its digits can say, and not 07:59:59.712.
        whole_second = abs(seconds - round(seconds)) <= 43_200 * 0.1 ** len(fraction)
        return _EXCEL_EPOCH + timedelta(
            milliseconds=round(round(seconds, 3 - 3 * whole_second) * 1e3)
        )
    for per_second in (1, 10**3, 10**6, 10**9):
        if 315_532_800 <= number / per_second < 4_102_444_800:
            if whole and not fraction:
                return _EPOCH + timedelta(microseconds=int(whole) * 10**6 // per_second)
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _from_words(text: str, order: DateOrder) -> datetime | None:
    if not text.isascii() or "  " in text:
        text = " ".join(text.split())
    if ":" not in text:
        text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text)
    clock = _CLOCK.search(text)
    if clock is None:
        return _date(text, order)
    date = _date(f"{text[: clock.start()].rstrip(' T_,-:')}{text[clock.end() :]}".strip(), order)
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5] in "Pp" else 0)
    if date is None or minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    micros = int(clock[4][:6].ljust(6, "0")) if clock[4] else 0
    time = date + timedelta(0, 3600 * hour + 60 * minute + second, micros)
    if offset := clock[7]:
        digits = offset[1:].replace(":", "")
        hours = int(digits) if len(digits) < 3 else int(digits[:-2]) + int(digits[-2:]) / 60
        return time.replace(tzinfo=timezone(timedelta(hours=-hours if "-" in offset else hours)))
    if clock[8] and (east := _ZONES.get(clock[8].upper())) is not None:
        return time.replace(tzinfo=timezone(timedelta(hours=east)))
    return time


def _date(text: str, order: DateOrder) -> datetime | None:
    if match := NUMERIC_DATE.fullmatch(text):
        first, second, third = match[1], match[3], match[4]
        if len(first) > 2 or (order == "ymd" and len(third) < 3):
            year, month, day = first, int(second), third
        elif order == "mdy":
            year, month, day = third, int(first), second
        else:
            year, month, day = third, int(second), first
    elif re.fullmatch(r"(19|20)\d{6}", text):
        year, month, day = text[:4], int(text[4:6]), text[6:]
    else:
        text = _WEEKDAY.sub("", text)
        match = next(filter(None, (form.fullmatch(text) for form in _NAMED_DATES)), None)
        if match is None:
            return None
        year, month, day = match["year"], _MONTHS.index(match["month"].lower()) + 1, match["day"]
    if len(year) % 2:
        return None  # such as the version 1.2.3
    century = 0 if len(year) == 4 else 2000 if int(year) < 80 else 1900
    return datetime(century + int(year), month, int(day))  # noqa: DTZ001
