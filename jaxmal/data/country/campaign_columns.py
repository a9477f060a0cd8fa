"""Work out what each column of a table of campaigns holds, and which make up one kind of round.

A round is one distribution or spraying. A preset is one of jaxmal's interventions, such as
"pbo_net". Its kind is wider, as "net" is, and a product is narrower, as "Olyset Plus" is.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.arrays import Flags, Floats
from jaxmal.data.country.products import CHOICES, kind_of, presets_in, product_named, products_in
from jaxmal.data.files.table import Table
from jaxmal.data.side_tables.row_dates import NOT_DONE, holds_time, split_year
from jaxmal.data.tables.columns import is_numeric, share_of_cells
from jaxmal.data.tables.numerals import is_missing_mark, read_number_column, whole_digits
from jaxmal.data.text import fold, quoted

# "done" says whether a round took place. A "count", such as of houses sprayed, shows only that.
Role = Literal["time", "product", "done", "coverage", "nets", "resistance", "rounds", "count"]

PRODUCT = words.set_of("preset product produit produto insecticide brand drug vaccine")
YES = words.set_of(
    "yes y true 1 x oui sim si vrai done completed complete implemented conducted ongoing sprayed"
)
NO = words.set_of("no n false 0 non nao faux none cancelled canceled postponed")
PLANNED = words.set_of("planned scheduled prevu")
_WHAT = PRODUCT | words.set_of(
    "intervention interventions intervencao type types tipo measure campaign campagne activity "
    "tool kind what given commodity"
)
_NETS = words.set_of(
    "nets itn itns llin llins milda moustiquaires quantity qty quantite distributed"
)
_NOT_NETS = words.set_of(
    "cost price usd per population people persons households leftover % percent"
)
_DONE = words.set_of("implemented done completed conducted status happened sprayed realise statut")
_UNDONE = words.set_of("not cancelled canceled postponed")
_DEAD = words.set_of("mortality mortalite mortalidade susceptibility susceptible killed")
_NUMBERS: dict[Role, frozenset[str]] = {
    "coverage": words.set_of("coverage cov couverture cobertura use usage"),
    "resistance": words.set_of("resistance resistencia bioassay"),
    "rounds": words.set_of("rounds cycles passages ciclos"),
}
# Nets from these channels come all year round, so they are no campaign.
_ROUTINE = words.set_of("school schools routine continuous anc epi")
_RUN_TOGETHER = re.compile(
    r"(?i)(?<![a-z])(itns?|llins?|irs|smc|pbo|mda|pmc)(?=type|cov|use|rate|round)"
)
_TIMELESS = ("time", "product", "resistance")
_MOST_ROUNDS = 12
# Campaigns often report more people reached than they had counted.
_OVER_TARGET = 1.5


class Column(NamedTuple):
    """A column's position and role, with the year and the preset that its heading names, if any."""

    at: int
    role: Role
    year: str | None
    preset: str | None
    # Whether the heading names a product, as "PBO" does, and not only its kind, as "ITN" does.
    names_product: bool
    product: str


class Group(NamedTuple):
    """A set of columns that give each row at most one round."""

    columns: list[Column]
    year: str | None
    # What was given, unless a cell says.
    preset: str | None
    # Whether a row may have nothing in it, as under "IRS 2020" in a district that was not sprayed.
    optional: bool
    # The product that the headings or the title name, unless a cell names one.
    product: str = ""

    def with_role(self, role: Role) -> list[int]:
        """Return the positions of its columns that have a role."""
        return [column.at for column in self.columns if column.role == role]


def _heading_words(text: str) -> str:
    """Return a heading's words without its year, and without the "No." of "No. nets"."""
    return " ".join(words.words(_RUN_TOGETHER.sub(r"\1 ", split_year(text)[1]))).removeprefix("no ")


def campaign_columns(table: Table) -> list[Column]:
    """Return the columns whose headings or cells say something about a round."""
    columns = []
    for at, heading in enumerate(table.names):
        name = _heading_words(heading)
        presets = [preset for preset in presets_in(name) if preset != "treatment"]
        preset = presets[0] if len(set(map(kind_of, presets))) == 1 else None
        if role := _role(table, at, name, preset):
            preset = None if role == "resistance" else preset
            names_product = bool(preset and products_in(name))
            product = product_named(preset, name) if preset and preset not in heading else ""
            columns.append(Column(at, role, split_year(heading)[0], preset, names_product, product))
    return columns


