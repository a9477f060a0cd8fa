"""Finding a country's districts, and lining their people up with them."""

import numpy as np
import pandas as pd
import pytest

from jaxmal.data import read_cases
from tests.data.countries import (
    EXPORT,
    MONTHS,
    PEOPLE,
    POPULATION,
    REGIONS,
    cases,
    country,
    people,
    refusal,
    table,
    unmatched,
)
from tests.data.helpers import noted, plain

CASES = {name: [cases(name, month) for month in range(12)] for name in REGIONS}
# Each district's first facility has 100 cases a month, and its second the rest.
FACILITIES = [
    (REGIONS[name], name, f"Parish {at}{own}", f"St {at}{own} HC II", label, count)
    for at, name in enumerate(REGIONS)
    for label, total in zip(MONTHS, CASES[name], strict=True)
    for own, count in (("a", 100), ("b", total - 100))
]
FLAT = table("facility,month,cases", [row[3:] for row in FACILITIES])
PLACES = table("facility,district", dict.fromkeys((row[3], row[1]) for row in FACILITIES))


def counts(data):
    return {name: plain(series.cases) for name, series in data.districts.items()}


def test_an_export_of_districts(files):
    data = country(files)
    assert (counts(data), people(data), data.regions) == (CASES, PEOPLE, REGIONS)
    assert data.unmatched.empty
    assert (data.campaigns, data.boundaries, data.surveys) == (None, None, [])
    assert data.quality[["facilities", "reporting_rate"]].isna().all(axis=None)
    incidence = data.incidence.set_index("location")["incidence"]
    assert incidence["Lira City"] == pytest.approx(sum(CASES["Lira City"]) / 100)


@pytest.mark.parametrize(
    "header",
    [
        "region,district,parish,facility",
        "orgunitlevel2,orgunitlevel3,orgunitlevel4,organisationunitname",
        "adm1,adm2,adm3,hf",
    ],
)
def test_nested_places_are_added_up_by_district(files, header):
    data = country(files, table(f"{header},month,cases", FACILITIES))
    assert (counts(data), data.regions) == (CASES, REGIONS)
    assert noted(data, "10 places", "added up", header.split(",")[1])
    assert data.quality["facilities"].tolist() == [2] * 5


def test_the_population_shows_the_level_or_the_flag_is_asked_for(files):
    export = table("adm1,adm2,adm3,hf,month,cases", FACILITIES).replace(" District", "")
    by_parish = table("adm3,population", dict.fromkeys((row[2], 5000) for row in FACILITIES))
    assert len(country(files, export, by_parish).districts) == 10
    by_facility = table("hf,population", dict.fromkeys((row[3], 5000) for row in FACILITIES))
    message = refusal(files, export=export, population=by_facility)
    assert "--location-column: 'adm1' (3), 'adm2' (5)" in message
    assert set(people(country(files, export, by_facility, location_column="adm2")).values()) == {
        1e4
    }


def test_facilities_are_not_taken_for_districts(files):
    assert "--places-file" in refusal(files, export=FLAT)
    assert counts(country(files, FLAT, places_file=PLACES)) == CASES


def test_names_that_the_places_file_and_the_export_do_not_share(files):
    places = PLACES.replace("St 0a HC II", "St 0a HC 2") + "\nFar HC II,Moroto District"
    lost = unmatched(country(files, FLAT, places_file=places))
    assert set(lost) == {"St 0a HC II", "St 0a HC 2", "Far HC II", "Moroto District"}
    assert "1,200 cases are left out" in lost["St 0a HC II"].consequence
    assert (lost["St 0a HC II"].file, lost["St 0a HC 2"].file) == ("cases.csv", "places.csv")
    assert lost["St 0a HC II"].suggestion.startswith("St 0a HC 2")


@pytest.mark.parametrize("heading", ["district", "name"])
def test_a_places_file_may_only_give_regions(files, heading):
    export = table("location,month,cases", [row.split(",")[2:] for row in EXPORT.split("\n")[1:]])
    data = country(files, export, places_file=table(f"{heading},region", REGIONS.items()))
    assert (counts(data), data.regions) == (CASES, REGIONS)


