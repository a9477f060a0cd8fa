"""Pick the prevalences out of a table of many indicators, such as the DHS Program's.

Every function changes the table in place. `survey_quantity` says whether an indicator's name means
the number "tested", the number "positive" or a "prevalence", and is None for any other.
"""

import re

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.series.parasite import parasites_in
from jaxmal.data.side_tables.row_areas import SURVEY_AREA
from jaxmal.data.side_tables.row_dates import kind_of_time
from jaxmal.data.side_tables.survey_columns import survey_quantity
from jaxmal.data.tables.columns import is_numeric, states_population
from jaxmal.data.text import counted, fold

_DHS_NAMES = "indicator,value,country name,survey year,denominator weighted,denominator unweighted"
_DHS_COLUMNS = {name.replace(" ", ""): name for name in _DHS_NAMES.split(",")}


def keep_prevalences(table: Table, parasite: str) -> None:
    """Leave only the rows about this parasite in whole areas, with a column for each indicator."""
    named = {"".join(words.words(name)): column for column, name in enumerate(table.names)}
    label = named.get("characteristiclabel", named.get("characteristic"))
    if label is not None and table.sample(label):
        _keep_dhs_areas(table, named, label)
    for column, name in enumerate(table.names):
        if words.has(name, words.set_of("species parasite")) and not is_numeric(table, column):
            others = [parasites_in(cell) not in ([], [parasite]) for cell in table.cells(column)]
            if not all(others):
                _leave_out(table, others, say("not about P. {parasite}", parasite=parasite))
    indicators = [
        c
        for c, heading in enumerate(table.names)
        if words.is_indicator(heading) and not words.is_code(heading) and not is_numeric(table, c)
    ]
    values = [
        c for c, heading in enumerate(table.names) if heading and words.is_plain_value(heading)
    ]
    if indicators and values and any(map(survey_quantity, table.sample(indicators[0]))):
        _spread(table, indicators[0], values[0])


def _leave_out(table: Table, rows: list[bool], why: str) -> None:
    """Drop the flagged rows with a note of why. Raises `InputError` if none would be left."""
    if all(rows):
        raise table.error(f"every row is {why}, so it has no survey to use.")
    if any(rows):
        table.note(say("Left out {rows:t}: {why:t}.", rows=counted(sum(rows), "row"), why=why))
        table.keep_rows(np.flatnonzero(~np.array(rows)))


def _keep_dhs_areas(table: Table, named: dict[str, int], label: int) -> None:
    """Keep the rows of a DHS table that are malaria prevalences in areas, and tidy its columns.

    The DHS Program lists areas among wealth quintiles and the like. Its API has a column for the
    kind of each label, and STATcompiler writes "Region : North".
    """
    split = [cell.rpartition(" : ") for cell in table.cells(label)]
    kinds = (
        table.cells(named["characteristiccategory"])
        if "characteristiccategory" in named
        else [kind for kind, _, _ in split]
    )
    table.set_column(label, [name for _, _, name in split])
    table.names[label] = SURVEY_AREA
    areas = [
        not kind
        or fold(kind) == "total"
        or words.has(kind, words.REGION | words.DISTRICT | {"county"})
        for kind in kinds
    ]
    _leave_out(table, [not area for area in areas], say("about a group of people and not an area"))
    if "indicatorid" in named:
        # Prevalence by rapid test or by microscopy, and the numbers tested, whose codes start "n".
        others = [
            not re.fullmatch(r"ml_pmal_c_(rdt|msy|n..)", fold(indicator))
            for indicator in table.cells(named["indicatorid"])
        ]
        _leave_out(
            table, others, say("not a prevalence of malaria (ML_PMAL_C_RDT or ML_PMAL_C_MSY)")
        )
    # So that they are known in any letter case.
    for name in named.keys() & _DHS_COLUMNS.keys():
        table.names[named[name]] = _DHS_COLUMNS[name]
    if {"surveyyear", "surveyyearlabel"} <= named.keys():
        # A survey of "2018-19" is filed under 2018, and took place around the new year.
        years, spans = (table.cells(named[key]) for key in ("surveyyear", "surveyyearlabel"))
        dates = [
            f"{year}-12-31" if re.match(rf"{year[:4]}-\d", span) else year
            for year, span in zip(years, spans, strict=True)
        ]
        table.set_column(named["surveyyear"], dates)
        table.names[named["surveyyear"]] = "date"
    if "indicatorid" in named:
        table.keep_columns([label, *(named[name] for name in _DHS_COLUMNS if name in named)])
    if not any(states_population(table, column) for column in range(len(table.names))):
        # These are the children whom DHS surveys usually test for malaria.
        table.add_column("ages", ["6-59 months"] * len(table.body))


def _spread(table: Table, indicator: int, value: int) -> None:
    """Give each survey indicator a column, and keep only the rows of positives or prevalences."""
    labels = table.cells(indicator)
    cells = table.cells(value)
    keys = [
        c
        for c, heading in enumerate(table.names)
        if words.mentions_place(heading) or kind_of_time(heading) or states_population(table, c)
    ]
    same = table.combinations(keys, np.arange(len(labels)))[0].tolist()
    columns = [column for column in range(len(table.names)) if column not in (indicator, value)]
    for label in filter(survey_quantity, dict.fromkeys(labels)):
        values = [cell if name == label else "" for name, cell in zip(labels, cells, strict=True)]
        if survey_quantity(label) == "tested":
            # Copy each number tested to the rows with the same place, date, ages and test.
            sizes = {key: cell for key, cell in zip(same, values, strict=True) if cell}
            values = [sizes.get(key, "") for key in same]
        columns.append(table.add_column(label, values))
    table.keep_columns(columns)
    others = [survey_quantity(label) in (None, "tested") for label in labels]
    _leave_out(table, others, say("no outcome of a survey"))
