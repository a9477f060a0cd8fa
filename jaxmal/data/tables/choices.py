"""Which of a table's measures is the one that is wanted."""

import re
from collections import Counter

from jaxmal._core.errors import suggestion
from jaxmal.data import words
from jaxmal.data.options import joined_names
from jaxmal.data.tables.columns import content, is_own_output
from jaxmal.data.tables.layout import JOINED_QUANTITIES, Layout, Measure
from jaxmal.data.text import fold, listed, quoted


def named_measure(layout: Layout, name: str) -> Measure | None:
    exact = [measure for measure in layout.measures if measure.name == name]
    found = exact or [measure for measure in layout.measures if fold(measure.name) == fold(name)]
    return max(found, key=layout.is_dated, default=None)


def required_measure(layout: Layout, name: str, flag: str) -> Measure:
    measure = named_measure(layout, name)
    if measure is None:
        hint = suggestion(name, [measure.name for measure in layout.measures if measure.name])
        raise layout.table.error(f"no column or indicator is named {quoted(name)} ({flag}). {hint}")
    return measure


def has_numbers(layout: Layout, measure: Measure) -> bool:
    return any(content(layout.table, column) for column in measure.columns)


def case_measures(layout: Layout) -> list[Measure]:
    """The measure that counts cases, or the several that the user asked to have added up."""
    table, options = layout.table, layout.table.options
    candidates = [measure for measure in layout.measures if layout.is_dated(measure)]
    if options.cases_column is not None:
        under = [
            m for m in candidates if m.indicator and fold(m.heading) == fold(options.cases_column)
        ]
        if not under:
            return _listed_measures(layout, options.cases_column, "--cases-column")
        candidates = under
    if options.indicator is not None:
        own = [m for m in candidates if fold(m.indicator or "") == fold(options.indicator)]
        if not own:
            return _listed_measures(layout, options.indicator, "--indicator")
        candidates = own
    if len(candidates) == 1 and (options.cases_column or options.indicator):
        return candidates
    if is_own_output(table):
        return [required_measure(layout, "cases", "--cases-column")]

    taken = joined_names(options)
    candidates = [
        measure
        for measure in candidates
        if measure.quantity not in JOINED_QUANTITIES and fold(measure.name) not in taken
    ]
    if not candidates:
        columns = listed(map(table.title, range(len(table.names))), 12)
        raise table.error(f"no column holds case counts. Name it with --cases-column: {columns}.")
    likely = _likely([m for m in candidates if has_numbers(layout, m)] or candidates)
    if len(likely) == 1:
        return likely
    by_indicator = len({measure.indicator for measure in candidates}) > 1 or layout.column_places
    flag = (
        "--indicator" if by_indicator or layout.indicator_column is not None else "--cases-column"
    )
    names = listed((quoted(measure.name, 120) for measure in likely or candidates), 12)
    if not likely:
        raise table.error(f"nothing is named like a count of cases: {names}. Choose with {flag}.")
    starts = Counter(words.words(measure.name)[:2] for measure in likely)
    prefixed = len(likely) > 2 and max(starts.values()) > 1 and flag == "--cases-column"
    hint = " If the headings end in places, give what precedes them to --indicator." * prefixed
    raise table.error(
        f"the cases could be any of {names}. Choose one with {flag}, or add some up with "
        f"{flag} {quoted(f'{likely[0].name} + {likely[1].name}', 250)}.{hint}"
    )


def _likely(candidates: list[Measure]) -> list[Measure]:
    """The measures that may be cases. Only a name that says so beats the others."""
    possible = [measure for measure in candidates if measure.quantity != "other"]
    totals = [m for m in possible if words.total_of(m.name) is not None]
    if len(totals) == 1 and all(m.quantity == "subgroup" for m in possible if m not in totals):
        return totals
    # Columns headed by nothing but a period are the table's main measure.
    named = [m for m in possible if m.quantity is not None or m in totals or not m.name]
    clear = len(named) == 1 and (named[0].quantity == "cases" or not named[0].name)
    return named if clear else possible


def _listed_measures(layout: Layout, wanted: str, flag: str) -> list[Measure]:
    """One measure by name, or several whose names are joined by plus signs."""
    if measure := named_measure(layout, wanted):
        return [measure]
    names = re.split(r"\s\+\s" if " + " in wanted else r"\+(?=.)", wanted)
    measures = [required_measure(layout, name.strip(), flag) for name in names]
    return list(dict.fromkeys(measures))