def test_a_population_is_required_but_not_of_every_district(files):
    assert "--population-file" in refusal(files, population=None)
    data = country(files, population=POPULATION.replace("Kalungu", "Kalunga"))
    assert people(data) == PEOPLE | {"Kalungu District": None}
    lost = unmatched(data)
    assert lost["Kalunga District"].suggestion == "Kalungu District"
    assert "200,000 people" in lost["Kalunga District"].consequence
    assert lost["Kalungu District"].suggestion == "Kalunga District"


def test_the_word_district_may_be_left_off_unless_that_leaves_a_doubt(files):
    short = POPULATION.replace(" District", "")
    data = country(files, population=short)
    assert people(data) == PEOPLE
    assert noted(data, "without the word")
    data = country(files, population=short.replace("\nLira City,100000", ""))
    assert people(data) == PEOPLE | {"Lira District": None, "Lira City": None}
    assert unmatched(data)["Lira"].suggestion == "Lira City or Lira District"


def test_codes_come_before_names(files):
    codes = {name: f"UG{at}" for at, name in enumerate(REGIONS)}
    rows = [(x, codes[x], m, n) for x in REGIONS for m, n in zip(MONTHS, CASES[x], strict=True)]
    respelt = [(name.replace("Kabale", "Kabaale"), codes[name], n) for name, n in PEOPLE.items()]
    export = table("district,district_code,month,cases", rows)
    assert people(country(files, export, table("district,pcode,population", respelt))) == PEOPLE


def census(places):
    return table(
        "District,Region,Year,Period,Age_Grp,Sex,Count",
        [
            (name, REGIONS.get(name, "Kigezi"), 2021, "2020-2024", age, sex, count * share / 100)
            for name, count in places.items()
            for age, sex, share in (
                ("0-4", "M", 9),
                ("0-4", "F", 8),
                ("5+", "M", 40),
                ("5+", "F", 43),
            )
        ],
    )


def test_a_census_by_age_and_sex_with_a_city_apart(files):
    population = census(PEOPLE | {"Kabale Town": 50_000})
    lost = unmatched(country(files, population=population))["Kabale Town"]
    assert "50,000 people" in lost.consequence
    assert lost.suggestion == "Kabale District"
    data = country(
        files, population=population, places_file="district,city / Kabale District,Kabale Town"
    )
    assert people(data) == PEOPLE | {"Kabale District": 200_000}
    assert data.unmatched.empty


def test_ages_that_overlap_are_not_added_up(files):
    assert "same people" in refusal(files, population=census(PEOPLE).replace("5+", "0-14"))


def test_a_district_is_not_added_to_its_own_facilities(files):
    population = POPULATION + "\nSt 0a HC II,1000\nSt 0b HC II,2000"
    assert people(country(files, FLAT, population, places_file=PLACES)) == PEOPLE


def test_a_file_for_each_indicator_and_weeks(files):
    keys = [(name, f"2021W{week}") for name in REGIONS for week in range(1, 53)]
    rows = [(*key, 200 + at * 7 % 31) for at, key in enumerate(keys)]
    export = [
        files.write(table("district,period,Malaria cases", rows), "a.csv"),
        files.write(table("district,period,Reporting rate", [(*k, 80) for k in keys]), "b.csv"),
    ]
    data = country(files, export)
    assert data.districts["Lira District"].cases.tolist() == [row[2] for row in rows[:52]]
    assert data.districts["Lira District"].completeness == pytest.approx(0.8)
    assert data.quality["reporting_rate"].tolist() == pytest.approx([0.8] * 5)


def test_renaming_districts_keeps_their_reporting_rates(files):
    rows = [(f"U{at}x", m, 500 + at, 60) for at in range(5) for m in MONTHS]
    places = table("orgunit,district", [(f"U{at}x", name) for at, name in enumerate(REGIONS)])
    data = country(files, table("orgunit,month,cases,reporting rate", rows), places_file=places)
    assert data.districts["Lira City"].completeness == pytest.approx(0.6)


