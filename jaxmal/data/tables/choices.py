"""Choose which of a table's measures holds the cases, or another count that an option names.

A measure is one thing that the table counts: a column of numbers, or the rows of one indicator.
The table's `Layout` lists them. The parts of a count are its ages, sexes or species.

A measure's `quantity` is what its name says that it holds: "cases"; "count", which may be cases;
"subgroup", such as "under 5"; "other", which is known not to be cases; or None if the name does not
tell. The joined quantities are population, completeness and covariates.
"""

import re
from collections import Counter

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.options import joined_names, other_count_names
from jaxmal.data.tables.columns import is_own_output, sample_content, share_of_cells
from jaxmal.data.tables.layout import Layout, Measure
from jaxmal.data.tables.numerals import before_interval, whole_digits
from jaxmal.data.tables.parts import overlapping_pair, split_part
from jaxmal.data.text import fold, listed, quoted
from jaxmal.data.words import JOINED_QUANTITIES

BY_ROWS = "If each row is a patient, give --count-rows month or week."
_JUST_CASES = ("cases", "cas", "casos")
_MOST_PARTS = 200
_TESTS = ({"rdt", "mrdt", "tdr"}, {"microscopy", "microscopie", "microscopia"})


def named_measure(layout: Layout, name: str) -> Measure | None:
    """Return the measure of this name, or None. One that has periods is preferred."""
    exact = [measure for measure in layout.measures if measure.name == name]
    matches = exact or [measure for measure in layout.measures if fold(measure.name) == fold(name)]
    return max(matches, key=layout.is_dated, default=None)


def required_measure(layout: Layout, name: str, flag: str) -> Measure:
    """Return the measure that the option `flag` names. Raises `InputError` if there is none."""
    measure = named_measure(layout, name)
    if measure is None:
        hint = suggestion(name, [measure.name for measure in layout.measures if measure.name])
        raise layout.table.error(f"no column or indicator is named {quoted(name)} ({flag}). {hint}")
    return measure


def has_numbers(layout: Layout, measure: Measure) -> bool:
    """Return whether any column of a measure holds more than blanks and marks for missing."""
    return any(sample_content(layout.table, column) for column in measure.columns)


def case_measures(layout: Layout) -> list[Measure]:
    """Return the measure that counts cases, or the several that the user asked to add up."""
    table = layout.table
    options = layout.table.options
    candidates = [measure for measure in layout.measures if layout.is_dated(measure)]
    if options.cases_column is not None:
        under = [
            m for m in candidates if m.indicator and fold(m.heading) == fold(options.cases_column)
        ]
        if not under:
            return _listed_measures(layout, options.cases_column, "--cases-column")
        candidates = under
    if options.indicator is not None:
        of_indicator = [m for m in candidates if fold(m.indicator or "") == fold(options.indicator)]
        if not of_indicator:
            return _listed_measures(layout, options.indicator, "--indicator")
        candidates = of_indicator
    if len(candidates) == 1 and (options.cases_column or options.indicator):
        return candidates
    if is_own_output(table):
        return [required_measure(layout, "cases", "--cases-column")]

    taken = joined_names(options) | other_count_names(options)
    candidates = [
        measure
        for measure in candidates
        if measure.quantity not in JOINED_QUANTITIES and fold(measure.name) not in taken
    ]
    if not candidates:
        columns = table.listed_columns()
        raise table.error(
            f"no column holds case counts. Name it with --cases-column: {columns}. {BY_ROWS}"
        )
    filled = [measure for measure in candidates if has_numbers(layout, measure)] or candidates
    likely = _likely_cases(filled)
    # Running totals are the cases if they are asked for, and otherwise only if nothing else is.
    alike = [m for m in likely if words.is_cumulative(m.name) == bool(options.cumulative)]
    likely = alike if any(measure.quantity for measure in alike) else likely
    exact = [measure for measure in likely if fold(measure.name) in _JUST_CASES]
    if len(exact) == 1 < len(likely) and not any(words.is_confirmed(m.name) for m in likely):
        others = listed(quoted(measure.name) for measure in likely if measure not in exact)
        table.note(
            say(
                "Took {name} for the cases, not {others} (--cases-column).",
                name=quoted(exact[0].name),
                others=others,
            )
        )
        likely = exact
    if len(likely) == 1:
        return [_without_interval(layout, likely[0], filled)]
    raise _choice_error(layout, candidates, likely)


def _choice_error(layout: Layout, candidates: list[Measure], likely: list[Measure]) -> InputError:
    """Return the error for a table in which no measure, or more than one, is `likely` the cases."""
    table = layout.table
    by_indicator = len({measure.indicator for measure in candidates}) > 1 or layout.column_places
    flag = (
        "--indicator" if by_indicator or layout.indicator_column is not None else "--cases-column"
    )
    names = listed((quoted(measure.name, 120) for measure in likely or candidates), 12)
    if not likely:
        return table.error(f"nothing is named like a count of cases: {names}. Choose with {flag}.")
    starts = Counter(words.words(measure.name)[:2] for measure in likely)
    prefixed = len(likely) > 2 and max(starts.values()) > 1 and flag == "--cases-column"
    hint = ""
    if prefixed:
        hint = " If the headings end in places, give what precedes them to --indicator."
    if not any(words.quantity(measure.heading) for measure in likely):
        hint += f" {BY_ROWS}"
    return table.error(
        f"the cases could be any of {names}. Choose one with {flag}"
        f"{_sum_advice(likely, flag)}.{hint}"
    )


