"""Read a programme's own plan: a sheet of districts and what each is to get.

What a district gets is its package. The menu is the study's list of the interventions that a plan
may buy, and a preset is one of jaxmal's own, such as "pbo_net".
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from jaxmal._core.errors import suggestion
from jaxmal._core.languages import TRANSLATED, in_language
from jaxmal._core.sentences import translation
from jaxmal.data import words
from jaxmal.data.country.products import (
    CHOICES,
    is_negated,
    kind_of,
    kinds_in,
    presets_in,
    products_in,
)
from jaxmal.data.files.spreadsheet import from_text
from jaxmal.data.files.table import Table
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.side_tables.gazetteer import Area, Gazetteer
from jaxmal.data.side_tables.row_dates import says_total
from jaxmal.data.tables.opening import read_side_table
from jaxmal.data.text import fold, listed, quoted

_PACKAGE = words.set_of(
    "package packages intervention interventions mix measure measures product plan activity "
    "paquet pacote intervencao intervencoes"
)
_COVERAGE = words.set_of("coverage couverture cobertura")
_YEAR = words.set_of("year years annee annees ano anos")
_BESIDE_YEAR = words.set_of("of the plan calendar grant implementation du de do plano")
_NOTHING = (
    *("", "none", "nothing", "nil", "no", "n", "0", "false", "non", "nao", "aucun", "n a"),
    *("rien", "neant", "nada", "nenhum", "nenhuma"),
)
# How the heading of the column `timing` begins, in plan.csv and in each language's workbook.
_TIMING = ("timing", "calendrier", "calendario")
_YES = ("yes", "y", "x", "1", "true", "oui", "sim", "✓", "✔")
_PERCENT = r"(\d+(?:[.,]\d+)?) ?%"
_IN, _YEARS = "(?:in|en|nos?|em)", "(?:years?|ann[ée]es?|anos?)"
_TO, _AT = "(?:to|à|a)", "(?:at|à|a)"
# The years that follow a name in a package, as in "IRS in years 1-2" or "IRS (2027)".
_OWN_YEARS = re.compile(
    rf"(?i)(?:\b{_IN} )?(?:\b{_YEARS} \d+|\b20\d\d)(?:(?: ?[-–] ?| {_TO} |, ?)\d+(?![\d %]*%))*"
)
# An intervention's name, with its years and its coverage if they are given.
_Purchase: TypeAlias = tuple[str, tuple[int, ...] | None, float | None]
_CLAUSE = re.compile(rf"(.+) {_IN} {_YEARS} (\d+(?:(?:-|, )\d+)*)(?: {_AT} {_PERCENT})?")


class PlanEntry(NamedTuple):
    """One intervention that a plan file gives to one district.

    Attributes:
        name: One of the menu's names, or else a preset.
        years: Counted from 1. With None it has its usual timing.
        place: The file and the row, for messages.
    """

    district: str
    name: str
    years: tuple[int, ...] | None
    coverage: float | None
    place: str


class PlanFile(NamedTuple):
    """The entries of a plan file. `listed` has its districts, even those that get nothing."""

    entries: list[PlanEntry]
    listed: set[str]


class Timing(NamedTuple):
    """One clause of the column `timing` of plan.csv, as in "spraying in years 1-2 at 70%"."""

    name: str
    years: tuple[int, ...]
    coverage: float | None = None

    def __str__(self) -> str:
        share = "" if self.coverage is None else f" at {100 * self.coverage:.10g}%"
        return f"{self.name} in year{'s' * (len(self.years) > 1)} {self.span()}{share}"

    def span(self) -> str:
        """Return the years as text, such as "1-3" or "1, 3"."""
        first, last = self.years[0], self.years[-1]
        unbroken = last > first and len(self.years) == last - first + 1
        return f"{first}-{last}" if unbroken else ", ".join(map(str, self.years))


def parse_timings(text: str) -> list[Timing]:
    """Read a cell of the column `timing`. Raises ValueError if it is in another form."""
    timings = []
    clauses = re.split(r";| \+ ", text.replace("–", "-"))
    for clause in filter(None, map(str.strip, clauses)):
        if not (parts := _CLAUSE.fullmatch(clause)):
            raise ValueError(f"write {quoted(clause)} as in 'spraying in years 1-2'.")
        spans = [[*map(int, span.split("-"))] for span in parts[2].split(", ")]
        years = tuple(year for span in spans for year in range(span[0], min(span[-1], 99) + 1))
        share = float(parts[3].replace(",", ".")) / 100 if parts[3] else None
        timings.append(Timing(parts[1], years, share))
    return timings


def read_plan_file(
    path: Path,
    districts: Sequence[str],
    regions: Mapping[str, str],
    names: Mapping[str, str],
    calendar_years: Sequence[int],
) -> PlanFile:
    """Read a plan in any of the layouts of docs/country.md.

    Args:
        regions: The region of each district that has one.
        names: The menu's name for each way of writing it. These are tried before the usual words
            for the presets.
        calendar_years: The year in which each year of the plan begins.

    Raises:
        InputError: A place, an intervention, a year or a coverage cannot be understood. A plan
            that was read in part would be compared unfairly, so nothing is passed over.
    """
    gazetteer = Gazetteer([*districts])
    gazetteer.learn(
        "region", [(region, district) for district, region in regions.items()], parts=False
    )
    table = read_side_table(path, ReadOptions(), Notes(), of_names=True, known=gazetteer.known())
    place_column, areas = _areas(table, gazetteer)
    sheet = _Sheet(table, _in_every_language(names), calendar_years, place_column)
    # A district's own rows overrule its region's, and those overrule the nation's.
    narrowest: dict[str, int] = {}
    for area in areas.values():
        for district in area.districts:
            narrowest[district] = min(narrowest.get(district, len(districts)), len(area.districts))
    entries = [
        PlanEntry(district, *purchase, f"{table.source}, row {table.row_numbers[row]}")
        for row, area in areas.items()
        for purchase in sheet.entries(row)
        for district in area.districts
        if narrowest[district] == len(area.districts)
    ]
    return PlanFile(entries, {*narrowest})


def _in_every_language(names: Mapping[str, str]) -> dict[str, str]:
    """Normalise the spellings of the menu's names, and add those that a translated workbook has."""
    spellings: dict[str, str] = {}
    for language in TRANSLATED:
        with in_language(language):
            for spelling, name in names.items():
                translated = translation(spelling)
                # One word for a kind, such as "PID", is read as it is in a table of campaigns.
                if " " in translated or not kinds_in(translated):
                    spellings[translated] = name
    pairs = [*spellings.items(), *names.items()]
    return {_normalise(spelling): name for spelling, name in pairs}


