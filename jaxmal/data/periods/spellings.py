"""Parse one period, in any of the ways in which it may be written."""

import datetime
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from jaxmal._core.sentences import translatable
from jaxmal.data.limits import FIRST_YEAR, LAST_YEAR
from jaxmal.data.periods.calendar import MONDAY, MONTHS_IN, SUNDAY, Unit
from jaxmal.data.periods.months import MONTHS, OTHER_CALENDARS, System
from jaxmal.data.text import fold

# A "slashed" date has day and month in an order still to be settled.
Kind = Unit | Literal["date", "slashed", "decimal"]
# The parts of a year, from the finest.
PARTS: tuple[Unit, ...] = ("week", "month", "quarter")


class Stamp(NamedTuple):
    """A period as written, and not yet checked: it may be 31 February or week 60.

    `part` is the number of its month, week or quarter.
    """

    kind: Kind
    year: int | None
    part: int = 0
    day: int = 0
    # The digits after the point of a decimal year.
    digits: str = ""
    first_weekday: int | None = None
    # The end of a range.
    until: "Stamp | None" = None
    # What the spelling left to be guessed, for the notes.
    guess: str = ""
    # The calendar of its month's name, which may be "gregorian". None if no month is named.
    system: System | None = None


_WEEKDAYS = {"mon": MONDAY, "wed": 2, "thu": 3, "sat": 5, "sun": SUNDAY}
# 1970 to 2100. Smaller numbers are more likely a mistyped year, or days as Stata counts them.
_EXCEL_DAYS = range(25_569, 73_416)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)

SHORT_YEAR = translatable("Two-digit years were read as 1969 to 2068.")
_EXCEL = translatable("Five-digit numbers were read as Excel dates, counted from 1900.")
_UTC = translatable("Late UTC times were taken for local midnight of the next day.")
CHAP_WEEK = translatable(
    "Weeks such as 2021-S03 were read as CHAP's, from the Sunday that ends that ISO week (else "
    "give --week-start monday)."
)

_PIECES = {
    "YEAR": r"(?P<year>\d{4})",
    "YR": r"(?P<year>\d{4}|\d\d)",
    "MONTH": rf"(?P<name>{'|'.join(MONTHS)})\.?",
    "LAST": rf"(?P<last>{'|'.join(MONTHS)})\.?",
    "PART": r"(?P<part>\d\d?)",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "WEEK": r"(?:epi ?)?(?:w|wk|week|ew|se|sem|semaine|semana)\.?",
    "QUARTER": r"(?:q|t|qtr|quarter|trim|trimestre)\.?",
    "ERA": r"\(?(?:e\.? ?c|b\.? ?s)\.?\)?",
    "_": r"(?: del? |, ?| ?[-/._] ?| '?|')",
}
_TIME_OF_DAY = re.compile(
    r"[ t,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:[ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_NAME_OF_DAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?,? (?=.*\d{4})")


def _pattern(template: str) -> re.Pattern[str]:
    """Compile a template, in which each key of `_PIECES` stands for its regular expression."""
    return re.compile(re.sub("|".join(_PIECES), lambda piece: _PIECES[piece[0]], template))


