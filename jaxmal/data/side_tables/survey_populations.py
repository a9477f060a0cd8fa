"""Read whom each row of surveys is about: the group, ages and diagnostic test that it states."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.populations import is_age_range
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags
from jaxmal.data.files.table import Table
from jaxmal.data.periods.spellings import parse_period
from jaxmal.data.side_tables.survey_columns import is_stated
from jaxmal.data.side_tables.survey_spellings import (
    ages_in_heading,
    parse_age_limit,
    parse_ages,
    tests_in,
)
from jaxmal.data.tables.numerals import is_missing_mark
from jaxmal.data.tables.survey_headings import MONTHS, YEARS, Stated, survey_field
from jaxmal.data.text import listed, quoted

_OTHERWISE = "If the column holds something else, rename it."
_GROUP = {("group",), ("groupe",), ("grupo",)}
# Children under five are surveyed by their months, as "6-59" or in bands such as "12-23".
_UNDER_FIVE = re.compile(r"(?:[0-69]|12|24|36|48)\D+59")
_TOTAL = frozenset(("total", "totals", "subtotal"))


@dataclass
class SurveyPopulations:
    """A table's columns of ages and of tests, by what each states."""

    table: Table
    columns: dict[Stated, int]
    # The column of the model's groups.
    group: int | None

    @classmethod
    def of(cls, table: Table, stating: list[int]) -> Self:
        """Find the columns of ages and tests among `stating`, and any column of groups."""
        columns = dict[Stated, int]()
        for column in stating:
            stated = survey_field(table.names[column])
            if stated is None or all(map(is_missing_mark, table.labels(column)[1])):
                continue
            for other, earlier in columns.items():
                if other == stated or {other, stated} in ({"ages", "youngest"}, {"ages", "oldest"}):
                    raise table.error(
                        f"{table.title(earlier)} and {table.title(column)} both state the "
                        f"{'test' if stated == 'test' else 'ages'}. Delete or rename one."
                    )
            columns[stated] = column
        groups = (
            c
            for c, name in enumerate(table.names)
            if words.words(name)[:1] in _GROUP and c not in stating and words.is_category(name)
        )
        return cls(table, columns, next(groups, None))

    def of_row(
        self, row: int, heading: str
    ) -> tuple[str | None, tuple[float, float] | None, str | None]:
        """Return a row's group, ages and test. What no cell states comes from the `heading`."""
        group = None if self.group is None else self.table.cell(row, self.group) or None
        if (ages := self.ages(row)) and group:
            raise self.table.error(
                "a survey has a group or ages, not both. Clear one.", row, self.group
            )
        tests = tests_in(heading)
        test = self.test(row) or (tests[0] if len(tests) == 1 else None)
        return group, ages or (None if group else ages_in_heading(heading)), test

    def note_unread(self, unused: list[int]) -> None:
        """Name the unused columns, and apart from them any that speak of ages or of a test."""
        table = self.table
        table.mention_unused(unused)
        unread = []
        if self.columns.keys() <= {"test"}:
            unread += [c for c in unused if "age" in words.words(table.names[c])]
        if "test" not in self.columns:
            unread += [c for c in unused if any(map(tests_in, table.sample(c)[:5]))]
        if unread:
            table.note(
                say(
                    "No ages or test of a survey were taken from {columns:t}. State them in "
                    "columns named 'ages' and 'test'.",
                    columns=listed(map(table.title, unread)),
                )
            )

    def totals(self) -> Flags:
        """Flag the rows that say "Total" where others have ages or a test."""
        is_total = np.zeros(len(self.table.body), bool)
        for column in self.columns.values():
            codes, labels = self.table.labels(column)
            totals = np.array([words.has(label, _TOTAL) for label in labels])
            if not totals.all():
                is_total |= totals[codes]
        return is_total

    def ages(self, row: int) -> tuple[float, float] | None:
        """Return a row's youngest and oldest age in years, or None if it states neither."""
        if (column := self.columns.get("ages")) is not None:
            ages = parse_ages(self.table.cell(row, column), self._in_months(row, column))
            if ages is None and self._is_filled(row, column):
                raise self._not_ages(row, column, "a range of ages", "2 to 10, 6-59 months or 15+")
            return ages
        youngest = self._limit(row, "youngest")
        oldest = self._limit(row, "oldest")
        if youngest is None and oldest is None:
            return None
        ages = youngest or 0.0, math.inf if oldest is None else oldest
        if ages[0] == ages[1] and ages[0] % 1 == 0:
            return ages[0], ages[0] + 1
        if not is_age_range(*ages):
            raise self.table.error(
                f"{ages[0]:g} to {ages[1]:g} years is not a range of ages. Make the oldest age "
                "greater than the youngest.",
                row,
                self.columns["youngest" if oldest is None else "oldest"],
            )
        return ages

    def test(self, row: int) -> str | None:
        """Return a row's diagnostic test, or None if it states none."""
        if (column := self.columns.get("test")) is None or not self._is_filled(row, column):
            return None
        cell = self.table.cell(row, column)
        if len(tests := tests_in(cell)) != 1:
            raise self.table.error(
                f"{quoted(cell)} is not one diagnostic test. Write microscopy, RDT or PCR, with a "
                f"row for each test, or leave it blank. {_OTHERWISE}",
                row,
                column,
            )
        return tests[0]

    def _limit(self, row: int, stated: Stated) -> float | None:
        """Return a row's "youngest" or "oldest" age in years, or None."""
        if (column := self.columns.get(stated)) is None:
            return None
        age = parse_age_limit(
            self.table.cell(row, column), self._in_months(row, column), stated == "oldest"
        )
        if age is None and self._is_filled(row, column):
            raise self._not_ages(row, column, "an age", "0.5, 15 or 6 months")
        return age

    def _in_months(self, row: int, column: int) -> bool:
        """Return whether ages are in months, by their heading or because they are like 6-59."""
        if words.has(self.table.names[column], MONTHS | YEARS):
            return words.has(self.table.names[column], MONTHS)
        if not (self._months_shown and re.search(r"\d\D+(11|23|35|47|59)$", self._range(row))):
            return False
        self.table.warn(say("Ages such as 6-59 were taken for months. Write 'months' or 'years'."))
        return True

    def _range(self, row: int) -> str:
        """Return a row's cells of ages, joined as in "6-59"."""
        stated: tuple[Stated, ...] = ("ages", "youngest", "oldest")
        return "-".join(
            self.table.cell(row, self.columns[field]) for field in stated if field in self.columns
        )

    @cached_property
    def _months_shown(self) -> bool:
        """Whether any row has ages such as 6-59, which only months would give."""
        return any(_UNDER_FIVE.fullmatch(self._range(row)) for row in range(len(self.table.body)))

    def _is_filled(self, row: int, column: int) -> bool:
        cell = self.table.cell(row, column)
        stated = is_stated(self.table, cell)
        if cell and not stated:
            self.table.note(
                say(
                    "Read {name} under {column:t} as not stated.",
                    name=quoted(cell),
                    column=self.table.title(column),
                )
            )
        return stated

    def _not_ages(self, row: int, column: int, wanted: str, examples: str) -> InputError:
        """Return the error for a cell that should hold ages."""
        cell = self.table.cell(row, column)
        # "02-Oct" is a date only once it has a year.
        dated = parse_period(cell) or (not cell[-1].isdigit() and parse_period(f"{cell} 2000"))
        problem = (
            "is a date, which is what Excel makes of ages such as 2-10. Format the column as text "
            f"and type it again, as in {examples}."
            if dated
            else f"is not {wanted}. Write it as in {examples}, or leave it blank. {_OTHERWISE}"
        )
        return self.table.error(f"{quoted(cell)} {problem}", row, column)
