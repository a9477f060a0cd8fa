"""Reading a country's files without planning: the public call, and the slips that stop a plan.

A slip is a likely mistake in the files that would change the plan.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal.data.country import reading as country_files
from jaxmal.data.country.inputs import CountryData
from jaxmal.data.national.countries import find_country
from jaxmal.data.text import counted


@dataclass(frozen=True, eq=False, repr=False)
class CountryReading:
    """What a country's files were taken to mean, as `read_country` returns it.

    Attributes:
        districts: A row for each district, by name: its `region`, its latest `population`, its
            `cases` in all, and the `first` and `last` period that has a count.
        surveys: A row for each survey: its `area`, the tuple of that area's `districts`, `date`,
            `tested`, `positive`, `test`, and `ages` as a pair of years. The last two are None
            where the file does not state them.
        campaigns: A row for each round in each district: `district`, `date`, `preset`, the
            `coverage`, `nets` and `resistance` that the file states, or else NaN, and the usual
            name of the `product`, which is "" if the file names only a kind or a preset.
        shapes: Each district's simplified GeoJSON geometry in degrees, by name.
        unmatched: A row for each name that matches nothing in another file: its `file`, the `name`,
            a `suggestion` and the `consequence`.
        notes: Everything that the reader guessed or doubts, as sentences.
        slips: Those of the notes that would stop `country`, unless `accept` overrules them.
    """

    districts: pd.DataFrame
    surveys: pd.DataFrame
    campaigns: pd.DataFrame
    shapes: dict[str, dict[str, Any]]
    unmatched: pd.DataFrame
    notes: list[str]
    slips: list[str]

    def __repr__(self) -> str:
        sizes = {"district": self.districts, "survey": self.surveys, "round": self.campaigns}
        told = [counted(len(table), noun) for noun, table in sizes.items()]
        return f"<CountryReading: {', '.join(told)}, {counted(len(self.slips), 'slip')}>"


def read_country(
    export: Any,
    *,
    population_file: str | Path | None = None,
    boundaries: str | Path | None = None,
    survey_file: str | Path | None = None,
    campaigns: str | Path | None = None,
    country: str | None = None,
    **reading: Any,
) -> CountryReading:
    """Read and match a country's files as `country` does, and fit nothing.

    Nothing is printed. docs/country-reference.md describes the files.

    Args:
        export: The cases: a file, a DataFrame, or a list of them.
        population_file: The people of each district, unless the export has them.
        boundaries: GeoJSON, a GeoPackage or a shapefile, zipped or not.
        survey_file: Prevalence surveys of the nation, of regions, of districts or of clusters.
        campaigns: A table of past and coming campaigns.
        country: Its English name or three-letter code. A population of another year is then
            carried to the periods of the counts at that country's rate of growth.
        **reading: Other options of `read_cases`, such as `places_file`. Cleaning is on unless
            `clean=False`.

    Returns:
        The `CountryReading`. Read its `slips` and its `notes` first.

    Raises:
        InputError: A file is broken or could be read in two ways, or there is no population.

    Example:
        >>> found = jaxmal.read_country(
        ...     "examples/export.csv", population_file="examples/population.csv"
        ... )
        >>> found.districts.index.tolist(), found.slips
        (['Lakeside', 'Plateau', 'Valley'], [])
    """
    try:
        named = None if country is None else find_country(country)
    except InputError as error:
        raise InputError(f"country: {error}.") from None
    data = country_files.read_country(
        export,
        country=named,
        growth=0.0 if named is None else named.growth,
        campaigns=None if campaigns is None else Path(campaigns),
        boundaries=None if boundaries is None else Path(boundaries),
        population_file=population_file,
        survey_file=survey_file,
        **reading,
    )
    return tabulated(data)


def tabulated(data: CountryData) -> CountryReading:
    """Turn what the reader found into the public `CountryReading`."""
    labels = next(iter(data.districts.values())).labels
    districts = []
    for name, series in data.districts.items():
        cases = pd.Series(series.cases, labels)
        people = float("nan") if series.population is None else series.population[-1]
        span = cases.first_valid_index(), cases.last_valid_index()
        districts.append((name, data.regions.get(name), people, cases.sum(), *span))
    surveys = [
        (area, members, survey.date, survey.tested, survey.positive, survey.test, survey.ages)
        for area, members, survey in data.surveys
    ]
    rounds = [(*campaign[:6], campaign.product) for campaign in data.campaigns or ()]

    def table(rows: list[Any], columns: str, **types: Any) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=columns.split(), dtype=object).astype(types)

    day = "datetime64[s]"
    return CountryReading(
        table(
            districts, "name region population cases first last", population=float, cases=float
        ).set_index("name"),
        table(
            surveys,
            "area districts date tested positive test ages",
            date=day,
            tested=int,
            positive=int,
        ),
        table(
            rounds,
            "district date preset coverage nets resistance product",
            date=day,
            coverage=float,
            nets=float,
            resistance=float,
        ),
        data.boundaries.districts if data.boundaries else {},
        data.unmatched,
        data.notes,
        list(data.slips),
    )


def labelled_notes(data: CountryData) -> list[str]:
    """Return the notes as lines for a console, with the warnings last so that they stay in view."""
    plain = [f"Note: {note}" for note in data.notes if note not in data.warnings]
    return plain + [f"Warning: {note}" for note in data.warnings if note not in data.slips]


def refuse_slips(data: CountryData) -> None:
    """Stop at the likely mistakes that would change the plan, unless the user has accepted them."""
    if data.slips:
        flags = " ".join(f"--accept {kind}" for kind in dict.fromkeys(data.slips.values()))
        raise InputError(
            "\n".join([*data.slips, f"If the files are right as they are, give {flags}."])
        )
