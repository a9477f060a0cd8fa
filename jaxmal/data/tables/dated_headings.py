"""Find the periods in the headings of a table, and the totals that stand among them."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.periods.calendar import IN_A_YEAR, Unit
from jaxmal.data.periods.spellings import PARTS, parse_part_of_year, parse_period, small_number
from jaxmal.data.text import quoted, tidy

# The texts that spell a period, by keys such as "year" and "month", as `compose_period` takes them.
# Under the key "whole" is a period that is complete by itself, such as "2021-03".
PeriodTexts = dict[str, str]
# By column, the period in its heading and the labels that remain.
_SplitHeadings = dict[int, tuple[PeriodTexts, tuple[str, ...]]]
# Where a label may be cut in two: at spaces and punctuation, or before the year in "cases2021".
_BOUNDARY = re.compile(r"[\s_.:,;()\[\]|/-]+|(?<=[^\W\d])(?=\d{4})")
_WEEK = r"(?:\d\d?/\d{4}|\d{4}\W?w\d\d?)"
_TO = r" ?(?:-|–|to|al?|à) ?\D{0,9}"
_SPAN = re.compile(
    rf"(?i)\D*{_WEEK}{_TO}{_WEEK}\)?"
    rf"|\D*\b(?:se|sem|semanas?|semaines?|w|wk|weeks?)\W*\d\d?{_TO}\d\d?(?:\W+\d{{4}})?\)?"
)
_PROVISIONAL = re.compile(
    r"(?i)\*+|[(\[](?:p|[^()]*\b(?:prov|prelim|parti[ae]l|parcial|incomplet|up ?to|as (?:of|at|on)"
    r"|till|until|through|jusqu|hasta|at[eé] )[^()]*)[)\]]|\b(?:provis[io]\w+|prelimin\w+)"
)
_BRACKETS = re.compile(r"[(\[（].*?[)\]）]")
_INNER_YEAR = re.compile(r"(.*?)[\s_.(-]*(?<!\d)((?:19|20)\d\d)[\s_.)-]+(\D*)")
_WHEN_MADE = re.compile(r"(?i)export|print|imprim|generat|extra|download|updated|version")


@dataclass
class TimeAxis:
    """The places in a table where its periods are written.

    It is false if there are none. A cell's period is spelled by its row, its column's heading and
    the title together. `in_rows` has the column for each piece, such as "year", and `in_header` has
    the pieces in each column's heading.
    """

    in_rows: dict[str, int] = field(default_factory=dict)
    in_header: dict[int, PeriodTexts] = field(default_factory=dict)
    in_title: PeriodTexts = field(default_factory=dict)
    # What remains of the headings that hold a period.
    rest: dict[int, tuple[str, ...]] = field(default_factory=dict)
    # What the header says its periods are, where "3/2021" could be a month or a week.
    name: str = ""

    def __bool__(self) -> bool:
        return bool(self.in_rows or self.in_header)

    def pieces(self) -> set[str]:
        """Return the pieces of a period, such as "month", that the rows and the header hold."""
        return set(self.in_rows).union(*self.in_header.values())


def axis_from_header(table: Table, values: list[int], in_rows: dict[str, int]) -> TimeAxis:
    """Return the time axis with the periods that head the columns of `values`.

    Only headings that complete what the rows hold, `in_rows`, are taken: years beside a column of
    months, say, or months beside a column of years. Of those, only the commonest form is kept.
    """
    # "SE 1/2021-3/2021" is a total, which need not span all of the columns.
    spans = [column for column in values if _is_span(table.names[column])]
    values = [column for column in values if column not in spans]
    split = {
        c: _split_heading([without_provisional(table, label) for label in table.headings[c]])
        for c in values
    }
    _drop_remarks(table, split)
    _number_parts(table, split)

    def shape(pieces: PeriodTexts) -> tuple[str, ...]:
        """Return which pieces a period has and its kind, to find the usual form of heading."""
        stamp = parse_period(pieces.get("whole", ""))
        if stamp is None:
            return (*sorted(pieces), "")
        kind = "date" if stamp.kind == "slashed" else stamp.kind
        return (*sorted(pieces), f"{kind}s" if stamp.until else kind)

    def fits(pieces: PeriodTexts) -> bool:
        if "year" in in_rows:
            return len(pieces) == 1 and not pieces.keys() & {"year", "whole"}
        return pieces.keys() == {"year"} if in_rows else bool(pieces)

    totals = [c for c, (_, rest) in split.items() if any(words.total_of(r) == "" for r in rest)]
    usable = {c: pieces for c, (pieces, _) in split.items() if fits(pieces) and c not in totals}
    shapes = Counter(map(shape, usable.values()))
    axis = TimeAxis(in_rows)
    if shapes:
        usual, count = shapes.most_common(1)[0]
        axis.in_header = {c: pieces for c, pieces in usable.items() if shape(pieces) == usual}
        if count == 1 and not in_rows and any(split[next(iter(axis.in_header))][1]):
            return TimeAxis()  # "pop2020" is one figure, and no series.
    # A few headings that look like periods may be places: Mayo is both.
    strangers = [c for c in values if not split[c][0] and not _is_explained(table.names[c])]
    if not axis.in_header or (in_rows and len(axis.in_header) <= len(strangers)):
        return TimeAxis(in_rows)
    axis.rest = {column: split[column][1] for column in axis.in_header}
    _add_totals(table, axis, split)
    if table.origins is None:  # Each file was checked by itself.
        _check_header(table, axis, split)
    about = [table.names[column] for column in spans] + [" ".join(r) for r in axis.rest.values()]
    weekly = any(words.mentions_time(text, "week") for text in about)
    # A whole number of dozens of columns is more likely months, whatever the titles say.
    if weekly or (_titles_say_weeks(table) and len(axis.in_header) % 12):
        axis.name = "week"
    return axis


def _is_span(name: str) -> bool:
    """Return whether a heading is a run of weeks, as "SE 1-12/2021" is."""
    return bool(_SPAN.fullmatch(name)) and not parse_period(name)


def _titles_say_weeks(table: Table) -> bool:
    """Return whether the titles speak of weeks and not of months."""
    text = " ".join(content_titles(table))
    weeks = re.search(r"(?i:\b(week|semana|semaine))|\bSE\b", text)
    return bool(weeks) and not re.search(r"(?i)\b(month|mes\b|mês|mois|mens)", text)


def without_provisional(table: Table, label: str) -> str:
    """Remove a remark such as "(up to 14 Oct)" from beside a label's period, and warn of it."""
    plain = tidy(_PROVISIONAL.sub(" ", label))
    if plain == label or not (period := split_period(plain)[0]):
        return label
    table.warn(
        say(
            "{period} is marked as provisional, so its counts may be incomplete (see --to).",
            period=period,
        )
    )
    return plain


