"""A country's cases under five, found by their headings."""

import numpy as np
import pytest

from tests.data.countries import MONTHS, country, table
from tests.data.helpers import noted

PEOPLE = "district,population / Lira,90000 / Gulu,80000"
CLINICS = [("Lira", "Ogur HC", 11), ("Lira", "Amach HC", 17), ("Gulu", "Awach HC", 29)]
ROWS = [
    (district, clinic, label, 40 + size + (size * month) % 13, 90 + size + (size * month) % 7)
    for district, clinic, size in CLINICS
    for month, label in enumerate(MONTHS)
]
PLACES = "district,facility,month,"


def in_lira(rows, at):
    return [sum(row[at] for row in rows if row[0] == "Lira" and row[2] == x) for x in MONTHS]


def lira(files, text, **options):
    return country(files, text, PEOPLE, **options).districts["Lira"]


def wide(header, cells):
    return table(PLACES + header, [(*row[:3], *cells(*row[3:])) for row in ROWS])


def long(header, cells):
    return table(PLACES + header, [(*row[:3], *own) for row in ROWS for own in cells(*row[3:])])


SUM = {"cases_column": "confirmed <5 + confirmed 5+"}
TWO_COLUMNS = wide("confirmed <5,confirmed 5+", lambda a, b: (a, b))


@pytest.mark.parametrize("clean", [True, False])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TWO_COLUMNS, SUM),
        (wide("Total,Under 5,Over 5", lambda a, b: (a + b, a, b)), {"cases_column": "Total"}),
        (wide("conf,conf_u5,test_u5", lambda a, b: (a + b, a, 3 * a)), {"cases_column": "conf"}),
        (
            wide("cas 0-11 mois,cas 1-4 ans,cas 5 ans et plus", lambda a, b: (9, a - 9, b)),
            {"indicator": "cas"},
        ),
        (long("age,cases", lambda a, b: [("<5 yrs", a), (">=5 yrs", b)]), {"sum_over": "age"}),
        (long("age,cases", lambda a, b: [("0-4", a), ("5+", b), ("Total", a + b)]), {}),
        (
            long("data,value", lambda a, b: [("Confirmed <5y", a), ("Confirmed 5y+", b)]),
            {"indicator": "Confirmed"},
        ),
    ],
    ids=range(7),
)
def test_the_split_is_found_in_every_layout(files, text, options, clean):
    data = country(files, text, PEOPLE, clean=clean, **options)
    series = data.districts["Lira"]
    assert series.group_cases["under5"].tolist() == in_lira(ROWS, 3)
    assert (series.cases - series.group_cases["under5"]).tolist() == in_lira(ROWS, 4)
    assert noted(data, "Cases under five from", "--no-age-split")


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("cases children,cases adults", "cases children + cases adults"),
        ("cases 0-14,cases 15+", "cases 0-14 + cases 15+"),
        ("cases 0-5,cases 6+", "cases 0-5 + cases 6+"),
        ("RDT cases <5,microscopy cases", "RDT cases <5 + microscopy cases"),
        ("deaths <5,cases", "cases"),
        ("cases <1,cases", "cases"),
    ],
)
def test_nothing_is_guessed_from_unclear_headings(files, header, chosen):
    assert not lira(files, wide(header, lambda a, b: (a, b)), cases_column=chosen).group_cases


def test_it_can_be_turned_off_and_yields_to_the_users_groups(files):
    assert not lira(files, TWO_COLUMNS, age_split=False, **SUM).group_cases
    groups = {"school_age+adults": "confirmed 5+"}
    assert [*lira(files, TWO_COLUMNS, groups=groups, **SUM).group_cases] == [*groups]
    assert not files.read(TWO_COLUMNS, **SUM).series("Ogur HC").group_cases
    assert files.read(TWO_COLUMNS, age_split=True, **SUM).series("Ogur HC").group_cases


def test_a_column_that_exceeds_the_cases_is_no_part_of_them(files):
    data = country(files, wide("cases,cases <5", lambda a, b: (a, b)), PEOPLE, cases_column="cases")
    assert not data.districts["Lira"].group_cases
    assert noted(data, "exceeds the cases")


def test_a_slip_takes_its_ages_with_it_and_a_blank_part_is_zero(files):
    rows = [list(row) for row in ROWS]
    rows[3][3], rows[5][3] = 90000, ""
    series = lira(files, table(PLACES + "confirmed <5,confirmed 5+", rows), **SUM)
    rows[3][3] = rows[5][3] = 0
    assert series.group_cases["under5"].tolist() == in_lira(rows, 3)


def test_facilities_with_ages_give_the_share_for_one_without(files):
    rows = [[*row[:3], row[3] + row[4], row[3]] for row in ROWS]
    rows[2][4] = ""
    series = lira(files, table(PLACES + "conf,conf_u5", rows), cases_column="conf")
    share = series.group_cases["under5"][2] / series.cases[2]
    np.testing.assert_allclose(share, rows[14][4] / rows[14][3], atol=0.002)
