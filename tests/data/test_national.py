"""The shipped figures by a country's name, its usual rain, and what a census says of its ages."""

import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal import InputError
from jaxmal.data.country.reading import read_country
from jaxmal.data.national.countries import find_country
from jaxmal.data.national.demography import TYPICAL, demographies
from jaxmal.data.national.rainfall import monthly_rain, seasonal_by_rain

MONTHS = pd.period_range("2020-01", "2021-12", freq="M").astype(str)


def export(places=("Kano", "Lagos"), **columns):
    rows = [{"district": x, "month": month, "cases": 100} for x in places for month in MONTHS]
    return pd.DataFrame(rows).assign(**columns)


def people_file(folder, text):
    (folder / "people.csv").write_text(text)
    return folder / "people.csv"


def test_every_country_is_found_by_its_code_and_by_both_its_names():
    for code, country in demographies().items():
        if code != TYPICAL:
            names = code.lower(), country.name.upper(), find_country(code).name
            assert {find_country(each).code for each in names} == {code}


@pytest.mark.parametrize(
    ("name", "code"),
    {
        " malawi ": "MWI",
        "Republic of Malawi": "MWI",
        "DRC": "COD",
        "D.R. Congo": "COD",
        "Congo (Kinshasa)": "COD",
        "Congo-Brazzaville": "COG",
        "Tanzania": "TZA",
        "Ivory Coast": "CIV",
        "cote d'ivoire": "CIV",
        "Moçambique": "MOZ",
        "Guinea": "GIN",
        "Guinea Bissau": "GNB",
        "Niger": "NER",
        "Vietnam": "VNM",
    }.items(),
)
def test_a_country_is_found_as_people_write_it(name, code):
    assert find_country(name).code == code


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Malawy", "Did you mean 'Malawi'"),
        ("Burkina", "Did you mean 'Burkina Faso'"),
        ("Congo (Zaire)", "no figures"),
        ("France", "has had malaria"),
        ("typical", "no figures"),
        ("", "no figures"),
    ],
)
def test_an_unknown_name_is_not_guessed(name, words):
    with pytest.raises(InputError, match=words):
        find_country(name)


def test_the_usual_rain_falls_when_it_is_known_to():
    assert monthly_rain("NGA")["Kano"].argmax() + 1 == 8
    assert monthly_rain("MWI")["Lilongwe"].argmax() + 1 == 1
    assert monthly_rain("UGA")["Gulu"].sum() == pytest.approx(365, rel=1e-3)


def test_a_district_takes_the_season_of_its_region_or_its_name_or_the_whole_country():
    assert seasonal_by_rain("NGA", ["Kano State", "LAGOS"], {}) == {
        "Kano State": True,
        "LAGOS": False,
    }
    # Nigeria has a state and, in another state, a local government area of this name.
    areas = ["Ekiti", "Fagge", "Dala", "Epe"]
    regions = {"Ekiti": "Sokoto State", "Fagge": "Kano", "Epe": "Lagos"}
    assert seasonal_by_rain("NGA", areas, regions) == {"Ekiti": True, "Fagge": True, "Epe": False}
    assert seasonal_by_rain("NGA", areas, {}) == {}
    assert seasonal_by_rain("MWI", ["Anywhere"], {}) == {"Anywhere": True}
    assert seasonal_by_rain("UGA", ["Anywhere"], {}) == {"Anywhere": False}
    assert seasonal_by_rain("IND", ["Anywhere"], {}) == {}


def test_the_users_rain_comes_before_the_usual_rain_and_that_before_the_cases():
    rain = [*[50.0] * 24, *[np.nan] * 48]
    table = export(["Kano", "Sokoto", "Elsewhere"], population=9000, rainfall=rain)
    found = read_country(table, country=find_country("Nigeria")).incidence
    assert found.groupby("location")[["suits_smc", "season_from"]].first().T.to_dict("list") == {
        "Kano": [False, "rain"],
        "Sokoto": [True, "usual rain"],
        "Elsewhere": [False, "cases"],
    }


