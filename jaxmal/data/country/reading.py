"""Read a country's files, and line them up by district.

The export is its table of cases. The `joiner` holds those, and joins the other files to them by its
`gazetteer`, the index of all that the files call their places.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say, translatable
from jaxmal.data.cleaning.record import cleaning_table
from jaxmal.data.cleaning.steps import SHOW_CLEANING
from jaxmal.data.country.boundaries import read_boundaries
from jaxmal.data.country.campaigns import read_campaigns
from jaxmal.data.country.district_level import layout_by_district
from jaxmal.data.country.inputs import AreaSurvey, CountryData
from jaxmal.data.country.quality import quality_table, series_to_fit
from jaxmal.data.files.table import Table
from jaxmal.data.national.demography import Demography
from jaxmal.data.national.rainfall import USUAL_RAIN, seasonal_by_rain
from jaxmal.data.notes import SHOW_ONE, Notes, Rank
from jaxmal.data.options import ReadOptions, parse_options
from jaxmal.data.reader import Reading
from jaxmal.data.series.districts import read_places_file
from jaxmal.data.series.incidence import BREAKS
from jaxmal.data.series.slips import note_split_districts
from jaxmal.data.side_tables.surveys import read_surveys
from jaxmal.data.tables.opening import Sources, case_table
from jaxmal.data.text import quoted

# Advice on flags of `jaxmal data`, and what stands for it beside a plan.
_ADVICE = translatable(
    {
        SHOW_CLEANING: "cleaning.csv lists each.",
        SHOW_ONE: "The table of data quality has the notes on each.",
    }
)


def read_country(
    source: Sources,
    *,
    campaigns: Path | None = None,
    boundaries: Path | None = None,
    breaks: Sequence[float] = BREAKS,
    country: Demography | None = None,
    growth: float = 0.0,
    hindsight: bool = True,
    **options: Any,
) -> CountryData:
    """Read a country's export, and line its other files up with the districts.

    docs/country-reference.md describes the files.

    Args:
        source: The export, as for `read_cases`.
        campaigns: A table of past and coming campaigns.
        boundaries: GeoJSON, a GeoPackage or a shapefile, zipped or not.
        breaks: The incidences at which one stratum ends and the next begins.
        country: Its usual rainfall decides the season of a district that has no rainfall.
        growth: The share a year by which a dated population is carried beyond its dates.
        hindsight: If false, cleaning does not see the counts after `end`, as a backtest needs.
        **options: Those of `read_cases`. Cleaning is on unless `clean` is false.

    Raises:
        InputError: A file is broken or could be read in two ways, or there is no population.
    """
    read_options = parse_options(options)
    notes = Notes()
    if read_options.location is not None:
        raise InputError("A plan is for every district, so leave out --location, or give --where.")
    place_list = read_places_file(read_options, notes)
    reading = _read_export(source, read_options, place_list, notes)
    reading.hindsight = hindsight
    joiner = reading.joiner
    people = reading.people(read_options.population_column, growth)
    if people.by_district is None:
        raise joiner.layout.table.error(
            "a plan needs the population of each district. Give --population-file, or name a "
            "column of the export with --population-column."
        )
    # Before the files that may be by region, since it may be the one to give the regions.
    shapes = None if boundaries is None else read_boundaries(Path(boundaries), joiner)
    rounds = None if campaigns is None else read_campaigns(Path(campaigns), joiner, people)
    surveys = [
        AreaSurvey(area.name or "national", area.districts, survey)
        for area, survey in read_surveys(joiner)
    ]
    data = reading.to_case_data(people, {})
    cases = joiner.cases
    gazetteer = joiner.gazetteer

    reported = {name: data.series(name) for name in data.locations}
    counts = np.array([series.cases for series in reported.values()])
    note_split_districts(counts, cases.places, cases.calendar, cases.periods, notes)
    districts = {name: series_to_fit(series, notes) for name, series in reported.items()}
    if gazetteer.shortened:
        name, district = next(iter(gazetteer.shortened.items()))
        notes.add(
            say(
                "Names were matched without the word for their level, as {name} was with "
                "{district}.",
                name=quoted(name),
                district=quoted(district),
            )
        )
    cleaning = data.cleaning() if cases.facilities else cleaning_table([])
    regions = gazetteer.regions()
    return CountryData(
        districts=districts,
        regions=regions,
        surveys=surveys,
        campaigns=rounds,
        boundaries=shapes,
        incidence=_with_usual_rain(data.incidence(breaks), country, regions),
        quality=quality_table(reported, districts, cases.facilities, cases.values, cleaning),
        cleaning=cleaning,
        unmatched=joiner.unmatched.table(),
        warnings=[
            _for_a_plan(note) for note, rank in notes.general.items() if rank == Rank.WARNING
        ],
        slips={note: kind for note, kind in notes.slips.items() if kind not in read_options.accept},
        notes=list(map(_for_a_plan, notes.summary())),
    )


def _with_usual_rain(
    incidence: pd.DataFrame, country: Demography | None, regions: dict[str, str]
) -> pd.DataFrame:
    """Let the country's usual rain decide `suits_smc` where the user's own rainfall has not.

    That column says whether a district is seasonal enough for seasonal chemoprevention (SMC), and
    `season_from` names what decided it.
    """
    if country is not None:
        verdicts = seasonal_by_rain(country.code, [*incidence["location"].unique()], regions)
        decided = incidence["location"].isin(verdicts) & (incidence["season_from"] != "rain")
        incidence.loc[decided, "suits_smc"] = [*map(verdicts.get, incidence["location"][decided])]
        incidence["season_from"] = incidence["season_from"].where(~decided, USUAL_RAIN)
    return incidence


def _read_export(
    source: Sources, options: ReadOptions, place_list: Table | None, notes: Notes
) -> Reading:
    """Read the export by district, with cleaning on unless it is turned off."""
    # With a population file, --population-column names a column of that file.
    changes = {"population_column": None} if options.population_file else {}
    export_options = options.model_copy(update=changes | {"clean": options.clean is not False})
    layout, adds_up = layout_by_district(
        case_table(source, export_options, notes), place_list, options.population_file
    )
    export_options = export_options.model_copy(
        update={"location_column": layout.table.options.location_column}
    )
    return Reading.of(source, layout, export_options, place_list, adds_up=adds_up, for_plan=True)


def _for_a_plan(note: str) -> str:
    """Replace a note's advice on `jaxmal data` with the advice that suits a plan."""
    for advice, instead in _ADVICE.items():
        note = note.replace(advice, instead)
    return note
