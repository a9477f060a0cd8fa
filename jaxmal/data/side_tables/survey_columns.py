"""Find which cells of a table of surveys hold the people tested and the outcome, and read them.

The outcome is the number of positives or the prevalence, and the size is the number tested.
"""

import re
from typing import Literal, NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats, Integers
from jaxmal.data.files.table import Table
from jaxmal.data.series.parasite import parasites_in
from jaxmal.data.side_tables.row_areas import SURVEY_AREA
from jaxmal.data.side_tables.row_dates import split_year
from jaxmal.data.side_tables.survey_spellings import ages_in_heading, tests_in
from jaxmal.data.tables.columns import is_numeric
from jaxmal.data.tables.numerals import before_interval, is_missing_mark, read_numbers
from jaxmal.data.text import counted, fold, listed, quoted

SurveyQuantity = Literal["tested", "positive", "prevalence"]
_SIZES = words.TESTED | words.set_of(
    "n sample size sampled samplesize denominator ex ntested effectif"
)
# These are the people tested only if no heading says so more plainly.
_PEOPLE = words.set_of("total number num children people persons participants")
_POSITIVE = words.POSITIVE | {"npos", "true"}
_PREVALENCE = words.set_of("prevalence prevalencia pr pfpr pvpr prev parasitemia parasitaemia")
_PLAIN = words.set_of("value malaria paludisme rdt tdr microscopy mic pcr survey dhs mis mics")
_SHARE = words.set_of("share proportion fraction")
_NOT_MALARIA = words.set_of(
    "anemia anaemia hemoglobin haemoglobin hb net nets itn itns irs negative"
)
_UNRELATED = _NOT_MALARIA | words.set_of(
    "lo low lower hi high upper ci lci uci lcl ucl ll ul se sd error bound min max fever coverage "
    "households clusters density incidence eir"
)


class Outcome(NamedTuple):
    """A column of positives or prevalences, with the columns that may give its number tested."""

    column: int
    # From the most trusted. A row takes the first that it has filled.
    sizes: list[int]

    def cells(self, table: Table, usable: Flags) -> "SurveyCells":
        """Return the cells of those `usable` rows that have an outcome."""

        def filled(column: int) -> Flags:
            which, labels = table.labels(column)
            return np.array([is_stated(table, label) for label in labels])[which]

        rows = np.flatnonzero(filled(self.column) & usable)
        sizes = np.full(len(rows), self.sizes[0] if self.sizes else -1)
        for column in reversed(self.sizes):
            sizes[filled(column)[rows]] = column
        heading = split_year(table.names[self.column])[1] or "prevalence"
        return SurveyCells(heading, rows, sizes, np.full_like(rows, self.column))


class SurveyCells(NamedTuple):
    """The rows of some surveys, and the columns of their sizes (or -1) and outcomes."""

    heading: str
    rows: Integers
    sizes: Integers
    outcomes: Integers


def is_stated(table: Table, cell: str) -> bool:
    """Return whether a cell holds more than a blank, or a usual or --missing mark for no value."""
    return not (is_missing_mark(cell) or fold(cell) in map(fold, table.options.missing))


def survey_quantity(heading: str) -> SurveyQuantity | None:
    """Return whether a heading names the "tested", the "positive" or a "prevalence", or None."""
    name = split_year(heading)[1]
    is_share = words.has(name, _PREVALENCE | words.RATE - {"density"})
    if not is_share and (words.has(name, _POSITIVE) or fold(name) in ("pf", "pv")):
        return None if words.has(name, _NOT_MALARIA) else "positive"
    if words.has(name, _UNRELATED):
        return None
    if is_share:
        return "prevalence"
    return "tested" if words.has(name, _SIZES) else None


