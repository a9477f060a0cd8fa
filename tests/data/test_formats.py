"""Workbooks, JSON and DataFrames."""

import datetime
import json

import openpyxl
import pandas as pd
import pytest

from jaxmal._core.errors import InputError
from jaxmal.data import read_cases
from jaxmal.data.files.encoding import decode
from tests.data.helpers import LAYOUTS, counts, labels, noted

ROWS = [["Month", "Cases"], [datetime.date(2021, 1, 1), 4], [datetime.datetime(2021, 2, 1), 5]]
TIDY = pd.DataFrame(
    {
        "district": ["A", "A", "B", "B"],
        "month": pd.to_datetime(["2021-01-01", "2021-02-01"] * 2),
        "cases": [4, 5, None, 7],
    }
)


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbook_formats(suffix):
    data = read_cases(LAYOUTS.parent / "workbooks" / f"returns.{suffix}")
    assert counts(data) == {"São Brás": [1204, None, 0]}
    assert labels(data) == ["2021-11", "2021-12", "2022-01"]


def test_the_only_sheet_with_data_is_found(tmp_path):
    people = [["District", "Population"], ["A", 1234.567]]
    path = workbook(tmp_path / "b.xlsx", About=[["Read me"]], Empty=[], Data=ROWS, People=people)
    data = read_cases(path, population_file=f"{path}#people")
    assert counts(data) == {"all": [4, 5]}
    assert data.series().population.tolist() == [1234.567] * 2
    assert noted(data, "sheet 'Data'")


def test_several_sheets_with_data_need_a_choice(tmp_path):
    path = workbook(tmp_path / "b.xlsx", North=ROWS, South=[*ROWS[:2], ["2021-02", -1]])
    with pytest.raises(InputError, match="--sheet: 'North', 'South'"):
        read_cases(path)
    assert counts(read_cases(path, sheet=1)) == {"all": [4, 5]}
    with pytest.raises(InputError, match="sheet 'South', row 3, column 'Cases'"):
        read_cases(path, sheet="south")
    with pytest.raises(InputError, match="Did you mean 'North'"):
        read_cases(path, sheet="Nort")


def test_merged_cells_away_from_the_corner(tmp_path):
    rows = [
        [],
        [None, "Region", "District", 2021, None, 2022],
        [None, None, None, "Nov", "Dec", "Jan"],
        [None, "North", "A", 1, 2, 3],
        [None, None, "B", 4, 5, 6],
    ]
    data = read_cases(workbook(tmp_path / "b.xlsx", ["B2:B3", "C2:C3", "D2:E2", "B4:B5"], S=rows))
    assert counts(data) == {"A": [1, 2, 3], "B": [4, 5, 6]}
    assert labels(data) == ["2021-11", "2021-12", "2022-01"]


def test_a_number_in_a_cell_has_no_thousands_separator(tmp_path):
    with pytest.raises(InputError, match="not a whole number"):
        read_cases(workbook(tmp_path / "b.xlsx", S=[*ROWS, ["2021-03-01", 1.204]]))


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "month", "x"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="100,000 rows by 16,384 columns"):
        read_cases(tmp_path / "b.xlsx")


def test_dhis2_places_with_one_name_stay_apart(files):
    names = {"dx1": "Cases", "dx2": "Deaths", "ou1": "Mission", "ou2": "Mission"}
    document = {
        "headers": [{"name": name} for name in ("dx", "ou", "pe", "value")],
        "metaData": {"items": {uid: {"name": name} for uid, name in names.items()}},
        "rows": [
            ["dx1", "ou1", "2021W1", "3.0"],
            ["dx1", "ou2", "2021W1", "3.0"],
            ["dx2", "ou2", "2021W1", "1.0"],
        ],
    }
    assert counts(files.read(json.dumps(document))) == {"Mission (ou1)": [3], "Mission (ou2)": [3]}


def test_json_records(files):
    records = [{"period": 202101, "orgUnit": "A", "value": 4}, {"period": 202102, "orgUnit": "A"}]
    for document in (records, {"dataValues": records}):
        assert counts(files.read(json.dumps(document))) == {"A": [4, None]}


@pytest.mark.parametrize(
    "frame",
    [
        TIDY,
        TIDY.iloc[::-1],
        TIDY.convert_dtypes(),
        TIDY.astype({"district": "category"}),
        TIDY.set_index(["district", "month"]),
        TIDY.assign(month=TIDY.month.dt.to_period("M")),
        TIDY.assign(month=TIDY.month.dt.tz_localize("Africa/Kampala")),
        TIDY.pivot(index="month", columns="district", values="cases"),
        TIDY.pivot(index="district", columns="month", values="cases"),
        TIDY.pivot(index="month", columns="district"),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    data = read_cases(frame)
    assert counts(data) == {"A": [4, 5], "B": [None, 7]}
    assert labels(data) == ["2021-01", "2021-02"]
    pd.testing.assert_frame_equal(frame, before)
    assert read_cases(data.to_frame()).to_csv() == data.to_csv()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decode(encoding):
    text = "name = 'São Brás – Rivière'\n"
    assert decode(text.encode(encoding)) == text


def test_utf8_and_cp1252_pasted_together(tmp_path):
    raw = "site,month,cases\nSão Brás,2021-01,4\n".encode() + "São Brás,2021-02,5".encode("cp1252")
    (tmp_path / "cases.csv").write_bytes(raw)
    assert counts(read_cases(tmp_path / "cases.csv")) == {"São Brás": [4, 5]}
