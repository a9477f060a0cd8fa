"""Several files or sheets, read as one table."""

import json

import openpyxl
import pandas as pd
import pytest

import jaxmal
from jaxmal._core.errors import InputError
from jaxmal.cli.data_options import repeat_data_flag
from jaxmal.data import limits, read_cases
from jaxmal.study.reading import read_places
from tests.data.helpers import counts, labels, noted

BOTH = {"Gulu": [40, 55, 31], "Lira": [7, None, 12]}
MONTHS = ["2021-11", "2021-12", "2022-01"]
SPLITS = {
    "by year, with other columns and separators": {
        "a.csv": "district,month,cases / Gulu,2021-11,40 / Gulu,2021-12,55 / Lira,2021-11,7",
        "b.csv": "Export / CASES;Month;District;deaths / 31;2022-01;Gulu;0 / 12;2022-01;LIRA;1",
    },
    "periods as columns, with totals": {
        "a.csv": "d,2021-11,2021-12,Total / Gulu,40,55,95 / Lira,7,,7 / Total,47,55,102",
        "b.csv": "d,2022-01,Total / Gulu,31,31 / Lira,12,12 / Total,43,43",
    },
    "places as columns": {
        "a.csv": "month,Gulu,Lira / 2021-11,40,7",
        "b.csv": "month,Lira,Gulu / 2021-12,,55 / 2022-01,12,31",
    },
    "overlapping": {
        "a.csv": "d,2021-11,2021-12 / Gulu,40,55 / Lira,7,",
        "b.csv": "d,2021-12,2022-01 / Gulu,55,31 / Lira,,12",
    },
    "year in the name": {
        "cases_2021.csv": "d,Nov,Dec / Gulu,40,55 / Lira,7,",
        "cases_2022.csv": "d,Jan / Gulu,31 / Lira,12",
    },
    "month in the name": {
        "Nov 2021.csv": "district,cases / Gulu,40 / Lira,7",
        "Dec 2021.csv": "district,cases / Gulu,55",
        "Jan 2022.csv": "district,cases / Gulu,31 / Lira,12",
    },
    "place in the name": {
        "cases Gulu.csv": "month,cases / 2021-11,40 / 2021-12,55 / 2022-01,31",
        "cases Lira.csv": "month,cases / 2021-11,7 / 2022-01,12",
    },
    "place and year in the name": {
        "cases Gulu 2021.csv": "month,cases / Nov,40 / Dec,55",
        "cases Gulu 2022.csv": "month,cases / Jan,31",
        "cases Lira 2021.csv": "month,cases / Nov,7",
        "cases Lira 2022.csv": "month,cases / Jan,12",
    },
}


def written(files, texts):
    return [files.write(text, name) for name, text in texts.items()]


def workbook(folder, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name.removesuffix(".csv").removeprefix("cases "))
        for line in text.split(" / "):
            sheet.append(line.replace(";", ",").split(","))
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("texts", SPLITS.values(), ids=SPLITS)
def test_files_and_sheets_give_the_counts_of_one_table(files, texts):
    book = workbook(files.folder, {"Notes": "Provisional figures", **texts})
    for data in (read_cases(written(files, texts)), read_cases(book, sheet="all")):
        assert (counts(data), labels(data)) == (BOTH, MONTHS)
        assert not noted(data, "disagree")


def test_a_file_that_is_named_twice_counts_once(files):
    path = files.write("month,cases / 2021-01,4 / 2021-01,4")
    data = read_cases([path, str(path), files.folder / "*.csv"], repeats="sum")
    assert counts(data) == {"all": [8]}


def test_the_titles_of_many_files_are_summed_up(files):
    texts = {f"{n}.csv": f"Report {n} / month,cases / 2021-{n:02},{n % 3}" for n in range(1, 13)}
    assert read_cases(written(files, texts)).notes[-1].endswith("(2 more such notes.)")


def test_each_file_has_its_own_decimal_mark(files):
    texts = {"1.csv": "month;cases / 2021-01;1.204", "2.csv": 'month,cases / 2021-02,"2,315"'}
    assert counts(read_cases(written(files, texts))) == {"all": [1204, 2315]}


@pytest.mark.parametrize(
    ("second", "phrases"),
    [
        ("district,month,cases / Gulu,2021-01,5", ["2.csv, row 2", "row 2 of", "1.csv"]),
        ("district,month,cases / Gulu,2021-02,x9", ["2.csv, row 2", "'x9'"]),
        ("region,month,cases / North,2021-02,5", ["has no column", "same headings"]),
        ("district,month,deaths / Gulu,2021-02,5", ["2.csv", "no counts like", "'cases'"]),
        ("district,month,cases / Gulu,2021W05,5", ["same kind of period"]),
    ],
)
def test_files_that_do_not_go_together_are_refused(files, second, phrases):
    paths = written(files, {"1.csv": "district,month,cases / Gulu,2021-01,4", "2.csv": second})
    with pytest.raises(InputError) as caught:
        read_cases(paths)
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == []


def test_sheets_of_the_same_places_are_parts_and_some_can_be_chosen(tmp_path):
    sheets = {name: f"d,2021-01 / Gulu,{n} / Lira,2" for n, name in enumerate(["Pf", "Pv", "Po"])}
    book = workbook(tmp_path, sheets)
    with pytest.raises(InputError, match="--sum-over 'sheet'"):
        read_cases(book, sheet="all")
    assert counts(read_cases(book, sheet="Pv + 3", sum_over="sheet")) == {"Gulu": [3], "Lira": [4]}


def test_a_year_that_is_left_out_is_not_read_as_zeros(files):
    texts = {"1.csv": "month,cases / 2019-12,4", "2.csv": "month,cases / 2021-01,5 / 2021-03,6"}
    data = read_cases(written(files, texts), blank="zero")
    assert counts(data) == {"all": [4, *[None] * 12, 5, 0, 6]}


def page(files, number, pager):
    headers = [{"name": name} for name in ("pe", "value")]
    rows = [[f"20210{number}", "4"]]
    reply = {"headers": headers, "rows": rows, "metaData": {"pager": {"page": number} | pager}}
    return files.write(json.dumps(reply), f"page{number}.json")


@pytest.mark.parametrize(
    "pager",
    [
        lambda _: {"pageCount": 3, "total": 3, "pageSize": 1},
        lambda number: {"isLastPage": number == 3, "pageSize": 1},
    ],
)
def test_a_paged_reply_needs_every_page(files, pager):
    pages = [page(files, number, pager(number)) for number in (1, 2, 3)]
    assert counts(read_cases(pages)) == {"all": [4, 4, 4]}
    for some in (pages[:1], pages[:2], pages[::2], pages[2:]):
        with pytest.raises(InputError, match="paging=false"):
            read_cases(some)


def test_too_many_files_are_refused_before_any_is_read():
    with pytest.raises(InputError, match="1,000 files"):
        read_cases([f"{n}.csv" for n in range(limits.MOST_SOURCES + 1)])


def test_frames_studies_and_flags_take_several(files):
    paths = written(files, SPLITS["overlapping"])
    assert counts(read_cases([pd.read_csv(path) for path in paths])) == BOTH
    study = jaxmal.load(files.write('[data] / path = ["a.csv", "b.csv"]', "study.toml"))
    assert counts(read_places(study, None, {})) == BOTH
    assert repeat_data_flag(["fit", "--data", "a.csv", "b.XLSX", "c.csv", "s.toml"]) == [
        *("fit", "--data", "a.csv", "--data", "b.XLSX", "--data", "c.csv", "s.toml")
    ]