def find_outcomes(table: Table, free: list[int], parasite: str) -> list[Outcome]:
    """Return an outcome for each year, test and range of ages that the headings name.

    `free` are the columns with no other role. Counts are preferred to prevalences.
    """
    numeric = [c for c in free if table.sample(c) and not words.is_identifier(table.names[c])]
    for column in numeric:
        _drop_intervals(table, column)
    kinds = {c: survey_quantity(table.names[c]) for c in numeric if is_numeric(table, c)}
    # A column with nothing but 0 and values such as 0.3 cannot be the number tested.
    large = [c for c in kinds if not all(re.match(r"0?[.,]|0$", cell) for cell in table.sample(c))]
    sizes = [c for c in large if kinds[c] == "tested"] or [
        c
        for c in large
        if not kinds[c]
        and words.has(table.names[c], _PEOPLE)
        and not words.has(table.names[c], _UNRELATED | words.POPULATION | {"cluster"})
    ]
    candidates = [column for column, kind in kinds.items() if kind in ("positive", "prevalence")]
    if not candidates:
        # Such as "malaria", "RDT" or "2018", or the only other numbers that it has.
        rest = [c for c in kinds if c not in sizes and not words.has(table.names[c], _UNRELATED)]
        plain = [c for c in rest if set(words.words(split_year(table.names[c])[1])) <= _PLAIN]
        candidates = plain or (rest if len(rest) == 1 else [])
        # Whole numbers beside the people tested could as well be positives.
        candidates = [
            c for c in candidates if not sizes or not all(map(str.isdecimal, table.sample(c)))
        ]
    of_parasite = [
        column for column in candidates if parasites_in(table.names[column]) in ([], [parasite])
    ]
    groups: dict[tuple[object, ...], list[int]] = {}
    for column in of_parasite or candidates:
        groups.setdefault(_heading_scope(table.names[column]), []).append(column)
    outcomes = []
    scopes = {c: _heading_scope(table.names[c]) for c in sizes}
    for scope, columns in groups.items():
        fitting = [c for c in sizes if _agree(scopes[c], scope)]
        ranks = {c: _trust(table.names[c], scopes[c]) for c in fitting}
        counts = [column for column in columns if kinds[column] == "positive" and fitting]
        columns = counts or [column for column in columns if kinds[column] != "positive"]
        if len(columns) > 1 or len(set(ranks.values())) < len(ranks):
            names = listed(map(table.title, columns if len(columns) > 1 else fitting))
            raise table.error(
                f"it is not clear which of {names} to use. Keep one of these columns, and give "
                "each test or age a row of its own."
            )
        outcomes += [Outcome(column, sorted(ranks, key=ranks.__getitem__)) for column in columns]
    # Beside any counts, prevalences are left unused, since most are only worked out from them.
    outcomes = [outcome for outcome in outcomes if kinds[outcome.column] == "positive"] or outcomes
    if not outcomes:
        raise table.error(
            "a survey file needs a column of dates, and one named 'prevalence', or two named "
            f"'tested' and 'positive'. It has {listed(map(quoted, table.names), 12)}."
        )
    return outcomes


def _drop_intervals(table: Table, column: int) -> None:
    """Strip the intervals and marks from a column of prevalences, in place.

    Reports write "30.1 (25.0-35.2)", "(12.0)" for a small sample, and "*" for a tiny one.
    """
    table.names[column] = re.sub(r"(?i) ?[(\[]95 ?% ?(ci|ic)[)\]]", "", table.names[column])
    if survey_quantity(table.names[column]) == "prevalence":
        which, labels = table.labels(column)
        table.set_column(column, [before_interval(label).strip("()*") for label in labels], which)


def _agree(one: tuple[object, ...], other: tuple[object, ...]) -> bool:
    """Return whether two headings' scopes differ only in what one of them leaves unsaid."""
    return all(a == b or None in (a, b) for a, b in zip(one, other, strict=True))


def _heading_scope(heading: str) -> tuple[object, ...]:
    """Return the year, the test and the ages that a heading names, each None if it does not."""
    year, rest = split_year(heading)
    return (
        year,
        next(iter(tests_in(rest)), None),
        ages_in_heading(rest) if survey_quantity(rest) != "tested" else None,
    )