def _split_heading(heading: list[str]) -> tuple[PeriodTexts, tuple[str, ...]]:
    """Return the period in a heading's labels, one from each header row, and those that remain."""
    pieces: PeriodTexts = {}
    rest = []
    for label in filter(None, heading):
        period, other = split_period(label)
        if stamp := parse_period(period):
            pieces[stamp.kind if stamp.year is None or stamp.kind == "year" else "whole"] = period
        rest += [other] if other else []
    if "whole" in pieces:
        pieces = {"whole": pieces["whole"]}
    finest = next((kind for kind in PARTS if kind in pieces), None)
    return {k: text for k, text in pieces.items() if k not in PARTS or k == finest}, tuple(rest)


def split_period(label: str) -> tuple[str, str]:
    """Split a label into its period, or "", and the rest.

    The period is the longest at either end of the label, or else a year within it.
    """
    label = re.sub(r"^[Xx](?=\d)", "", label)  # R puts an X before a digit.
    if parse_period(label):
        return label, ""
    cuts = [(label[: cut.start()], label[cut.end() :]) for cut in _BOUNDARY.finditer(label)]
    ways = [(after.rstrip(")]"), before) for before, after in cuts] + cuts
    dated = [(period, rest) for period, rest in ways if parse_period(period)]
    if not dated and (inner := _INNER_YEAR.fullmatch(label)):
        return inner[2], f"{inner[1]} {inner[3]}".strip()
    return max(dated, key=lambda way: len(way[0]), default=("", label))


def _drop_remarks(table: Table, split: _SplitHeadings) -> None:
    """Read "Cases 2023 (Jan-Oct)" like "Cases 2022", unless there is also a "Cases 2023"."""
    measures = Counter(rest for pieces, rest in split.values() if pieces)
    for column in split:
        remarks = _BRACKETS.findall(table.names[column])
        if measures[split[column][1]] > 1 or not remarks:
            continue
        plain = _split_heading(
            [tidy(_BRACKETS.sub(" ", label)) for label in table.headings[column]]
        )
        fits = plain[0] and measures[plain[1]] and plain not in split.values()
        if fits and not any(map(words.measures_something, remarks)):
            table.warn(
                say(
                    "{column:t} was read like the other periods. It may be incomplete.",
                    column=table.title(column),
                )
            )
            split[column] = plain