def _normalise(text: str) -> str:
    """Fold a text, and turn its dashes and other separators into single spaces."""
    return re.sub(r"[\s_\-–—/.]+", " ", fold(from_text(text))).strip()


def _areas(table: Table, gazetteer: Gazetteer) -> tuple[int, dict[int, Area]]:
    """Return the column of places, and the area of each row that is not a total."""
    by_column = {
        column: gazetteer.find(map(from_text, table.cells(column)), heading, respelt=True)
        for column, heading in enumerate(table.names)
    }

    def merit(column: int) -> tuple[int, int, bool]:
        extents = [area.extent for area in {*by_column[column]} if area]
        named = words.mentions_place(table.names[column])
        return extents.count("district"), extents.count("region"), named

    column = max(by_column, key=merit)
    if not any(merit(column)):
        raise table.error("no column names the districts. Head one of them 'district'.")
    areas: dict[int, Area] = {}
    for row, (name, area) in enumerate(zip(table.cells(column), by_column[column], strict=True)):
        if not name:
            # A blank beside a region stands for that region. Otherwise it is a merged cell.
            wider = (column_areas[row] for column_areas in by_column.values())
            area = next(
                (area for area in wider if area and area.extent == "region"), areas.get(row - 1)
            )
        elif says_total(name):
            continue
        if area is None:
            hint = suggestion(name, gazetteer.names("district", "region"))
            raise table.error(f"{quoted(name)} is no district or region. {hint}", row, column)
        areas[row] = area
    return column, areas