def _trust(heading: str, scope: tuple[object, ...]) -> tuple[bool, bool, int, bool]:
    """Return a key that sorts the most trusted column of sample sizes first.

    A prevalence is of the weighted sample, so an unweighted size comes last.
    """
    parts = words.words(heading)
    return (
        "unweighted" in parts,
        "denominator" not in parts,
        scope.count(None),
        not words.has(heading, words.TESTED),
    )


def tested_and_positive(table: Table, cells: SurveyCells, assumed: int) -> tuple[Floats, Floats]:
    """Return the numbers tested and positive. A prevalence with no size has the `assumed` one."""
    heading, rows, sizes, outcomes = cells

    def read(columns: Integers, at: Integers, whole: bool) -> Floats:
        numbers = read_numbers(table, rows[at], columns[at], whole)
        refuse(at[numbers.unreadable], columns, "cannot be read as a number. Correct it.")
        return numbers.values

    def refuse(wrong: Integers, columns: Integers, problem: str) -> None:
        for row, column in zip(rows[wrong[:1]].tolist(), columns[wrong[:1]].tolist(), strict=True):
            raise table.cell_error(row, column, problem)

    counts = survey_quantity(heading) == "positive"
    has_size = np.flatnonzero(sizes >= 0)
    tested = np.full(len(rows), np.nan)
    tested[has_size] = read(sizes, has_size, whole=True)
    positive = read(outcomes, np.arange(len(rows)), whole=counts)
    if not counts:
        if unsized := int(np.isnan(tested).sum()):
            table.warn(
                say(
                    "For {surveys:t} with no number tested, {assumed:,} people were assumed. Give "
                    "a column 'tested', or another number with --survey-size.",
                    surveys=counted(unsized, "survey"),
                    assumed=assumed,
                )
            )
        # A weighted sample need not be whole.
        tested = np.nan_to_num(tested, nan=assumed).round()
        signed = any("%" in cell for cell in table.texts[table.body[rows, outcomes]])
        positive = np.round(tested * positive / _unit(table, heading, positive, signed))
    wrong = np.flatnonzero(~((tested > 0) & (tested % 1 == 0)))
    refuse(wrong, sizes, "is not a number of people tested. Correct it.")
    wrong = np.flatnonzero(~((positive >= 0) & (positive <= tested) & (positive % 1 == 0)))
    refuse(
        wrong,
        outcomes,
        "must come to a whole number of positives, from 0 to the number tested. Correct it.",
    )
    return tested, positive


def _unit(table: Table, heading: str, values: Floats, signed: bool) -> int:
    """Return what a prevalence is out of, such as 1 or 100. `signed` says that a cell has a "%"."""
    text = re.sub(r"(?<=\d)[, .](?=000)", "", fold(heading).replace("_", " ").replace("‰", "/1000"))
    text = re.sub(r"\b(thousand|mille|mil)\b", "1000", text)
    if per := re.search(r"(?:\bper|\bpour|\bpor|/) ?(10{2,6})\b", text):
        unit = int(per[1])
    elif (
        signed
        or words.has(heading, words.PERCENT)
        or SURVEY_AREA in table.names
        or "according to" in text
    ):
        # The last two are signs of the DHS Program's tables, which hold percentages.
        unit = 100
    elif words.has(heading, _SHARE):
        unit = 1
    else:
        unit = 100 if (values > 1).any() else 1
        if unit == 1 or (values[values > 0] < 1).mean() > 0.8:
            top = float(np.nanmax(values))
            table.warn(
                say(
                    "{name} does not say whether it holds shares or percentages, and its {top:g} "
                    "was taken for {percentage:g}%. Put '%' or 'share' in the heading.",
                    name=quoted(heading),
                    top=top,
                    percentage=100 * top / unit,
                )
            )
    if unit in (1, 100):
        kind = say("share") if unit == 1 else say("percentage")
        note = say(
            "Positives are tested times the {kind:label} {name}, rounded.",
            kind=kind,
            name=quoted(heading),
        )
    else:
        note = say(
            "Positives are tested times the rate per {people:,} {name}, rounded.",
            people=unit,
            name=quoted(heading),
        )
    table.note(note)
    return unit