def measures_beside(layout: Layout, cases: list[Measure], wanted: str, flag: str) -> list[Measure]:
    """Return the measures of another count: a column in the cases' rows, or an indicator."""
    indicators = {measure.indicator for measure in cases}
    beside = [
        m for m in layout.measures if fold(m.heading) == fold(wanted) and m.indicator in indicators
    ]
    return beside or _listed_measures(layout, wanted, flag)


def _sum_advice(likely: list[Measure], flag: str) -> str:
    """Return the clause of an error that suggests adding measures up, or "".

    Only parts that cannot count the same people are offered as a sum, and then all of them.
    """
    names = [measure.name for measure in likely if measure.quantity]
    if not 1 < len(names) <= _MOST_PARTS or (
        overlapping_pair(names, by_any_word=False) and not _differ_by_test(names)
    ):
        starts = Counter(
            name[: -len(end)].strip(" ,") for name in names if (end := _final_part(name))
        )
        start, count = max(starts.items(), key=lambda pair: pair[1], default=("", 0))
        if count < 2 or not start:
            return ""
        return (
            f", or add up the ages and sexes of one with --indicator, such as {quoted(start, 200)}"
        )
    return f", or add them up with {flag} {quoted(' + '.join(names), 1000)}"


def _differ_by_test(names: list[str]) -> bool:
    """Return whether two names differ only in that one says RDT and the other microscopy.

    Registers count a case under one of the two, so they can be added up.
    """
    differing = set(words.words(names[0])) ^ set(words.words(names[-1]))
    return len(names) == len(differing) == 2 and all(differing & test for test in _TESTS)


def _final_part(name: str) -> str:
    """Return the ages and sexes that end a name, or ""."""
    ends = (name[cut.end() :] for cut in re.finditer(" ", name))
    return next((end for end in ends if split_part(end) == (end, "")), "")


def _without_interval(layout: Layout, chosen: Measure, others: list[Measure]) -> Measure:
    """Return the column of plain estimates if the chosen one has intervals, and else `chosen`.

    WHO writes "41 200 [40 300 - 42 100]" for show, and the estimate in a column of its own.
    """
    table = layout.table
    column = chosen.columns[0]
    sample = sample_content(table, column)
    if share_of_cells(sample, lambda cell: before_interval(cell) != cell) < 0.3:
        return chosen
    rows = [row for row in layout.rows_of(chosen)[:200].tolist() if table.cell(row, column)]
    shown = [whole_digits(before_interval(table.cell(row, column))) for row in rows]

    def agrees(other: Measure) -> bool:
        cells = [whole_digits(table.cell(row, other.columns[0])) for row in rows]
        pairs = [(int(a), int(b)) for a, b in zip(shown, cells, strict=True) if a and b]
        return 2 * len(pairs) > len(rows) and all(abs(a - b) <= 0.006 * a for a, b in pairs)

    plain = [m for m in others if m != chosen and m.indicator == chosen.indicator and agrees(m)]
    return plain[0] if len(plain) == 1 else chosen


def _likely_cases(candidates: list[Measure]) -> list[Measure]:
    """Return the measures that may be cases.

    One is returned alone if it is the total of the rest, or if it is named as cases and no other
    name says what it holds. `total_of` gives None for a name that is no total.
    """
    possible = [measure for measure in candidates if measure.quantity != "other"]
    possible = [m for m in possible if not words.is_attendance(m.name)] or possible
    totals = [m for m in possible if words.total_of(m.name) is not None]
    if len(totals) == 1 and all(m.quantity == "subgroup" for m in possible if m not in totals):
        return totals
    # Columns headed by nothing but a period are the table's main measure.
    named = [m for m in possible if m.quantity is not None or m in totals or not m.name]
    clear = len(named) == 1 and (named[0].quantity == "cases" or not named[0].name)
    return named if clear else possible


def _listed_measures(layout: Layout, wanted: str, flag: str) -> list[Measure]:
    """Return the measures that an option names: one, its parts, or several joined by "+"."""
    if measure := named_measure(layout, wanted):
        return [measure]
    if parts := _parts_of(layout, wanted, flag):
        return parts
    names = re.split(r"\s\+\s" if " + " in wanted else r"\+(?=.)", wanted)
    measures = [
        measure
        for name in map(str.strip, names)
        for measure in _parts_of(layout, name, flag) or [required_measure(layout, name, flag)]
    ]
    return list(dict.fromkeys(measures))


def _parts_of(layout: Layout, wanted: str, flag: str) -> list[Measure]:
    """Return the measures that begin with an indicator's name and go on with an age or a sex.

    If one of them is their total, only that is returned.
    """
    if flag == "--cases-column" or named_measure(layout, wanted):
        return []
    start = re.compile(re.escape(fold(wanted)) + r"(?:[\W_]*?[ _,.:(-]|(?=[<>]))(.+)")
    rests = {
        measure: match[1]
        for measure in layout.measures
        if layout.is_dated(measure) and (match := start.fullmatch(fold(measure.name)))
        if words.quantity(match[1]) not in ("other", *JOINED_QUANTITIES)
        and not words.is_cumulative(match[1])
    }
    totals = [measure for measure, rest in rests.items() if words.total_of(rest) == ""]
    if len(totals) == 1 or not 1 < len(rests) <= _MOST_PARTS:
        return totals[:1]
    if pair := overlapping_pair(list(rests.values()), by_any_word=True):
        names = (quoted(m.name, 120) for m, rest in rests.items() if rest in pair)
        raise layout.table.error(
            f"{' and '.join(names)} may count the same people. Name the parts to add up, as in "
            f'{flag} "a + b".'
        )
    return list(rests)
