"""The workbook of a national plan."""

import io
import math

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range_abs

from jaxmal._core.sentences import say
from jaxmal.export.burden_words import NAMES, capital
from jaxmal.export.country import words
from jaxmal.export.country.sheets import Sheets
from jaxmal.export.country.spelling import item_words, label, package_words, timing_words
from jaxmal.export.country.totals import YEAR, item_totals
from jaxmal.results.country import CUT, MORE, NOTHING_MORE, PLAN, CountryPlan

# More would be slow to write and to open, and cleaning.csv has them all.
MOST_CLEANING = 5000
_ITEMS = "Line items"
_PACKAGES = ["package", "today", "runner_up", "new_package", "withdrawn", "poor_value"]
_ITEM_COLUMNS = ["location", "measure", "year", "item", "unit", "quantity", "unit_cost", "cost"]
_ITEM_COLUMNS += ["funder"]


def workbook(plan: CountryPlan) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "strings_to_formulas": False}) as book:
        book.set_properties({"title": words.title(plan)})
        sheets = Sheets(book)
        _summary(sheets, plan)
        survey = f"{capital(NAMES[plan.terms.objective])} that a survey would avert"
        sheets.add_table("Plan", _in_words(plan.plan, plan), {"survey_value": survey})
        sheets.add_table("Options", plan.options)
        others = plan.option_plans[~plan.option_plans["option"].isin([PLAN, NOTHING_MORE])]
        sheets.add_table("Other plans", _in_words(others, plan), frozen=2)
        items = _in_words(plan.line_items[_ITEM_COLUMNS], plan)
        _line_items(sheets, items)
        _item_totals(sheets, items)
        _request(sheets, plan)
        sheets.add_table("Incidence", plan.incidence, {"incidence": "Planned on, per 1,000"})
        sheets.add_table("Data quality", plan.quality)
        _cleaning(sheets, plan.cleaning)
        optional = {
            "Unmatched names": plan.unmatched,
            "National figures": plan.national,
            "Deaths and admissions": plan.records,
            "Surveys": plan.surveys,
            "Products": plan.product_effects,
            "Past campaigns": plan.campaign_effects,
            "Backtest": plan.backtest,
            "Sensitivity": plan.sensitivity,
        }
        # On the other sheets, this column is about buying nothing more.
        own = {"cases_without": "Cases without it", "cases_without_low": "Cases without it, low"}
        own["cases_without_high"] = "Cases without it, high"
        for name, table in optional.items():
            if not table.empty:
                sheets.add_table(name, table, own)
        notes = pd.DataFrame({"topic": "How the files were read", "assumption": plan.notes})
        sheets.add_table("Assumptions", pd.concat([plan.assumptions, notes]))
    return file.getvalue()


def _request(sheets: Sheets, plan: CountryPlan) -> None:
    """The sheets that a funding request takes its figures from. An empty one is left out."""
    if plan.targets.empty:
        return
    budgets = plan.budgets.assign(
        funder=plan.budgets["funder"].replace("", say("All funders")),
        year=[say("All years") if pd.isna(x) else int(x) for x in plan.budgets["year"]],
    )
    changes = {CUT: say("A cut would drop"), MORE: say("More money would buy")}
    tables = {
        say("Budgets"): (budgets, 2),
        say("National targets"): (plan.targets, 2),
        say("District targets"): (plan.by_year, 3),
        say("Withdrawals"): (plan.withdrawals.drop(columns="kind", errors="ignore"), 2),
        say("Ranked list"): (plan.ranking.replace({"change": changes}), 3),
        say("Swaps"): (plan.swaps, 3),
        say("Remarks on options"): (plan.option_remarks, 1),
    }
    for name, (table, frozen) in tables.items():
        if not table.empty:
            sheets.add_table(
                name, _in_words(table, plan), {"year": say("Year of the plan")}, frozen
            )


def _in_words(table: pd.DataFrame, plan: CountryPlan) -> pd.DataFrame:
    labels, table = plan.terms.labels, table.copy()
    for name in table.columns.intersection(_PACKAGES):
        if table[name].dtype != bool:
            table[name] = table[name].map(lambda each: package_words(each, labels))
    for name in table.columns.intersection(["timing", "new_timing", "purchase", "in_place_of"]):
        table[name] = table[name].map(lambda each: capital(timing_words(each, labels)))
    if "measure" in table:
        table["measure"] = table["measure"].map(lambda each: capital(label(each, labels)))
        table["item"] = table["item"].map(item_words)
    return table


