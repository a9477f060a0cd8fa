"""Read the cases of age bands or other groups, from the same table as all cases."""

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal.data.arrays import Floats
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.series.case_series import GROUP_PREFIX
from jaxmal.data.series.counts import Counts, read_counts_beside
from jaxmal.data.tables.choices import case_measures
from jaxmal.data.tables.opening import Sources, case_layout
from jaxmal.data.tables.records import melt
from jaxmal.data.tables.subtotals import mark_subtotals
from jaxmal.data.text import fold, quoted


def group_counts(
    source: Sources, options: ReadOptions, places: Table | None, cases: Counts, used: list[str]
) -> dict[str, Floats]:
    """Return each group's cases in the shape of `cases.values`, under the key "cases.NAME".

    The table is read again for each group, with the group's own column, indicator or filter on rows
    (`where`), and that reading's notes are dropped. `places` is any list that puts places in
    districts. The names of the columns or indicators that were read (the measures) are appended to
    `used`, so that they are not reported as unused.
    """
    counts = {}
    for name, group in options.groups.items():
        chosen = group.model_dump(exclude_defaults=True)
        with within(f"The group {quoted(name)}: "):
            if not chosen or not name.strip() or {*name} & {*"./="}:
                raise InputError("give a name without . / or =, and a column, indicator or where.")
            # Rows are not added up over a column that selects this group's rows.
            split_by = {*map(fold, group.where)}
            chosen["sum_over"] = tuple(
                column for column in options.sum_over if fold(column) not in split_by
            )
            chosen["where"] = options.where | group.where
            layout = case_layout(source, options.model_copy(update=chosen), Notes())
            measures = case_measures(layout)
            # This marks in `layout` the rows that add up other places, so that they are skipped.
            mark_subtotals(layout, melt(layout, measures, whole=True))
            values = read_counts_beside(layout, measures, places, cases)
            if np.isnan(values).all():
                raise layout.table.error("it has no count for these places and periods.")
        used += [measure.name for measure in measures]
        counts[GROUP_PREFIX + name] = values
    return counts


def check_groups(numbers: dict[str, Floats], cases: Counts, table: Table) -> None:
    """Refuse groups whose cases add up to more than all the cases of a place and period."""
    groups = [values for name, values in numbers.items() if name.startswith(GROUP_PREFIX)]
    if groups and (over := np.argwhere(np.nansum(groups, axis=0) > numbers["cases"])).size:
        row, column = over[0]
        raise table.error(
            f"in {cases.places[row]}, {cases.calendar.label(cases.periods[column])}, the groups "
            f"have more cases than the {numbers['cases'][row, column]:g} in all. Check "
            '--cases-column: it can add columns up, as in "under 5 + over 5".'
        )