_TEMPLATES: dict[Kind, list[str]] = {
    "date": [
        "YEAR_PART_DAY",
        r"YEAR(?P<part>\d\d)(?P<day>\d\d)",
        "DAY_?MONTH_?YR",
        "MONTH_?DAY_YEAR",
        "YEAR_?MONTH_DAY",
    ],
    "slashed": ["DAY_PART_YR"],
    "year": [r"YEAR(?:[.,]0)?"],
    "decimal": [r"YEAR[.,](?P<digits>\d+)"],
    "month": [
        "YEAR(?:_|_?m)PART",
        r"YEAR(?P<part>\d\d)(?:\.0)?",
        "PART_YEAR",
        "MONTH_?YR",
        "MONTH_?YEAR ?ERA",
        "YR_?MONTH",
        "(?:PART_)?MONTH",
    ],
    "week": [
        rf"YEAR_?(?P<weekday>{'|'.join(_WEEKDAYS)})?WEEK_?PART(?:-[1-7])?",
        r"YEAR-(?P<weekday>s)(?P<part>\d\d|[3-9])",
        r"YEAR_?s(?P<part>\d\d|[3-9])",
        "(?:WEEK|s)_?PART(?:_YEAR)?",
    ],
    "fortnight": ["YEAR_?biw(?:eek)?_?PART"],
    "half year": ["YEAR_?[sh](?P<part>[12])", "MONTH(?: to | a |_)LAST_YEAR"],
    "quarter": [
        "YEAR_?QUARTER_?PART",
        "QUARTER_?PART(?:_YEAR)?",
        "PART(?:st|nd|rd|th|er|e|eme|o)? ?QUARTER(?:_?YEAR)?",
        "MONTH(?: to | a |_)LAST(?:_YEAR)?",
    ],
}
_FORMS = [(kind, _pattern(form)) for kind, forms in _TEMPLATES.items() for form in forms]
_RANGE_PREFIX = _pattern(rf"^(?:(?:{'|'.join(_WEEKDAYS)}) ?)?WEEK ?\d\d? \(?|\)$")
_ERA = _pattern(" ?ERA$")
_RANGE_MARK = re.compile(r" ?(?:/|--?|–|_| to | au | a | al ) ?")


@lru_cache(maxsize=2**17)
def parse_period(text: str) -> Stamp | None:
    """Return the period that a cell spells, or None. Its year is None in "March" or "W07"."""
    if len(text) > 60:
        return None
    text = fold(text)
    return _parse_single(text) or _parse_joined_range(text)


def _parse_single(text: str) -> Stamp | None:
    """Parse folded text as one period that is not a range, ignoring any time of day."""
    clock = _TIME_OF_DAY.search(text)
    text = _NAME_OF_DAY.sub("", text[: clock.start()] if clock else text)
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text) and int(text[:5]) in _EXCEL_DAYS:
        return _date_stamp(_EXCEL_EPOCH + datetime.timedelta(int(text[:5])), _EXCEL)
    for kind, form in _FORMS:
        if match := form.fullmatch(text):
            stamp = _build_stamp(kind, match.groupdict())
            if stamp or kind != "half year":
                return _to_local_date(stamp, clock) if stamp and clock else stamp
    return None


def _build_stamp(kind: Kind, groups: dict[str, str | None]) -> Stamp | None:
    """Return the stamp that a template's matched groups give, or None if they are impossible."""
    name = groups.get("name")
    last = groups.get("last")
    weekday = groups.get("weekday")
    part, system = MONTHS[name] if name else (int(groups.get("part") or 0), None)
    year, guess = None, ""
    if written := groups.get("year"):
        year = int(written)
        if len(written) == 2:
            year, guess = (
                (2000 + year, "") if system in OTHER_CALENDARS else (full_year(year), SHORT_YEAR)
            )
        if not FIRST_YEAR <= year <= LAST_YEAR:
            return None
    if name and int(groups.get("part") or part) != part:
        return None
    if last:
        months = MONTHS_IN["quarter" if kind == "quarter" else "half year"]
        if part % months != 1 or MONTHS[last] != (part + months - 1, system):
            return None
        part = part // months + 1
    if weekday == "s":
        guess = CHAP_WEEK
    day = int(groups.get("day") or 0)
    digits = groups.get("digits") or ""
    return Stamp(kind, year, part, day, digits, _WEEKDAYS.get(weekday or ""), None, guess, system)


def full_year(two_digits: int) -> int:
    """Return the year from 1969 to 2068 that ends in these two digits."""
    return two_digits + (2000 if two_digits < 69 else 1900)


def _date_stamp(date: datetime.date, guess: str) -> Stamp:
    return Stamp("date", date.year, date.month, date.day, guess=guess)


