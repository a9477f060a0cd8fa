"""Whole countries from public files that are not ours to distribute."""

import json

import pandas as pd
import pytest
from shapely.geometry import shape

from jaxmal.data.country.reading import read_country
from scripts import malawi_campaigns
from tests.data.helpers import SHARED

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")

MALAWI = SHARED / "malawi"
CENSUS = MALAWI / "ResourceFile_PopulationSize_2018Census.csv"
CONFIRMED = "NMCP OPD Confirmed Malaria Cases Through "
CITIES = {f"{x} City": x for x in ("Blantyre", "Lilongwe", "Zomba")} | {"Mzuzu City": "Mzimba"}


@pytest.fixture(scope="module")
def malawi(tmp_path_factory):
    out = tmp_path_factory.mktemp("malawi")
    malawi_campaigns.write(MALAWI, out)
    return read_country(
        [MALAWI / "rdt.csv", MALAWI / "microscopy.csv"],
        indicator=f"{CONFIRMED}RDT + {CONFIRMED}Microscopy",
        places_file=MALAWI / "export_column_district.csv",
        population_file=CENSUS,
        care_seeking_file=MALAWI / "care_seeking_mis.csv",
        survey_file=out / "survey.csv",
        campaigns=out / "campaigns.csv",
        boundaries=MALAWI / "shapefile",
    )


def test_malawis_cases_are_those_of_its_placed_facilities(malawi):
    places = pd.read_csv(MALAWI / "export_column_district.csv").dropna(subset="district")
    columns = places["column"] - 1
    raw = sum(
        pd.read_csv(MALAWI / name).iloc[:, columns].sum().to_numpy()
        for name in ("rdt.csv", "microscopy.csv")
    )
    aside = malawi.cleaning.query("action == 'set aside'").groupby("district")["value"].sum()
    expected = pd.Series(raw, places["district"]).groupby(level=0).sum().sub(aside, fill_value=0)
    found = {name: pd.Series(series.cases).sum() for name, series in malawi.districts.items()}
    assert found == pytest.approx(expected.to_dict(), rel=0.005)
    assert set(malawi.unmatched["file"]) == {"rdt.csv and 1 other"}


def test_malawis_cities_join_their_districts(malawi):
    census = pd.read_csv(CENSUS).replace(CITIES).groupby("District")
    found = {name: series.population[0] for name, series in malawi.districts.items()}
    assert found == pytest.approx(census["Count"].sum().to_dict())
    assert malawi.regions == census["Region"].first().to_dict()
    areas = dict.fromkeys(found, 0.0)
    for feature in json.loads((MALAWI / "districts.geojson").read_text())["features"]:
        name = feature["properties"]["ADM2_EN"]
        areas[CITIES.get(name, name)] += shape(feature["geometry"]).area
    drawn = {name: shape(own).area for name, own in malawi.boundaries.districts.items()}
    assert drawn == pytest.approx(areas, rel=0.01, abs=1e-4)


def test_malawis_campaigns_and_survey(malawi):
    summary = pd.read_csv(MALAWI / "ITN_2018.csv", thousands=",").dropna(subset="Districts")
    expected = dict(zip(summary["Districts"].str.strip(), summary["Total"], strict=True))
    nets = {x.district: x.nets for x in malawi.campaigns if x.date.year == 2018}
    assert nets == pytest.approx(expected, abs=1)
    ((_, districts, survey),) = malawi.surveys
    assert (len(districts), survey.tested, survey.positive) == (28, 1000, 240)


def test_sierra_leones_chiefdoms_are_found_by_their_populations(files):
    path = SHARED / "sierra_leone/facility_months.csv"
    raw = pd.read_csv(path, usecols=["adm2", "adm3"]).drop_duplicates()
    people = files.folder / "people.csv"
    raw[["adm3"]].assign(population=30_000).to_csv(people, index=False)
    data = read_country(
        path,
        cases_column="conf",
        tested_column="test",
        presumed_column="maltreat - conf",
        population_file=people,
    )
    assert data.regions == dict(zip(raw["adm3"], raw["adm2"], strict=True))
    rates = data.incidence.set_index(["location", "year"])["for_attendance"]
    for name, series in data.districts.items():
        adjusted = pd.Series(series.cases / series.completeness, pd.DatetimeIndex(series.start))
        yearly = adjusted.groupby(adjusted.index.year).mean() * 12 / 30
        assert yearly.to_numpy() == pytest.approx(rates[name].to_numpy(), nan_ok=True), name
