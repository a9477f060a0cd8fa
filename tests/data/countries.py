"""A small invented country, whose files a test can replace one at a time."""

import pytest

from jaxmal._core.errors import InputError
from jaxmal.data.country.reading import read_country

MONTHS = [f"2021-{month:02}" for month in range(1, 13)]
REGIONS = {
    "Lira District": "Lango",
    "Lira City": "Lango",
    "Kalungu District": "Buganda",
    "Kanungu District": "Kigezi",
    "Kabale District": "Kigezi",
}
PEOPLE = dict(zip(REGIONS, (300_000, 100_000, 200_000, 250_000, 150_000), strict=True))


def cases(district, month):
    return 1000 * (1 + list(REGIONS).index(district)) + 37 * month * (month % 3 + len(district))


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


EXPORT = table(
    "country,region,district,month,cases",
    [
        ("Uganda", region, district, label, cases(district, month))
        for district, region in REGIONS.items()
        for month, label in enumerate(MONTHS)
    ],
)
POPULATION = table("district,population", PEOPLE.items())


def country(files, export=EXPORT, population=POPULATION, **options):
    """Text that is given for a file is written to one."""
    for name in ("places_file", "survey_file", "care_seeking_file", "campaigns"):
        if isinstance(options.get(name), str):
            options[name] = files.write(options[name], f"{name.removesuffix('_file')}.csv")
    if population:
        options["population_file"] = files.write(population, "people.csv")
    return read_country(files.write(export) if isinstance(export, str) else export, **options)


def refusal(files, **options):
    with pytest.raises(InputError) as caught:
        country(files, **options)
    return str(caught.value)


def unmatched(data):
    return {row.name: row for row in data.unmatched.itertuples()}


def people(data):
    populations = {name: series.population for name, series in data.districts.items()}
    return {name: None if own is None else own[-1] for name, own in populations.items()}