def _to_local_date(stamp: Stamp, clock: re.Match[str]) -> Stamp:
    """Move a date with a late UTC time to the next day.

    East of Greenwich, the first of the month is exported as the evening before in UTC.
    """
    hour, minute, second, zone = clock.groups()
    utc = zone in ("z", "utc", "gmt", "+00", "+0000", "+00:00")
    on_the_hour = minute in ("00", "15", "30") and second in (None, "00")
    if stamp.kind != "date" or not (utc and on_the_hour and int(hour) > 12):
        return stamp
    try:
        date = datetime.date(stamp.year or 0, stamp.part, stamp.day)
    except ValueError:
        return stamp
    return _date_stamp(date + datetime.timedelta(1), _UTC)


def _parse_joined_range(text: str) -> Stamp | None:
    """Parse a range within one text, by trying each dash or "to" as the divide."""
    text = _RANGE_PREFIX.sub("", text)
    for mark in _RANGE_MARK.finditer(text):
        if mark.start() >= 6 and (stamp := parse_range(text[: mark.start()], text[mark.end() :])):
            return stamp
    return None


def parse_range(first: str, last: str) -> Stamp | None:
    """Return the period from one date to another, or from one month to another, or None."""
    start, end = _parse_single(fold(first)), _parse_single(fold(last))
    if start is None or end is None:
        return None
    if start.kind in ("date", "slashed") and end.kind in ("date", "slashed"):
        return start._replace(until=end)
    # "Apr 2019 - Mar 2020" is how DHIS2 names a financial year. The first month must be named, or
    # follow its year, as in "2019-04".
    if start.kind == end.kind == "month" and start.year and end.year:
        return start._replace(until=end) if start.system or first.strip()[:4].isdecimal() else None
    return None


def _plain_integer(text: str) -> str:
    """Return a number without the decimals or the exponent that a cell's format gave it."""
    if re.fullmatch(r"\d{1,4}[.,]0+|\d(?:[.,]\d+)?[eE]\+0[0-3]", text):
        return f"{float(text.replace(',', '.')):g}"
    return text


def small_number(text: str) -> int | None:
    """Return the whole number of one or two digits that a cell holds, or None."""
    text = _plain_integer(text)
    return int(text) if re.fullmatch(r"\d\d?", text) else None


def parse_year(text: str) -> Stamp | None:
    """Parse a cell of a column of years, which may have two digits or a thousands separator."""
    if re.fullmatch(r"\d\d", text):
        return _build_stamp("year", {"year": text})
    text = _ERA.sub("", fold(text))
    stamp = parse_period(_plain_integer(re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text)))
    return stamp if stamp and stamp.kind == "year" else None


def parse_part_of_year(text: str, kind: Kind) -> Stamp | None:
    """Parse a cell of a column of weeks, months or quarters whose year stands elsewhere."""
    # Months and weeks may be numbered on from one year to the next.
    running = re.fullmatch(r"[1-5]\d\d" if kind == "month" else r"1?\d{3}", _plain_integer(text))
    number = int(running[0]) if running and kind != "quarter" else small_number(text)
    stamp = parse_period(text) if number is None else Stamp(kind, None, number)
    if stamp is None or stamp.kind != kind:
        return None
    # "03-Mar" is March, numbered so that it sorts.
    numbered = stamp.guess == SHORT_YEAR and text.startswith(f"{stamp.part:02}")
    bare = Stamp(kind, None, stamp.part, system=stamp.system)
    return bare if stamp.year is None or numbered else None


def compose_period(pieces: Mapping[str, str]) -> Stamp | None:
    """Return the period that several cells spell together, or None.

    The keys are "whole" (with "end" for a last day), or "year" and any of "quarter", "month",
    "week" and "day".
    """
    if "end" in pieces:
        return parse_range(pieces["whole"], pieces["end"])
    if "whole" in pieces:
        return parse_period(pieces["whole"])
    year = parse_year(pieces.get("year", ""))
    kind = next((kind for kind in PARTS if kind in pieces), None)
    if year is None or kind is None:
        return year
    part = parse_part_of_year(pieces[kind], kind)
    if part is None:
        return None
    stamp = part._replace(year=year.year, guess=year.guess)
    if "day" not in pieces:
        return stamp
    day = small_number(pieces["day"])
    return None if day is None else stamp._replace(kind="date", day=day)