BANDS = {"0-4": (200, 100), "5-14": (300, 200), "15+": (500, 700)}
CENSUSES = {
    "columns by sex": (
        "ADM2_EN,T_TL,F_00_04,F_05_14,F_15Plus,M_00_04,M_05_14,M_15Plus\n"
        "Kano,1000,90,150,260,110,150,240\nLagos,1000,50,100,350,50,100,350"
    ),
    "columns alone": "district,0-4,5-14,15+\nKano,200,300,500\nLagos,100,200,700",
    "columns that end where the next begins": (
        "district,<5,5-15,15+\nKano,200,300,500\nLagos,100,200,700"
    ),
    "cumulative columns": (
        "district,Population,Under 5,Under 15\nKano,1000,200,500\nLagos,1000,100,300"
    ),
    "rows by sex": "district,age group,sex,population\n"
    + "".join(
        f"{place},{band},{sex},{people[at] * percent // 100}\n"
        for at, place in enumerate(["Kano", "Lagos"])
        for band, people in BANDS.items()
        for sex, percent in (("F", 52), ("M", 48))
    ),
    "rows of two censuses": "district,year,age,population\n"
    + "".join(
        f"{place},{year},{band},{people[at] if year == 2021 else 300}\n"
        for at, place in enumerate(["Kano", "Lagos"])
        for year in (2008, 2021)
        for band, people in BANDS.items()
    ),
    "indicators": "district,period,indicator,value\n"
    + "".join(
        f"{place},2021,Population,1000\n{place},2021,Population under 5,{young}\n"
        f"{place},2021,Population under 15,{children}\n"
        for place, young, children in [("Kano", 200, 500), ("Lagos", 100, 300)]
    ),
}


@pytest.mark.parametrize("text", CENSUSES.values(), ids=CENSUSES)
def test_each_district_has_the_ages_of_its_census(tmp_path, text):
    data = jaxmal.read_cases(export(), population_file=people_file(tmp_path, text))
    assert data.series("Kano").population[-1] == 1000
    assert data.series("Kano").census.younger == pytest.approx({5: 0.2, 15: 0.5})
    assert data.series("Lagos").first(12).census.younger == pytest.approx({5: 0.1, 15: 0.3})


def test_a_column_of_children_is_enough_and_one_that_cannot_be_right_is_not_used(tmp_path):
    text = (
        "district,Population,Pop 0-59 months,Women 15-49\nKano,9000,1800,2000\nLagos,9000,17,2000"
    )
    data = jaxmal.read_cases(export(), population_file=people_file(tmp_path, text))
    assert [data.series(x).census.younger for x in data.locations] == [{5: 0.2}, {}]
    assert any("The ages of Lagos fit no population" in note for note in data.notes)


def test_single_years_of_age_are_added_up(tmp_path):
    rows = "".join(f"Kano,{age},{100 - age}\n" for age in range(80))
    path = people_file(tmp_path, f"district,age,population\n{rows}Kano,80+,160")
    younger = jaxmal.read_cases(export(["Kano"]), population_file=path).series().census.younger
    assert [younger[1], younger[5], younger[80]] == pytest.approx([0.02, 0.098, 0.968])


def test_only_a_population_of_an_earlier_year_is_carried_on_at_the_countrys_growth(tmp_path):
    def latest(text, country="Nigeria"):
        path = people_file(tmp_path, text)
        found = jaxmal.read_country(export(["Kano"]), population_file=path, country=country)
        return found.districts["population"]["Kano"]

    census = "district,year,population\nKano,2016,9000"
    assert latest(census) == pytest.approx(9000 * 1.02055**5, rel=1e-4)
    assert latest(census, None) == latest("district,population\nKano,9000") == 9000
    assert latest(f"{census}\nKano,2021,9500") == 9500


def test_a_census_with_as_many_women_as_men_is_added_up(tmp_path):
    rows = ["Kano,female,500000", "Kano,male,500000", "Lagos,female,400000", "Lagos,male,410000"]
    path = people_file(tmp_path, "\n".join(["district,sex,population", *rows]))
    found = jaxmal.read_country(export(), population_file=path).districts
    assert found["population"].tolist() == [1_000_000, 810_000]