def test_completeness_allows_for_testing_and_reporting(files):
    rates = [50] * 11 + [5]
    rows = [("Gulu", m, 100, 400, 200, rate) for m, rate in zip(MONTHS, rates, strict=True)]
    data = country(
        files,
        table("district,month,confirmed,tested,presumed,reporting rate", rows),
        "district,population / Gulu,12000",
        tested_column="tested",
        presumed_column="presumed",
    )
    series = data.districts["Gulu"]
    # A quarter of the 200 presumed cases are real, and half of the reports came.
    assert plain((series.cases / series.completeness).round(6)) == [300] * 11 + [None]
    assert data.incidence["for_reporting"].item() == pytest.approx(300)
    assert data.quality["periods"].item() == 11


def test_cleaning_is_on_by_default(files):
    export = FLAT.replace("St 0a HC II,2021-06,100", "St 0a HC II,2021-06,10000")
    data = country(files, export, places_file=PLACES)
    series, quality = data.districts["Lira District"], data.quality.set_index("location")
    assert series.cases[5] == CASES["Lira District"][5] - 100
    assert quality["set_aside"].to_dict() == dict.fromkeys(REGIONS, 0) | {"Lira District": 1}
    assert quality["reporting_rate"]["Lira District"] == pytest.approx(series.completeness.mean())
    assert noted(data, "cleaning.csv")
    assert not noted(data, "--show")
    raw = country(files, export, places_file=PLACES, clean=False)
    assert raw.districts["Lira District"].cases[5] == CASES["Lira District"][5] + 9900
    pd.testing.assert_index_equal(raw.cleaning.columns, data.cleaning.columns)
    assert raw.cleaning.empty


def test_care_seeking_by_region(files):
    care = "year,region,sought_care_pct,n / 2018,Lango Region,50,9 / 2018,Kigezi Region,80,9"
    data = country(files, care_seeking_file=care)
    rates = data.incidence.set_index("location")
    ratio = (rates["for_care_seeking"] / rates["crude"]).round(6)
    assert plain(ratio[list(REGIONS)]) == [2, 2, None, 1.25, 1.25]
    assert noted(data, "private care")


def test_surveys_of_regions_districts_and_the_nation(files):
    data = country(
        files,
        survey_file="""
        Year,Area,Ages,Test,Tested,Prevalence (%)
        2018-19,Lango,6-59 months,Microscopy,400,13
        2018-19,Kigezi,6-59 months,Microscopy,300,1
        2018-19,Buganda,6-59 months,Microscopy,200,0.5
        2018-19,Total,6-59 months,Microscopy,901,6.2
        2014,,6-59 months,RDT,1000,30
        2015,Uganda,6-59 months,RDT,1000,29
        2016,National,6-59 months,RDT,1000,28
        Apr-Jun 2021,Lira City,all,RDT,50,10
        2021,Kigesi,all,RDT,50,10
        """,
    )
    found = [
        (str(x.survey.date), set(x.districts), x.survey.tested, x.survey.positive)
        for x in data.surveys
    ]
    assert found == [
        ("2014-07-02", set(REGIONS), 1000, 300),
        ("2015-07-02", set(REGIONS), 1000, 290),
        ("2016-07-01", set(REGIONS), 1000, 280),
        ("2019-01-01", {"Lira District", "Lira City"}, 400, 52),
        ("2019-01-01", {"Kanungu District", "Kabale District"}, 300, 3),
        ("2019-01-01", {"Kalungu District"}, 200, 1),
        ("2021-05-15", {"Lira City"}, 50, 5),
    ]
    assert (data.surveys[3].survey.ages, data.surveys[3].survey.test) == ((0.5, 5), "microscopy")
    assert unmatched(data)["Kigesi"].suggestion == "Kigezi"
    assert not any(series.surveys for series in data.districts.values())