class _Sheet:
    """The columns of a plan file by their meaning, with methods that read what a row buys."""

    def __init__(
        self, table: Table, names: Mapping[str, str], calendar_years: Sequence[int], places: int
    ) -> None:
        self.table, self.names, self.calendar_years = table, names, calendar_years
        headings = {
            column: _normalise(heading)
            for column, heading in enumerate(table.names)
            if column != places and heading
        }

        def first_column(test: Callable[[str], bool]) -> int | None:
            return next((column for column, heading in headings.items() if test(heading)), None)

        self.year = first_column(
            lambda text: words.has(text, _YEAR) and {*text.split()} <= _YEAR | _BESIDE_YEAR
        )
        self.timing = first_column(lambda text: text.startswith(_TIMING))
        self.coverage = first_column(
            lambda text: words.has(text, _COVERAGE) and not self._intervention_in(text)
        )
        rest = {
            column: heading
            for column, heading in headings.items()
            if column not in (self.year, self.coverage)
        }
        dated = r"\b(?:20\d\d|(?:year|y|annee|ano) ?\d\d?)\b"
        self.dated = {
            column: match[0]
            for column, heading in rest.items()
            if (match := re.search(dated, heading))
        }
        undated = {column: re.sub(dated, "", heading).strip() for column, heading in rest.items()}
        self.packages = [
            column
            for column, heading in undated.items()
            if not heading or {*heading.split()} <= _PACKAGE
        ]
        self.packages = self.packages or [
            column
            for column, heading in undated.items()
            if words.has(heading, _PACKAGE) and not self._intervention_in(heading)
        ]
        # A column for each intervention, or for its coverage.
        self.by_intervention: dict[int, str] = {}
        for column, heading in undated.items():
            other_words = " ".join(word for word in heading.split() if word not in _COVERAGE)
            name = self._intervention_in(other_words)
            if name and (not self.packages or words.has(heading, _COVERAGE)):
                self.by_intervention[column] = name
        if not (self.packages or self.by_intervention):
            raise table.error(
                "no column says what each district gets. Head one 'package', or give a column for "
                f"each year or each intervention. It has {listed(map(quoted, table.names), 8)}."
            )

    def entries(self, row: int) -> list[_Purchase]:
        """Return what a row buys. The column `timing` overrules other years and coverages."""
        purchases: list[_Purchase] = []
        for column in self.packages:
            for name, years, share in self._package(row, column):
                columns = [
                    at for at, other in self.by_intervention.items() if _same_kind(other, name)
                ]
                if self.coverage is not None:
                    columns.append(self.coverage)
                shares = [share, *(self._share(row, at) for at in columns)]
                coverage = next((value for value in shares if value is not None), None)
                purchases.append((name, years, coverage))
        if not self.packages:
            for column, name in self.by_intervention.items():
                purchases += self._answer(row, column, name)
        timed = self._timings(row)
        timed_names = {timing.name for timing in timed}
        bought_names = {purchase[0] for purchase in purchases}
        untimed = [purchase for purchase in purchases if purchase[0] not in timed_names]
        return [*untimed, *(timing for timing in timed if timing.name in bought_names)]

    def _intervention_in(self, text: str) -> str | None:
        """Return the intervention that some words name, from the menu or the presets, or None."""
        if _normalise(text) in self.names:
            return self.names[_normalise(text)]
        presets = presets_in(text)
        return presets[0] if presets else None

    def _package(self, row: int, column: int) -> Iterator[_Purchase]:
        """Yield each intervention in a cell, with any years and coverage that follow it."""
        cell = self.table.cell(row, column)
        apart = r"[;&\n]|,(?! ?\d| ?[sS]\b)|/| (?:and|et|e|plus) "
        parts = [
            [piece] if _normalise(piece) in self.names else re.split(apart, piece)
            for piece in cell.split("+")
        ]
        for part in (part for pieces in parts for part in pieces):
            percent = re.search(rf"(?:\b{_AT} )?\(? ?{_PERCENT} ?\)?", part)
            text = part.replace(percent[0], " ") if percent else part
            dated = None if _normalise(text) in self.names else _OWN_YEARS.search(text)
            text = (text.replace(dated[0], " ") if dated else text).replace("( )", " ").strip(" ,")
            if _normalise(text) in _NOTHING or (
                is_negated(text) and not self._intervention_in(text)
            ):
                continue
            # Both functions return presets: those named, then the usual one of each other kind.
            presets = [] if _normalise(text) in self.names else products_in(text)
            presets += [
                kind
                for kind in kinds_in(text)
                if presets and not any(_same_kind(kind, preset) for preset in presets)
            ]
            names = presets or [*filter(None, [self._intervention_in(text)])]
            if not names:
                menu = listed(dict.fromkeys(self.names.values()), 20)
                problem = f"{quoted(text.strip())} is no intervention. The menu has {menu}."
                raise self.table.error(f"{problem} {CHOICES.partition(', or a')[0]}.", row, column)
            share = self._parse_coverage(percent[0], row, column) if percent else None
            years = self._years(row, column, dated[0] if dated else "")
            yield from ((name, years, share) for name in names)

    def _answer(self, row: int, column: int, name: str) -> Iterator[_Purchase]:
        """Yield what a cell under an intervention's name buys: yes, no, a coverage or a product."""
        cell = self.table.cell(row, column)
        if _normalise(cell) in _YES:
            yield name, self._years(row, column), None
        elif re.fullmatch(r"[\d.,]+ ?%?", cell):
            if share := self._share(row, column):
                yield name, self._years(row, column), share
        else:
            yield from self._package(row, column)

    def _share(self, row: int, column: int) -> float | None:
        """Return the coverage in a cell, or None if it is blank."""
        cell = self.table.cell(row, column)
        return None if _normalise(cell) in ("", "n a") else self._parse_coverage(cell, row, column)

    def _parse_coverage(self, text: str, row: int, column: int) -> float:
        """Return a coverage such as "80%", "80" or "0.8" as a share. Raises if it is none."""
        match = re.fullmatch(r"[atà (]*(\d*[.,]?\d+) ?(%)?[ )]*", text)
        number = float(match[1].replace(",", ".")) if match else -1
        share = number / 100 if match and (match[2] or number > 1) else number
        if not 0 <= share <= 1:
            problem = f"{quoted(text.strip())} is no coverage. Write it as in 80% or 0.8."
            raise self.table.error(problem, row, column)
        return share

    def _years(self, row: int, column: int, text: str = "") -> tuple[int, ...] | None:
        """Return the plan's years that `text` names, or else the column's heading or the row.

        Years count from 1, and None stands for the usual timing.
        """
        if not text and column not in self.dated and self.year is not None:
            column = self.year
            text = self.table.cell(row, self.year)
        else:
            text = text or self.dated.get(column, "")
        if _normalise(text) in ("", "all", "every", "all years", "every year"):
            return None
        first = self.calendar_years[0]
        years = list[int]()
        for start, end in re.findall(rf"(\d+)(?:\.0)?(?:/\d+)?(?: ?(?:-|–|{_TO}) ?(\d+))?", text):
            low, high = int(start), int(end or start)
            # As in 2022-24.
            high += low // 100 * 100 * (high < 100 < low)
            shift = first - 1 if low > 100 else 0
            years += range(low - shift, min(high - shift, 99) + 1) or [0]
        return self._check_years(years, text, row, column)

    def _check_years(
        self, years: Sequence[int], text: str, row: int, column: int
    ) -> tuple[int, ...]:
        """Return the years, or raise `InputError` if one is outside the plan."""
        count = len(self.calendar_years)
        first = self.calendar_years[0]
        if not years or min(years) < 1 or max(years) > count:
            raise self.table.error(
                f"{quoted(text)} is not among the plan's years, which are 1 to {count}, or {first} "
                f"to {first + count - 1}. --years and optimize.from change those.",
                row,
                column,
            )
        return tuple(years)

    def _timings(self, row: int) -> list[Timing]:
        """Return the clauses in a row's cell of the column `timing`."""
        if self.timing is None:
            return []
        cell = from_text(self.table.cell(row, self.timing))
        try:
            timings = parse_timings(cell)
        except ValueError as error:
            raise self.table.error(str(error), row, self.timing) from None
        for timing in timings:
            self._check_years(timing.years, cell, row, self.timing)
            self._parse_coverage(f"{100 * (timing.coverage or 0):f}%", row, self.timing)
        return [
            timing._replace(name=self._intervention_in(timing.name) or timing.name)
            for timing in timings
        ]


def _same_kind(one: str, other: str) -> bool:
    """Return whether two names are for one kind of intervention, as any two nets are."""
    kinds = [[*map(kind_of, presets_in(name))][:1] for name in (one, other)]
    return one == other or kinds[0] == kinds[1] != []
