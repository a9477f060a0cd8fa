"""The stored form of a series, the options, and the guard against formulas."""

import csv
import datetime
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxmal._core.errors import InputError
from jaxmal.data import CaseSeries, ReadOptions, Survey, read_cases
from jaxmal.data.files.spreadsheet import as_text, from_text
from tests.data.helpers import LAYOUTS

# Result folders hold this text. It must open, and mean the same, in every later release.
STORED = (
    "location,start,end,cases,population,completeness,'-rain,surveys\n"
    '"\'=A, ""B""",2021-01-03,2021-01-09,4,1234.567,0.875,1.204,\n'
    '"\'=A, ""B""",2021-01-10,2021-01-16,,1234.567,,-1e-07,'
    '"[{""date"": ""2022-05-01"", ""tested"": 90, ""positive"": 9, ""group"": ""nets""}]"\n'
)


def test_the_stored_form():
    series = CaseSeries.from_csv(STORED)
    assert series.location == '=A, "B"'
    assert series.labels == ("2021-01-03/2021-01-09", "2021-01-10/2021-01-16")
    np.testing.assert_array_equal(series.cases, [4, np.nan])
    np.testing.assert_array_equal(series.population, [1234.567, 1234.567])
    np.testing.assert_array_equal(series.completeness, [0.875, np.nan])
    np.testing.assert_array_equal(series.covariates["-rain"], [1.204, -1e-7])
    assert series.surveys == (Survey(datetime.date(2022, 5, 1), 90, 9, "nets"),)
    assert series.to_csv() == STORED
    assert CaseSeries.from_csv(STORED.replace("\n", "\r\n")) == series


@pytest.mark.parametrize("name", ["-rain", "year", "id", "temperature", "Total", "pop", "2020"])
def test_the_reader_takes_the_stored_form_back(files, name):
    text = STORED.replace("'-rain", as_text(name))
    assert files.read(text).series().to_csv() == text


@pytest.mark.parametrize(
    "end", ["2021-01-01", "2021-01-07", "2021-01-31", "2021-03-31", "2021-12-31"]
)
@pytest.mark.parametrize("place", ["Total", "007", "NA", "2021", "Source: x", "'=1"])
def test_a_single_period_comes_back(files, place, end):
    text = f"location,start,end,cases\n{as_text(place)},2021-01-01,{end},3\n"
    assert files.read(text).series() == CaseSeries.from_csv(text)
    assert CaseSeries.from_csv(text).location == place


@pytest.mark.parametrize(
    "text",
    [
        "",
        "month,cases\n2021-01,4\n",
        STORED.replace("2021-01-10", "2021-01-11"),
        STORED.replace(",4,", ",four,"),
        STORED.replace("tested", "n"),
        STORED[:-20],
    ],
)
def test_a_damaged_stored_series_is_refused(text):
    with pytest.raises(InputError, match="not a case series"):
        CaseSeries.from_csv(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("=+-@'\" \t\r\n,;aé1"), st.floats(allow_infinity=False))
def test_any_name_and_number_survive_as_text(name, number):
    day = np.array(["2021-01-01"], "datetime64[D]")
    series = CaseSeries(name, day, day, np.ones(1), covariates={"x": np.array([number])})
    again = CaseSeries.from_csv(series.to_csv())
    assert again.location == from_text(as_text(name)) == name
    np.testing.assert_array_equal(again.covariates["x"], [number])
    cell = list(csv.reader(io.StringIO(series.to_csv(), newline="")))[1][0]
    assert not cell.lstrip().startswith(tuple("=+-@"))


def test_one_of_several_places_must_be_chosen():
    data = read_cases(LAYOUTS / "monthly-chap.csv")
    with pytest.raises(InputError, match="--location: 'Rivière Est', 'São Brás'"):
        data.series()
    assert data.series("sao bras").location == "São Brás"
    assert data.to_frame().groupby("location").cases.sum().tolist() == [2956, 1497]


def test_options_from_a_study():
    keys = {"from": 2011, "to": datetime.date(2012, 3, 31), "survey_file": "s.csv"}
    options = ReadOptions.model_validate(keys | {"covariate_files": "rain.csv"}).relative_to("in")
    assert (options.start, options.end) == ("2011", "2012-03-31")
    assert options.survey_file == Path("in/s.csv")
    assert options.covariate_files == (Path("in/rain.csv"),)
