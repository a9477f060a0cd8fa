"""Reading a programme's own plan: a sheet of districts and what each is to get."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from jaxmal._core.errors import suggestion
from jaxmal.data import words
from jaxmal.data.country.products import CHOICES, is_negated, kind_of, kinds_in, products_in
from jaxmal.data.files.spreadsheet import from_text
from jaxmal.data.files.table import Table
from jaxmal.data.names import Name
from jaxmal.data.notes import Notes
from jaxmal.data.options import ReadOptions
from jaxmal.data.side_tables.gazetteer import Area, Gazetteer
from jaxmal.data.tables.opening import joined_table
from jaxmal.data.text import fold, listed, quoted

_PACKAGE = words.set_of(
    "package packages intervention interventions mix measure measures product plan activity "
    "paquet pacote intervencao intervencoes"
)
_COVERAGE = words.set_of("coverage couverture cobertura")
_YEAR = words.set_of("year years annee annees ano anos")
_BESIDE_YEAR = words.set_of("of the plan calendar grant implementation du de do plano")
_NOTHING = ("", "none", "nothing", "nil", "no", "n", "0", "false", "non", "nao", "aucun", "n a")
_YES = ("yes", "y", "x", "1", "true", "oui", "sim", "✓", "✔")
_PERCENT = r"(\d+(?:[.,]\d+)?) ?%"
# The years that follow a name in a package, as in "IRS in years 1-2" or "IRS (2027)".
_OWN_YEARS = re.compile(
    r"(?i)(?:\bin )?(?:\byears? \d+|\b20\d\d)(?:(?: ?[-–] ?| to |, ?)\d+(?![\d %]*%))*"
)
_Bought: TypeAlias = tuple[str, tuple[int, ...] | None, float | None]
_CLAUSE = re.compile(rf"(.+) in years? (\d+(?:(?:-|, )\d+)*)(?: at {_PERCENT})?")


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
    """`listed` are the districts that it speaks of, even if it gives them nothing."""

    source: str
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
        first, last = self.years[0], self.years[-1]
        unbroken = last > first and len(self.years) == last - first + 1
        return f"{first}-{last}" if unbroken else ", ".join(map(str, self.years))


def timings_in(text: str) -> list[Timing]:
    """Read a cell of the column `timing`. Raises ValueError if it is in another form."""
    found = []
    for clause in filter(
        None, (each.strip() for each in re.split(r";| \+ ", text.replace("–", "-")))
    ):
        if not (parts := _CLAUSE.fullmatch(clause)):
            raise ValueError(f"write {quoted(clause)} as in 'spraying in years 1-2'.")
        spans = [[*map(int, each.split("-"))] for each in parts[2].split(", ")]
        years = tuple(x for each in spans for x in range(each[0], min(each[-1], 99) + 1))
        share = float(parts[3].replace(",", ".")) / 100 if parts[3] else None
        found.append(Timing(parts[1], years, share))
    return found


def read_plan_file(
    path: Path,
    districts: Sequence[str],
    regions: Mapping[str, str],
    names: Mapping[str, str],
    calendar_years: Sequence[int],
) -> PlanFile:
    """Read a plan in any of the layouts of docs/country-funding.md.

    Args:
        regions: The region of each district that has one.
        names: The menu's name for each way of writing it, which comes before the field's words.
        calendar_years: The year in which each year of the plan begins.

    Raises:
        InputError: A place, an intervention, a year or a coverage cannot be understood. A plan
            that was read in part would be compared unfairly, so nothing is passed over.
    """
    gazetteer = Gazetteer([*districts])
    gazetteer.learn("region", [(x, district) for district, x in regions.items()], parts=False)
    table = joined_table(path, ReadOptions(), Notes(), of_names=True, known=gazetteer.known())
    place_column, areas = _areas(table, gazetteer)
    sheet = _Sheet(table, {_plain(k): x for k, x in names.items()}, calendar_years, place_column)
    # A district's own rows overrule its region's, and those overrule the nation's.
    narrowest: dict[str, int] = {}
    for area in areas.values():
        for district in area.districts:
            narrowest[district] = min(narrowest.get(district, len(districts)), len(area.districts))
    entries = [
        PlanEntry(district, *each, f"{table.source}, row {table.row_numbers[row]}")
        for row, area in areas.items()
        for each in sheet.entries(row)
        for district in area.districts
        if narrowest[district] == len(area.districts)
    ]
    return PlanFile(table.source, entries, {*narrowest})


def _plain(text: str) -> str:
    return re.sub(r"[\s_\-–—/.]+", " ", fold(from_text(text))).strip()


def _areas(table: Table, gazetteer: Gazetteer) -> tuple[int, dict[int, Area]]:
    """The column of places, and the area of each row that is not a total."""
    found = {
        column: gazetteer.find([Name(from_text(x)) for x in table.cells(column)], heading, True)
        for column, heading in enumerate(table.names)
    }

    def merit(column: int) -> tuple[int, int, bool]:
        extents = [x.extent for x in {*found[column]} if x]
        named = words.mentions_place(table.names[column])
        return extents.count("district"), extents.count("region"), named

    column = max(found, key=merit)
    if not any(merit(column)):
        raise table.error("no column names the districts. Head one of them 'district'.")
    areas: dict[int, Area] = {}
    for row, (name, area) in enumerate(zip(table.cells(column), found[column], strict=True)):
        if not name:
            # A blank beside a region stands for that region. Otherwise it is a merged cell.
            wider = (own[row] for own in found.values())
            area = next((x for x in wider if x and x.extent == "region"), areas.get(row - 1))
        elif words.total_of(name) is not None and "total" in fold(name):
            continue
        if area is None:
            hint = suggestion(name, gazetteer.names("district", "region"))
            raise table.error(f"{quoted(name)} is no district or region. {hint}", row, column)
        areas[row] = area
    return column, areas


class _Sheet:
    """What the columns of a plan file mean, and what each of its rows buys."""

    def __init__(
        self, table: Table, names: Mapping[str, str], calendar_years: Sequence[int], places: int
    ) -> None:
        self.table, self.names, self.calendar_years = table, names, calendar_years
        headings = {n: _plain(x) for n, x in enumerate(table.names) if n != places and x}
        self.year, self.timing, self.coverage = (
            next((n for n, x in headings.items() if wanted(x)), None)
            for wanted in (
                lambda x: words.has(x, _YEAR) and {*x.split()} <= _YEAR | _BESIDE_YEAR,
                lambda x: x.startswith("timing"),
                lambda x: words.has(x, _COVERAGE) and not self._named(x),
            )
        )
        rest = {n: x for n, x in headings.items() if n not in (self.year, self.coverage)}
        dated = r"\b(?:20\d\d|(?:year|y|annee|ano) ?\d\d?)\b"
        self.dated = {n: found[0] for n, x in rest.items() if (found := re.search(dated, x))}
        undated = {n: re.sub(dated, "", x).strip() for n, x in rest.items()}
        self.packages = [n for n, x in undated.items() if not x or {*x.split()} <= _PACKAGE]
        self.packages = self.packages or [
            n for n, x in undated.items() if words.has(x, _PACKAGE) and not self._named(x)
        ]
        # A column for each intervention, or for its coverage.
        self.own = {
            n: name
            for n, x in undated.items()
            if (name := self._named(" ".join(w for w in x.split() if w not in _COVERAGE)))
            and (not self.packages or words.has(x, _COVERAGE))
        }
        if not (self.packages or self.own):
            raise table.error(
                "no column says what each district gets. Head one 'package', or give a column for "
                f"each year or each intervention. It has {listed(map(quoted, table.names), 8)}."
            )

    def entries(self, row: int) -> list[_Bought]:
        found: list[_Bought] = []
        for column in self.packages:
            for name, years, share in self._package(row, column):
                columns = [*(n for n, x in self.own.items() if _alike(x, name)), self.coverage]
                given = (self._share(row, n) for n in columns if n is not None)
                found.append(
                    (name, years, next((x for x in (share, *given) if x is not None), None))
                )
        for column, name in self.own.items() if not self.packages else ():
            found += self._answer(row, column, name)
        timed = self._timings(row)
        kept = [each for each in found if each[0] not in {x.name for x in timed}]
        return [*kept, *(each for each in timed if each.name in {x[0] for x in found})]

    def _named(self, text: str) -> str | None:
        """The one intervention that some words name, if they do."""
        if _plain(text) in self.names:
            return self.names[_plain(text)]
        found = products_in(text) or kinds_in(text)
        return found[0] if found else None

    def _package(self, row: int, column: int) -> Iterator[_Bought]:
        """Each intervention in a cell, with any years and coverage that follows it."""
        cell = self.table.cell(row, column)
        apart = r"[;&\n]|,(?! ?\d| ?[sS]\b)|/| (?:and|et|e|plus) "
        parts = [[x] if _plain(x) in self.names else re.split(apart, x) for x in cell.split("+")]
        for part in (part for each in parts for part in each):
            percent = re.search(rf"(?:\bat )?\(? ?{_PERCENT} ?\)?", part)
            text = part.replace(percent[0], " ") if percent else part
            dated = None if _plain(text) in self.names else _OWN_YEARS.search(text)
            text = (text.replace(dated[0], " ") if dated else text).replace("( )", " ").strip(" ,")
            if _plain(text) in _NOTHING or (is_negated(text) and not self._named(text)):
                continue
            presets = [] if _plain(text) in self.names else products_in(text)
            presets += [
                x for x in kinds_in(text) if presets and not any(_alike(x, y) for y in presets)
            ]
            if not (found := presets or [*filter(None, [self._named(text)])]):
                menu = listed(dict.fromkeys(self.names.values()), 20)
                problem = f"{quoted(text.strip())} is no intervention. The menu has {menu}."
                raise self.table.error(f"{problem} {CHOICES.partition(', or a')[0]}.", row, column)
            share = self._checked(percent[0], row, column) if percent else None
            years = self._years(row, column, dated[0] if dated else "")
            yield from ((name, years, share) for name in found)

    def _answer(self, row: int, column: int, name: str) -> Iterator[_Bought]:
        """A cell under an intervention's name: yes, no, a coverage, or the product."""
        cell = self.table.cell(row, column)
        if _plain(cell) in _YES:
            yield name, self._years(row, column), None
        elif re.fullmatch(r"[\d.,]+ ?%?", cell):
            if share := self._share(row, column):
                yield name, self._years(row, column), share
        else:
            yield from self._package(row, column)

    def _share(self, row: int, column: int) -> float | None:
        cell = self.table.cell(row, column)
        return self._checked(cell, row, column) if _plain(cell) not in ("", "n a") else None

    def _checked(self, text: str, row: int, column: int) -> float:
        found = re.fullmatch(r"[at (]*(\d*[.,]?\d+) ?(%)?[ )]*", text)
        number = float(found[1].replace(",", ".")) if found else -1
        share = number / 100 if found and (found[2] or number > 1) else number
        if not 0 <= share <= 1:
            problem = f"{quoted(text.strip())} is no coverage. Write it as in 80% or 0.8."
            raise self.table.error(problem, row, column)
        return share

    def _years(self, row: int, column: int, text: str = "") -> tuple[int, ...] | None:
        """Those of `text`, or else of the column's heading, or else of the row's own cell."""
        if not text and column not in self.dated and self.year is not None:
            column, text = self.year, self.table.cell(row, self.year)
        else:
            text = text or self.dated.get(column, "")
        if _plain(text) in ("", "all", "every", "all years", "every year"):
            return None
        first, years = self.calendar_years[0], list[int]()
        for start, end in re.findall(r"(\d+)(?:\.0)?(?:/\d+)?(?: ?(?:-|–|to) ?(\d+))?", text):
            low, high = int(start), int(end or start)
            # As in 2022-24.
            high += low // 100 * 100 * (high < 100 < low)
            shift = first - 1 if low > 100 else 0
            years += range(low - shift, min(high - shift, 99) + 1) or [0]
        return self._within(years, text, row, column)

    def _within(self, years: Sequence[int], text: str, row: int, column: int) -> tuple[int, ...]:
        count, first = len(self.calendar_years), self.calendar_years[0]
        if not years or min(years) < 1 or max(years) > count:
            raise self.table.error(
                f"{quoted(text)} is not among the plan's years, which are 1 to {count}, or {first} "
                f"to {first + count - 1}. --years and optimize.from change those.",
                row,
                column,
            )
        return tuple(years)

    def _timings(self, row: int) -> list[Timing]:
        if self.timing is None:
            return []
        try:
            found = timings_in(cell := from_text(self.table.cell(row, self.timing)))
        except ValueError as error:
            raise self.table.error(str(error), row, self.timing) from None
        for each in found:
            self._within(each.years, cell, row, self.timing)
            self._checked(f"{100 * (each.coverage or 0):f}%", row, self.timing)
        return [x._replace(name=self._named(x.name) or x.name) for x in found]


def _alike(one: str, other: str) -> bool:
    """Whether two names are for one kind of intervention, as any two nets are."""
    kinds = [[*map(kind_of, products_in(x) + kinds_in(x))][:1] for x in (one, other)]
    return one == other or kinds[0] == kinds[1] != []