def _summary(sheets: Sheets, plan: CountryPlan) -> None:
    sheet = sheets.add("Summary")
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 1)
    key = "Each option is set against buying nothing more. Low and high bound a 90% interval. "
    if plan.terms.years_after:
        key += f"Later is {words.afterwards(plan.terms)} the plan. "
    heading = {"bold": True, "font_size": 13, "font_color": "#0B5590", "bottom": 1}
    alarm = {"bold": True, "font_size": 13, "font_color": "white", "bg_color": "#A84400"}
    parts: list[tuple[list[str], dict[str, object]]] = [
        ([words.title(plan)], {"bold": True, "font_size": 16}),
        ([words.UNTRUSTED] * (not plan.converged), alarm),
        (["Findings"], heading),
        (words.findings(plan), {}),
        (["Reasons to doubt this"], heading),
        (words.doubts(plan), {"bg_color": "#FDF3EC"}),
        (["The options"], heading),
        ([key + words.currency(plan.terms)], {}),
    ]
    outcomes = "|".join({"cases", "deaths", plan.terms.objective})
    options = plan.options.filter(
        regex=f"^(option|cost|({outcomes})_averted(_low|_high|_later|_vs_today)?)$"
    )
    widths = sheets.table(sheet, sum(len(texts) for texts, _ in parts), options)
    # Sentences keep to the columns that a laptop shows.
    seen = [
        width for count, width in enumerate(widths, 1) if count < 3 or sum(widths[:count]) < 160
    ]
    row = 0
    for texts, look in parts:
        row = sheets.paragraphs(sheet, row, texts, seen, **look)


def _line_items(sheets: Sheets, items: pd.DataFrame) -> None:
    sheet = sheets.add_table(_ITEMS, items, {"year": "Year of the plan"})
    quantity, price, cost = (_ITEM_COLUMNS.index(x) for x in ("quantity", "unit_cost", "cost"))
    numbers = items[["quantity", "unit_cost", "cost"]].to_numpy(float).tolist()
    for row, (count, each, total) in enumerate(numbers, 1):
        if math.isclose(count * each, total):
            product = f"={xl_col_to_name(quantity)}{row + 1}*{xl_col_to_name(price)}{row + 1}"
            sheets.formula(sheet, row, cost, product, total)


def _item_totals(sheets: Sheets, items: pd.DataFrame) -> None:
    """As formulas, so that a price which is changed among the line items carries through."""
    totals = item_totals(items)
    sheet = sheets.add_table("National totals", totals, {"cost": "Whole cost"}, frozen=2)
    cells = {
        name: f"'{_ITEMS}'!{xl_range_abs(1, across, len(items), across)}"
        for across, name in enumerate(_ITEM_COLUMNS)
    }
    last, total = len(totals) + 1, {"bold": True, "top": 1}
    for across, name in enumerate(totals.columns):
        sheets.text(sheet, last, across, "Total" * (not across), total)
        if name in ("measure", "item", "unit") or totals.empty:
            continue
        summed = cells["quantity" if name == "quantity" else "cost"]
        if name.startswith(YEAR):
            summed = f"({cells['year']}={name.removeprefix(YEAR)})*{summed}"
        for row, value in enumerate(totals[name], 1):
            # SUMIFS would read a name as a pattern.
            same = f"EXACT({cells['measure']},$A{row + 1})*EXACT({cells['item']},$B{row + 1})"
            sheets.formula(sheet, row, across, f"=SUMPRODUCT({same}*{summed})", value)
        if name != "quantity":
            above = xl_range_abs(1, across, last - 1, across)
            sheets.formula(sheet, last, across, f"=SUM({above})", totals[name].sum(), **total)


def _cleaning(sheets: Sheets, cleaning: pd.DataFrame) -> None:
    if cleaning.empty:
        return
    headings = {"location": "Place", "quantity": "Count of"}
    sheet = sheets.add_table("Cleaning", cleaning.head(MOST_CLEANING), headings)
    if len(cleaning) > MOST_CLEANING:
        said = f"These are the first {MOST_CLEANING:,} of {len(cleaning):,} rows in cleaning.csv."
        sheets.text(sheet, MOST_CLEANING + 2, 0, said, {"bold": True})