def _role(table: Table, column: int, name: str, preset: str | None) -> Role | None:
    """Return a column's role, or None. `name` is its heading's words, which name any `preset`.

    The first of these that fits decides: answers of yes or no, dates, a heading such as "coverage",
    cells of words, and then numbers. Numbers are told apart by their heading and their size, since
    one of four digits or more is no percentage.
    """
    cells = [
        fold(cell)
        for cell in table.sample(column)
        if not is_missing_mark(cell) or fold(cell) == "none"
    ]
    if not cells or words.is_bookkeeping(name) or (preset and words.has(name, _ROUTINE)):
        return None
    others = [
        word
        for word in name.split()
        if not (presets_in(word) or word in _WHAT | YES | NO | {"mass"})
    ]
    # Such a heading is only a product or a year, so its cells must tell what they are.
    bare = not others and bool(preset or split_year(table.names[column])[0])
    answers = share_of_cells(
        cells, lambda cell: cell in YES | NO | PLANNED or cell.startswith("not ")
    )
    if (words.has(name, _DONE | _UNDONE) and answers > 0.5) or (bare and answers == 1):
        return "done"
    if holds_time(table, column):
        return "time"
    role = next((role for role, known in _NUMBERS.items() if words.has(name, known)), None)
    if role and share_of_cells(cells, presets_in) <= 0.5:
        return role
    if share_of_cells(cells, lambda cell: cell[0].isalpha()) > 0.5:
        if words.has(name, _DONE) and answers and share_of_cells(cells, presets_in) <= 0.5:
            return "done"
        named = share_of_cells(cells, presets_in) > 0.5 or (bare and any(map(presets_in, cells)))
        headed = words.has(name, _WHAT | _NETS) and answers <= 0.5
        return "product" if (named or headed) and not words.mentions_place(name) else None
    if not is_numeric(table, column):
        return None
    if preset and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells):
        return "time"
    is_share = words.has(name, words.PERCENT) or all(
        re.fullmatch(r"0?[.,]\d+|[01]([.,]0+)?|.*%", cell) for cell in cells
    )
    if is_share and (bare or name == "value" or (preset and set(others) <= words.PERCENT)):
        return "coverage"
    large = any(len(whole_digits(cell)) > 3 for cell in cells)
    if bare and not preset:  # Only a year heads it.
        if not large:
            return "coverage"
        titled = _presets_in_name(table)
        return "nets" if titled and kind_of(titled[0][1]) == "net" else "count"
    counts_nets = (
        words.has(name, _NETS)
        or bare
        or name in ("number", "count", "total")
        or (name == "value" and large)
    )
    if counts_nets and not words.has(name, _NOT_NETS) and (not preset or kind_of(preset) == "net"):
        return "nets"
    return "count" if preset and not words.has(name, words.set_of("cost price usd")) else None


def column_groups(table: Table, columns: list[Column]) -> list[Group]:
    """Return a group for each year and product in the headings, or one for the whole table.

    Within a year, what was given is taken from the cells of a `general` column of products, or else
    from the headings, or else from the table's name. Columns of counts, resistance or targets add
    no year, unless there are no other columns.
    """
    telling = [
        column
        for column in columns
        if column.role not in ("count", "resistance")
        and not words.has(table.names[column.at], NOT_DONE)
    ]
    years = list(dict.fromkeys(column.year for column in telling or columns if column.year))
    groups = []
    for year in list[str | None](years) or [None]:
        # Beside several years, an undated amount belongs to none of them.
        undated = [
            column
            for column in columns
            if not column.year and (len(years) < 2 or column.role in _TIMELESS)
        ]
        of_year = [column for column in columns if year and column.year == year] + undated
        general = [column for column in of_year if column.role == "product" and not column.preset]
        if any(presets_in(cell) for column in general for cell in table.sample(column.at)):
            groups.append(Group(of_year, year, None, len(years) > 1))
        elif any(column.preset for column in of_year):
            of_year = [
                column
                for column in of_year
                if column not in general or words.has(table.names[column.at], PRODUCT)
            ]
            groups += _by_product(of_year, year)
        else:
            preset, product = (None, "") if general else _given_in_name(table)
            groups.append(Group(of_year, year, preset, bool(year), product))
    return groups


def _by_product(columns: list[Column], year: str | None) -> Iterator[Group]:
    """Yield a group for each kind in the headings, or for each product of a kind that they name."""
    usual = {kind_of(column.preset): column.preset for column in columns if column.preset}
    plain = [
        column
        for column in columns
        if not column.preset and (len(usual) == 1 or column.role in ("time", "resistance"))
    ]
    for kind, preset in usual.items():
        alike = [column for column in columns if column.preset and kind_of(column.preset) == kind]
        products = _columns_by_product([column for column in alike if column.names_product])
        # Beside the nets of each product, those of no product are their total.
        totals = ("nets", "count", "done") if len(products) > 1 else ()
        shared = [
            column
            for column in alike + plain
            if not column.names_product and column.role not in totals
        ]
        optional = bool(year or totals or len(usual) > 1)
        for (product_preset, product), product_columns in (products or {(preset, ""): []}).items():
            yield Group(product_columns + shared, year, product_preset, optional, product)


