"""Changes in attendance and testing, as a fit's completeness takes them."""

import numpy as np
import pytest

from jaxmal.data import read_cases
from jaxmal.data.series.incidence import adjusted_counts
from tests.data.countries import country, table
from tests.data.helpers import noted

TIME = np.arange(60)
MONTHS = (np.datetime64("2019-01") + TIME).astype(str)
MALARIA = 400 * np.exp(0.6 * np.cos(TIME * np.pi / 6))
OTHERS = 2000 * np.exp(0.4 * np.sin(TIME * np.pi / 6))
HALVED = np.where(TIME < 30, 1, 0.5)
PEOPLE = "district,population / Lira,90000"


def export(clinics, heading="OPD attendance"):
    """Each clinic has its malaria and its other visits. NaN is a blank."""
    generator, rows = np.random.default_rng(0), []
    for at, (malaria, others) in enumerate(clinics):
        cases, visits = (np.round(x * generator.lognormal(0, 0.07, 60)) for x in (malaria, others))
        rows += zip(
            ["Lira"] * 60, [f"Clinic {at}"] * 60, MONTHS, cases, cases + visits, strict=True
        )
    return table(f"district,facility,month,confirmed cases,{heading}", rows).replace("nan", "")


def lira(files, *clinics, **options):
    return country(files, export(clinics), PEOPLE, **options).districts["Lira"]


def change(series):
    """Of the adjusted cases, from the first two years to the last two."""
    counts = adjusted_counts(series)
    return counts[-24:].sum() / counts[:24].sum()


@pytest.mark.parametrize("share", [HALVED, HALVED[::-1], 3.0 ** (-TIME / 59)], ids=range(3))
def test_a_change_in_all_visits_is_no_change_in_malaria(files, share):
    clinic = MALARIA * share, OTHERS * share
    data = country(files, export([clinic, clinic]), PEOPLE)
    assert change(data.districts["Lira"]) == pytest.approx(1, abs=0.1)
    assert noted(data, "other causes than malaria")
    yearly = data.incidence["incidence"]
    assert yearly.max() < 1.2 * yearly.min()


def test_it_can_be_turned_off(files):
    series = lira(files, (MALARIA * HALVED, OTHERS * HALVED), attendance_column="none")
    assert change(series) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    "others",
    [OTHERS, OTHERS * 1.035 ** (TIME / 12), OTHERS * np.where(abs(TIME - 40) < 2, 3, 1)],
    ids=["seasons", "growth", "an outbreak"],
)
def test_a_fall_in_malaria_alone_stays_a_fall(files, others):
    assert (
        lira(files, (MALARIA * HALVED, others), (MALARIA * HALVED, others)).completeness == 1
    ).all()


def test_visits_that_testing_moves_to_malaria_are_no_fall_in_attendance(files):
    moved = np.where(TIME < 30, 0, OTHERS / 2)
    assert (lira(files, (MALARIA + moved, OTHERS - moved)).completeness == 1).all()


def test_missing_reports_count_once_even_a_hospitals(files):
    silent = np.where(TIME < 30, 1, np.nan)
    clinics = (MALARIA, OTHERS / 4), (MALARIA, OTHERS), (MALARIA * silent, OTHERS * silent)
    series, plain = (lira(files, *clinics, attendance_column=x) for x in (None, "none"))
    np.testing.assert_array_equal(series.completeness, plain.completeness)
    assert series.completeness[-1] == pytest.approx(2 / 3, abs=0.02)


def test_a_clinic_that_begins_to_give_its_attendance_is_no_rise(files):
    late = np.where(TIME < 30, np.nan, 0.8)
    assert (lira(files, (MALARIA, OTHERS), (MALARIA, OTHERS * late)).completeness == 1).all()


def test_without_hindsight_a_cut_reads_as_a_file_that_ends_there(files):
    gaps = np.where(TIME % 7 == 3, np.nan, 1) * np.where(TIME < 40, 1, 3)
    text = export([(MALARIA * HALVED, OTHERS * HALVED), (MALARIA * gaps, OTHERS * HALVED)])
    early = "\n".join(x for x in text.split("\n") if ",2022-" not in x and ",2023-" not in x)
    ended = country(files, early, PEOPLE).districts["Lira"]
    assert country(files, text, PEOPLE, end="2021-12", hindsight=False).districts["Lira"] == ended
    assert country(files, text, PEOPLE, end="2021-12").districts["Lira"] != ended


def test_a_strike_of_two_months_counts(files):
    strike = np.where((TIME == 20) | (TIME == 21), 0.3, 1)
    series = lira(files, (MALARIA * strike, OTHERS * strike))
    np.testing.assert_allclose(series.completeness, strike, atol=0.06)


@pytest.mark.parametrize(
    ("heading", "found"),
    [("Total outpatients", True), ("Nouvelles consultations", True), ("allout", True)]
    + [(x, False) for x in ("OPD", "Malaria OPD attendance", "ANC visits", "OPD visits <5")],
)
def test_only_a_plain_heading_is_taken(files, heading, found):
    text = export([(MALARIA * HALVED, OTHERS * HALVED)], heading)
    data = country(files, text, PEOPLE, cases_column="confirmed cases")
    assert ("for_attendance" in data.incidence) == found


def test_one_places_fit_takes_reports_testing_and_attendance_together(files):
    tested = np.where(TIME < 45, 1, 0.8)
    seen = MALARIA * HALVED * 0.9
    numbers = np.round([seen * tested, 2 * seen * tested, 2 * seen * (1 - tested)])
    visits = np.round(seen + OTHERS * HALVED * 0.9)
    rows = zip(MONTHS, *numbers, visits, [0.9] * 60, strict=True)
    path = files.write(table("month,confirmed,tested,presumed,patients,completeness", rows))
    columns = {"tested_column": "tested", "presumed_column": "presumed"}
    series = read_cases(path, attendance_column="patients", **columns).series()
    assert (series.completeness == 0.9).all()
    whole = series.with_whole_completeness().completeness
    np.testing.assert_allclose(whole, 0.9 * HALVED * tested, rtol=0.05)