@pytest.mark.parametrize(
    ("text", "districts"),
    [
        ("year,tested,prevalence / 2021,100,24", [5]),
        ("year,area,tested,positive / 2021,Lango,90,2 / 2020,Lango,9,2 / Total,,99,4", [2, 2]),
        ("year,country,tested,prevalence / 2021,Ouganda,100,24", [5]),
        ("level,area,year,tested,prevalence / national,Ouganda,2021,100,24", [5]),
        (
            "region,district,year,tested,positive / Lango,,2020,9,2 / Lango,Lira City,2021,9,2",
            [2, 1],
        ),
        # Neither a misspelt district nor a small study displaces the larger area.
        ("region,district,year,tested,positive / Lango,,2021,9,2 / Lango,Lirra,2021,9,2", [2]),
        ("area,year,tested,positive / all,2021,1000,2 / Lira City,2021,950,2", [5, 1]),
    ],
)
def test_the_area_of_a_survey(files, text, districts):
    assert [len(x.districts) for x in country(files, survey_file=text).surveys] == districts


def test_a_region_that_shares_its_name_with_a_district(files):
    export = EXPORT.replace("Kigezi", "Kabale").replace("Kabale District", "Kabale")
    population = POPULATION.replace("Kabale District", "Kabale")
    for heading, size in (("region", 2), ("district", 1)):
        survey = f"{heading},year,tested,positive / Kabale,2021,100,3"
        assert (
            len(country(files, export, population, survey_file=survey).surveys[0].districts) == size
        )


def test_a_blank_slide_count_does_not_lose_the_rapid_tests(files):
    text = """
    facility,month,Confirmed by RDT,Confirmed by microscopy
    Mission,2021-01,100,5
    Mission,2021-02,110,
    Mission,2021-03,,4
    Mission,2021-04,120,NA
    """
    both = "Confirmed by RDT + Confirmed by microscopy"
    assert f"add them up with --cases-column {both!r}" in files.refusal(text)
    assert plain(files.read(text, cases_column=both, clean=True).series().cases) == [
        105,
        110,
        None,
        None,
    ]
    assert plain(files.read(text, cases_column=both).series().cases) == [105, None, None, None]


def test_the_largest_of_many_facilities_are_not_doubted_as_subtotals():
    random = np.random.default_rng(0)
    season = 1 + 0.4 * np.sin(np.arange(24) / 2)
    values = random.poisson(np.outer(season, random.gamma(2, 60, 600)))
    frame = pd.DataFrame(values, columns=[f"Clinic {at}" for at in range(600)])
    frame.insert(0, "month", pd.period_range("2020-01", periods=24, freq="M").astype(str))
    data = read_cases(frame)
    assert len(data.locations) == 600
    assert not noted(data, "sum of the other places")


def test_a_column_of_spellings_serves_every_file(files):
    data = country(
        files,
        population=POPULATION.replace("Kabale District", "Kabaale"),
        places_file="district,spelling / Kabale District,Kabaale / Kabale District,Kabare",
        survey_file="district,year,tested,positive / Kabare,2021,100,3",
    )
    assert people(data) == PEOPLE
    assert [survey.districts for survey in data.surveys] == [("Kabale District",)]


def test_files_of_different_places_must_name_their_cases_alike(files):
    export = [
        files.write("district,month,cases / Lira City,2021-01,5 / Lira City,2021-02,6", "a.csv"),
        files.write("district,month,total / Gulu,2021-01,5 / Gulu,2021-02,6", "b.csv"),
    ]
    assert "b.csv: it has no counts like" in refusal(files, export=export, cases_column="cases")


def test_a_district_does_not_pass_for_a_region_that_is_not_known(files):
    rows = [(name, 2021, 100, 3) for name in ("Kabale", "Teso", "Tooro", "Acholi")]
    data = country(files, survey_file=table("region,year,tested,positive", rows))
    assert (data.surveys, len(data.unmatched)) == ([], 4)


def test_a_survey_is_dated_between_its_start_and_its_end(files):
    data = country(files, survey_file="start,end,tested,positive / 2021-04-01,2021-04-21,100,3")
    assert str(data.surveys[0].survey.date) == "2021-04-11"


def test_a_population_as_dhis2_exports_it(files):
    rows = [("UBOS projected population", 2021, *pair) for pair in PEOPLE.items()]
    population = table("Data,Period,Organisation unit,Value", rows)
    assert people(country(files, population=population)) == PEOPLE
    assert "--population-column" in refusal(files, population=population.replace("UBOS", "Female"))