def _number_parts(table: Table, split: _SplitHeadings) -> None:
    """Read headings that are numbered 1 to 12 as months, and 1 to 52 as weeks, in place."""
    numbered = {c: rest[-1] for c, (_, rest) in split.items() if rest and small_number(rest[-1])}
    if len(numbered) < 2:
        return
    above = [words.time_name(label) for column in numbered for label in split[column][1][:-1]]
    last = max(small_number(text) or 0 for text in numbered.values())
    kind = next((name for name in above if name in PARTS), None)
    if kind is None and last in (12, 52, 53):
        kind = "month" if last == 12 else "week"
    if kind:
        table.note(
            say("Columns numbered up to {last:d} were read as {unit:label}s.", last=last, unit=kind)
        )
        for column, text in numbered.items():
            pieces, rest = split[column]
            split[column] = (
                pieces | {kind: text},
                tuple(r for r in rest[:-1] if not words.time_name(r)),
            )


def _add_totals(table: Table, axis: TimeAxis, split: _SplitHeadings) -> None:
    """Attach "Total", "Total 2021" and "Total cases" to the columns that they add up.

    Such a column joins the axis, with the `rest` of those columns and with "Total" in place of its
    month or other `kind` of period. A column of cases of unknown date joins it as "Unknown".
    """
    rests = {" ".join(rest).casefold(): rest for rest in axis.rest.values()}
    kind = max(next(iter(axis.in_header.values())), key=lambda kind: kind != "year")
    for column, (pieces, rest) in split.items():
        if not pieces and len(rests) == 1 and words.is_unknown(" ".join(rest)):
            axis.in_header[column] = {kind: "Unknown"}
            axis.rest[column] = next(iter(rests.values()))
        total_of = None if column in axis.in_header else words.total_of(" ".join(rest))
        # A quarter or a year among months is their total, whether it says so or not.
        stamp = parse_period(" ".join(pieces.values()))
        longer = column not in axis.in_header and stamp and stamp.kind in ("quarter", "year")
        if longer and not rest:
            total_of = ""
        if total_of is None or (pieces.keys() - {"year"} and not longer):
            continue
        pieces = {"year": str(stamp.year)} if stamp and stamp.year else {}
        plain = not total_of or words.quantity(total_of) == "cases" or words.time_name(total_of)
        measure = rests.get(
            total_of.casefold(), next(iter(rests.values())) if plain and len(rests) == 1 else None
        )
        if measure is not None:
            axis.in_header[column] = {kind: "Total"} | pieces
            axis.rest[column] = measure
            if kind == "year" and pieces:  # "Total 2021" among years is that year's count.
                axis.in_header[column] = pieces


def _is_explained(name: str) -> bool:
    """Return whether a heading among periods is a total, a statistic or another known measure."""
    aside = words.quantity(name) or words.is_summary(name) or words.has(name, words.UNKNOWN)
    aside = aside or words.is_cumulative(name)
    return bool(aside) or words.total_of(name) is not None


def _check_header(table: Table, axis: TimeAxis, split: _SplitHeadings) -> None:
    """Refuse a heading among the periods that is none, and columns that run into a new year."""
    dated = sorted(axis.in_header)
    for column, (pieces, rest) in split.items():
        name = table.names[column]
        explained = (pieces and not rest) or _is_explained(name)
        among = dated[0] < column < dated[-1] or (rest and pieces) or re.search(r"\d{4}", name)
        if among and column not in axis.in_header and not explained:
            raise table.error(
                f"it stands among periods such as {quoted(table.names[dated[0]])} and is not one. "
                "Correct the heading, or delete the column.",
                column=column,
            )
    # July to June under one year would put half of the months in the wrong one.
    for before, after in pairwise(dated):
        one, other = axis.in_header[before], axis.in_header[after]
        same = one.get("year") == other.get("year") and axis.rest[before] == axis.rest[after]
        if same and any(crosses_new_year([one.get(k, ""), other.get(k, "")], k) for k in PARTS):
            raise table.error(
                "a new year begins here, so the columns span two years. Put the year in each "
                "heading, as in 'Jan 2022'.",
                column=after,
            )


def crosses_new_year(labels: list[str], kind: Unit) -> bool:
    """Return whether the first month, week or quarter of a year follows the last."""
    parts = [stamp.part for label in labels if (stamp := parse_part_of_year(label, kind))]
    return any(before >= IN_A_YEAR[kind] and after == 1 for before, after in pairwise(parts))


def content_titles(table: Table) -> list[str]:
    """Return a table's titles, without those that say when the file was made."""
    return [title for title in table.titles if not _WHEN_MADE.search(title)]
