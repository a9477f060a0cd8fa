"""The workbook, as other programs read it."""

import dataclasses
import io

import openpyxl
import pandas as pd
import pytest

from jaxmal.export.country import words
from jaxmal.export.country.workbook import MOST_CLEANING, workbook
from tests.export.country.invented import HOSTILE


def read(content):
    return pd.read_excel(io.BytesIO(content), sheet_name=None, engine="calamine")


def test_line_items_add_up_for_a_reader_that_does_not_calculate(plan, files):
    sheets, costs = read(files["plan.xlsx"]), plan.plan.set_index("location")["cost"]
    items, totals = sheets["Line items"], sheets["National totals"]
    assert list(items["Cost"]) == pytest.approx(list(items["Quantity"] * items["Unit cost"]))
    by_district = items.groupby("District")["Cost"].sum()
    assert by_district.to_dict() == pytest.approx(costs[costs > 0].to_dict())
    assert sheets["Plan"]["Cost"].sum() == pytest.approx(costs.sum())
    yearly = [*plan.line_items.groupby("year")["cost"].sum(), costs.sum()]
    money = totals.filter(regex="[Cc]ost")
    assert list(money.iloc[-1]) == pytest.approx(yearly)
    assert list(money.iloc[:-1].sum()) == pytest.approx(yearly)


def test_formulas_point_at_the_line_items(plan, files):
    book, last = openpyxl.load_workbook(io.BytesIO(files["plan.xlsx"])), len(plan.line_items) + 1
    items, totals = book["Line items"], book["National totals"]
    headings = ["Measure", "Year of the plan", "Item", "Quantity", "Unit cost", "Cost"]
    assert [items[f"{each}1"].value for each in "BCDFGH"] == headings
    assert items[f"H{last}"].value == f"=F{last}*G{last}"
    measure, year, item, cost = (f"'Line items'!${x}$2:${x}${last}" for x in "BCDH")
    assert totals["F1"].value == "Cost in year 2"
    assert totals["F3"].value == (
        f"=SUMPRODUCT(EXACT({measure},$A3)*EXACT({item},$B3)*({year}=2)*{cost})"
    )


def test_every_table_has_a_frozen_header_and_a_filter(files):
    _, *tables = openpyxl.load_workbook(io.BytesIO(files["plan.xlsx"]))
    assert len(tables) == 14
    for sheet in tables:
        assert sheet.freeze_panes.endswith("2")
        assert sheet.auto_filter.ref.startswith("A1:")
        assert not any("_" in cell.value for cell in sheet[1])


@pytest.mark.parametrize("converged", [True, False])
def test_the_summary_leads_with_findings_and_doubts(plan, converged):
    summary = read(workbook(dataclasses.replace(plan, converged=converged)))["Summary"]
    lines = list(summary.iloc[:, 0])
    assert (lines[0] == words.UNTRUSTED) is not converged
    expected = [*words.findings(plan), *plan.warnings, *plan.options["option"]]
    assert [each for each in lines if each in expected] == expected


def test_names_stay_text(hostile_files):
    sheets = read(hostile_files["plan.xlsx"])
    for name, column in (("Plan", "District"), ("Incidence", "District"), ("Cleaning", "Place")):
        assert list(sheets[name][column]) == HOSTILE
    assert set(HOSTILE) <= set(sheets["Summary"].iloc[:, 0])
    book = openpyxl.load_workbook(io.BytesIO(hostile_files["plan.xlsx"]))
    assert book["Plan"]["A2"].quotePrefix
    formulas = [x for sheet in book for row in sheet.rows for x in row if x.data_type == "f"]
    assert {each.parent.title for each in formulas} == {"Line items", "National totals"}
    assert all(each.value.startswith(("=F", "=SUM")) for each in formulas)


def test_a_long_cleaning_is_cut_short_and_says_so(plan):
    cleaning = plan.cleaning.sample(100_000, replace=True, random_state=0)
    sheet = read(workbook(dataclasses.replace(plan, cleaning=cleaning)))["Cleaning"]
    assert sheet["Action"].count() == MOST_CLEANING
    assert "of 100,000 rows in cleaning.csv" in sheet["Place"].iloc[-1]
