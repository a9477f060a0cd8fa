"""Add up populations that are given by age and sex, in rows or in headings.

A band is an age group, a sex or both. It is parsed into a `Part`, whose `kinds` hold the sex, and
whose `rest` is the label's other words.
"""

import math
import re
from itertools import pairwise

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.files.table import Table
from jaxmal.data.tables.numerals import read_number_column
from jaxmal.data.tables.parts import Part, overlapping_pair, parse_part, split_part
from jaxmal.data.text import fold, listed, quoted

AGE = frozenset(("age", "ages", "agegroup", "idade", "edad"))
_AGE_OR_SEX = AGE | {"sex", "sexe", "sexo", "gender"}
# HDX writes T for both sexes and TL for all ages.
_EVERYONE = frozenset(("t", "tl", "total", "both", "sexes", "all"))
YEAR = re.compile(r"(?:19|20)\d\d")
_BESIDE_BAND = _EVERYONE | words.POPULATION | _AGE_OR_SEX | {"x", "years", "yrs"}


def is_everyone(heading: str) -> bool:
    """Return whether a heading stands for the whole population, as "Total" and "T_TL" do."""
    return words.total_of(heading) == "" or (
        words.has(heading, _EVERYONE) and set(words.words(heading)) <= _BESIDE_BAND
    )


def parse_band(heading: str) -> Part | None:
    """Return the ages and sex of a heading such as "F_00_04", or None if it names anything else."""
    part = parse_part(re.sub(r"(?i)(?<=\d)[ _]?plus", "+", YEAR.sub("", heading)))
    return part if (part.ages or part.kinds) and part.rest <= _BESIDE_BAND else None


def add_up_ages_and_sexes(table: Table) -> None:
    """Change a table so that it gives one population for each place and period.

    Its totals are used if it has any. Bands in headings are added up here. A column that holds
    bands is put in the table's `sum_over` option, so that its rows are added up when it is read.
    """
    _add_up_columns(table)
    where = table.options.where  # The columns by which the user picks rows.
    summed = []
    for column, name in enumerate(table.names):
        labels = table.sample(column)
        # A heading that names a quantity, as "Cases, all ages" does, is over numbers.
        if not words.has(name, _AGE_OR_SEX) or words.quantity(name) or name in where:
            continue
        # `total_of` is "" for a label such as "Total", which stands for everyone.
        if len(labels) < 2 or any(words.total_of(label) == "" for label in labels):
            continue
        bands = [label for label in labels if split_part(label) == (label, "")]
        if pair := overlapping_pair(bands, by_any_word=True):
            raise table.error(
                f"{' and '.join(map(quoted, pair))} may count the same people. Keep the rows for "
                "everyone, or parts that add up to them.",
                column=column,
            )
        summed.append(name)
    sum_over = tuple(dict.fromkeys([*table.options.sum_over, *summed]))
    table.options = table.options.model_copy(update={"sum_over": sum_over})


def _add_up_columns(table: Table) -> None:
    """Drop the columns of bands such as "F_00_04", adding them up if no other counts everyone."""
    parts = {
        column: part
        for column, name in enumerate(table.names)
        if fold(name) != fold(table.options.population_column or "") and (part := parse_band(name))
    }
    if len(parts) < 2:
        return
    rest = [column for column in range(len(table.names)) if column not in parts]
    names = [YEAR.sub("", table.names[column]) for column in rest]
    # A heading that is only a year, and so is now empty, is over that year's whole population.
    has_everyone = table.options.population_column or any(
        not name or is_everyone(name) or words.quantity(name) == "population" for name in names
    )
    if not has_everyone:
        dated = any(YEAR.search(table.names[column]) for column in parts)
        if dated or not (bands := _covering_bands(parts)):
            raise table.error(
                f"{listed(map(table.title, parts), 4)} do not add up to everyone. Name the column "
                "of the whole population with --population-column."
            )
        sums = sum(read_number_column(table, column, whole=True) for column in bands)
        rest.append(table.add_column("population", [f"{total:.0f}" for total in np.array(sums)]))
        titles = listed(map(table.title, bands), 4)
        table.note(say("Added up {columns:t} for the population.", columns=titles))
    table.keep_columns(rest)


def _covering_bands(parts: dict[int, Part]) -> list[int]:
    """Return the columns that count everyone once, by sex, by age or by both. There may be none."""
    for by_age, by_sex in ((False, True), (True, False), (True, True)):
        bands = [
            column
            for column, part in parts.items()
            if (bool(part.ages), bool(part.kinds)) == (by_age, by_sex)
        ]
        ages = sorted({parts[column].ages or (0, math.inf) for column in bands})
        # A band may end at its last completed year, or where the next begins.
        unbroken = all(0 <= later[0] - earlier[1] <= 1 for earlier, later in pairwise(ages))
        lifelong = bands and (ages[0][0], ages[-1][1]) == (0, math.inf)
        if unbroken and lifelong and len(bands) == len(ages) * (1 + by_sex):
            return bands
    return []