def _columns_by_product(columns: list[Column]) -> dict[tuple[str | None, str], list[Column]]:
    """Group columns by preset and product. Only a preset whose columns all name one is split."""
    groups: dict[tuple[str | None, str], list[Column]] = {}
    for column in columns:
        names = {other.product for other in columns if other.preset == column.preset}
        if "" not in names:
            product = column.product
        elif len(names) == 2:  # The columns that name no product go with the one that is named.
            product = max(names)
        else:
            product = ""
        groups.setdefault((column.preset, product), []).append(column)
    return groups


def _presets_in_name(table: Table) -> list[tuple[str, str]]:
    """Return the sheet's name, the titles and the file's name that name a preset, each with it."""
    titles = (*table.titles[::-1], Path(table.side_file.partition("#")[0]).stem)
    named = ((title, presets_in(_heading_words(title))) for title in titles)
    return [(title, presets[0]) for title, presets in named if len(set(map(kind_of, presets))) == 1]


def _given_in_name(table: Table) -> tuple[str, str]:
    """Return the preset and the product that the sheet's name, a title or the file's name gives."""
    for title, preset in _presets_in_name(table):
        table.warn(
            say(
                "No column says what was given, so {name} was taken for {preset}.",
                name=quoted(title),
                preset=preset,
            )
        )
        return preset, product_named(preset, _heading_words(title))
    raise table.error(f"it needs a column 'intervention' with what was given. {CHOICES}")


def read_answers(table: Table, column: int, ahead: Flags) -> Flags:
    """Flag the rows whose round took place. One that is planned counts if it is still `ahead`."""
    heading = table.names[column]
    inverted = words.has(heading, _UNDONE)
    says_yes = not YES.isdisjoint(map(fold, table.sample(column)))
    answers = []
    for row, cell in enumerate(map(fold, table.cells(column))):
        if cell in PLANNED:
            answers.append(ahead[row])
        elif not cell and not says_yes and words.words(heading) in (("status",), ("statut",)):
            answers.append(True)  # Only the exceptions are marked.
        elif cell in YES | NO or is_missing_mark(cell) or cell.startswith("not "):
            answers.append((cell in YES) != inverted)
        else:
            raise table.error(
                f"{quoted(cell)} does not say whether it took place. Write yes, no or planned.",
                row,
                column,
            )
    return np.array(answers)


def read_amounts(table: Table, column: Column) -> Floats:
    """Read a column's numbers: nets as a count, and coverage and resistance as shares.

    The heading may give another unit, such as thousands or percent.
    """
    at = column.at
    heading = table.names[at]
    is_share = column.role in ("coverage", "resistance")
    scale = words.scale(split_year(heading)[1])
    if column.role == "count":
        return np.array([float(whole_digits(cell) or "nan") for cell in table.cells(at)])
    values = read_number_column(table, at, whole=not is_share and scale == 1)

    def refuse(wrong: Flags, problem: str) -> None:
        for row in np.flatnonzero(wrong)[:1].tolist():
            raise table.cell_error(row, at, problem)

    refuse(values < 0, "is negative. Correct it, or leave it blank.")
    if column.role == "rounds":
        wrong = (values > _MOST_ROUNDS) | (values % 1 > 0)
        refuse(wrong, f"is not a number of monthly rounds, from 1 to {_MOST_ROUNDS}.")
    if not is_share:
        if scale > 1:
            table.note(
                say(
                    "The numbers under {column:t} were multiplied by {scale:,.0f}.",
                    column=table.title(at),
                    scale=scale,
                )
            )
        return values * scale
    signed = np.array([cell.endswith("%") for cell in table.cells(at)])
    percent = signed | (values > _OVER_TARGET)
    if words.has(heading, words.PERCENT) and percent[~signed].any():
        percent[:] = True
    elif percent[~signed].any():
        refuse(~percent & (values > 0), "is a share among percentages. Write one kind.")
    elif words.has(heading, words.PERCENT) and (values[~signed] > 0).any():
        table.warn(
            say(
                "{column:t} has nothing over 1, so it was read as shares: 0.8 is 80%.",
                column=table.title(at),
            )
        )
    values = np.where(percent, values / 100, values)
    refuse(
        values > (_OVER_TARGET if column.role == "coverage" else 1),
        "is more than 100%. Write a share or a percentage.",
    )
    if (values > 1).any():
        table.warn(say("Coverage of over 100% was taken as 100%."))
    if column.role == "resistance" and words.has(heading, _DEAD):
        table.note(
            say(
                "Resistance is the share that survives, so it is 1 less {column:t}.",
                column=table.title(at),
            )
        )
        return 1 - values
    return values.clip(max=1)
