"""The workbook of a national plan: which sheets it has, and what is on each.

A district's package is the measures (interventions) that it gets, and an option is one whole plan
among those compared. A line item is a quantity of one priced thing, such as nets or their delivery.
"""

import io
import math
from collections.abc import Callable
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import quote_sheetname, xl_col_to_name, xl_range_abs

from jaxmal._core.languages import current_language
from jaxmal._core.sentences import say, say_counted, translation
from jaxmal.data.text import capital
from jaxmal.export.country import spelling, words
from jaxmal.export.country.sheets import Sheets
from jaxmal.export.country.stored_text import with_text_translated
from jaxmal.export.country.tables import YEAR, item_totals
from jaxmal.export.labels import item_words
from jaxmal.export.page.rendering import translation_notice
from jaxmal.results.country import CUT, MORE, NO_FUNDER, NOTHING_MORE, PLAN, CountryPlan

# More would be slow to write and to open, and cleaning.csv has them all.
MOST_CLEANING = 5000
_PACKAGES = ["package", "today", "runner_up", "new_package", "withdrawn", "poor_value"]
_TIMINGS = ["timing", "new_timing", "purchase", "in_place_of"]
_ITEM_COLUMNS = ["location", "measure", "year", "item", "unit", "quantity", "unit_cost", "cost"]
_ITEM_COLUMNS += ["funder"]
# In characters: about as much of a sheet as a laptop shows.
_SCREEN_WIDTH = 160


def workbook(plan: CountryPlan) -> bytes:
    """Return the content of plan.xlsx, in the current language."""
    plan = with_text_translated(plan)
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "strings_to_formulas": False}) as book:
        book.set_properties({"title": words.title(plan)})
        sheets = Sheets(book)
        _add_summary(sheets, plan)
        headings = {"survey_value": spelling.survey_title(plan.terms)}
        sheets.add_table(say("Plan"), _in_words(plan.plan, plan), headings)
        sheets.add_table(say("Options"), _in_words(plan.options, plan))
        others = plan.option_plans[~plan.option_plans["option"].isin([PLAN, NOTHING_MORE])]
        sheets.add_table(say("Other plans"), _in_words(others, plan), frozen=2)
        items = _in_words(plan.line_items[_ITEM_COLUMNS], plan)
        _add_item_totals(sheets, items, _add_line_items(sheets, items))
        _add_request(sheets, plan)
        _add_evidence(sheets, plan)
        notes = pd.DataFrame({"topic": say("How the files were read"), "assumption": plan.notes})
        sheets.add_table(say("Assumptions"), pd.concat([plan.assumptions, notes]))
    return file.getvalue()


def _in_words(table: pd.DataFrame, plan: CountryPlan) -> pd.DataFrame:
    """Replace the keys in a table's cells, such as those of packages, with their readers' words."""
    labels = plan.terms.labels
    spellers: dict[str, Callable[[Any], Any]] = {
        **dict.fromkeys(_PACKAGES, lambda package: spelling.package_words(package, labels)),
        **dict.fromkeys(_TIMINGS, lambda timing: capital(spelling.timing_words(timing, labels))),
        **dict.fromkeys(["status", "verdict", "outcome"], translation),
        "option": lambda option: spelling.option_name(option, plan.terms),
        "measure": lambda measure: capital(spelling.label(measure, labels)),
        "item": item_words,
        "area": spelling.area_name,
        "funder": lambda funder: translation(funder) if funder == NO_FUNDER else funder,
    }
    if current_language() is not None:
        # As dates, they take the language's format. In English they are ISO text.
        spellers |= dict.fromkeys(["date", "first_day", "last_day"], pd.Timestamp)
    table = table.copy()
    for name in table.columns.intersection(list(spellers)):
        # The ranked list's `poor_value` is a flag, where the plan's names measures.
        if table[name].dtype != bool:
            table[name] = table[name].map(spellers[name])
    return table


def _add_summary(sheets: Sheets, plan: CountryPlan) -> None:
    """Add the first sheet: the findings and the doubts, above a table of the options."""
    sheet = sheets.add(say("Summary"))
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 1)
    key = [
        say("Each option is set against buying nothing more. Low and high bound a 90% interval.")
    ]
    if plan.terms.years_after:
        key.append(
            say_counted(
                "Later is the year after the plan.",
                "Later is the {count:,} years after the plan.",
                plan.terms.years_after,
            )
        )
    key.append(words.currency(plan.terms))
    heading = {"bold": True, "font_size": 13, "font_color": "#0B5590", "bottom": 1}
    alarm = {"bold": True, "font_size": 13, "font_color": "white", "bg_color": "#A84400"}
    notice = translation_notice()
    parts: list[tuple[list[str], dict[str, object]]] = [
        ([words.title(plan)], {"bold": True, "font_size": 16}),
        ([] if plan.converged else [translation(words.UNTRUSTED)], alarm),
        ([notice] if notice else [], {"italic": True}),
        ([say("Findings")], heading),
        (words.findings(plan), {}),
        ([say("Reasons to doubt this")], heading),
        (words.doubts(plan), {"bg_color": "#FDF3EC"}),
        ([say("The options")], heading),
        ([" ".join(key)], {}),
    ]
    outcomes = "|".join({"cases", "deaths", plan.terms.objective})
    options = plan.options.filter(
        regex=f"^(option|cost|({outcomes})_averted(_low|_high|_later|_vs_today)?)$"
    )
    widths = sheets.table(sheet, sum(len(texts) for texts, _ in parts), _in_words(options, plan))
    while len(widths) > 2 and sum(widths) >= _SCREEN_WIDTH:
        widths.pop()
    row = 0
    for texts, look in parts:
        row = sheets.paragraphs(sheet, row, texts, widths, **look)


def _add_line_items(sheets: Sheets, items: pd.DataFrame) -> str:
    """Add the line items, each cost a formula of quantity and price. Return the sheet's name."""
    name = say("Line items")
    sheet = sheets.add_table(name, items, {"year": say("Year of the plan")})
    quantity_letter = xl_col_to_name(_ITEM_COLUMNS.index("quantity"))
    price_letter = xl_col_to_name(_ITEM_COLUMNS.index("unit_cost"))
    numbers = items[["quantity", "unit_cost", "cost"]].to_numpy(float).tolist()
    for row, (quantity, price, cost) in enumerate(numbers, 1):
        if math.isclose(quantity * price, cost):
            product = f"={quantity_letter}{row + 1}*{price_letter}{row + 1}"
            sheets.formula(sheet, row, _ITEM_COLUMNS.index("cost"), product, cost)
    return name


def _add_item_totals(sheets: Sheets, items: pd.DataFrame, items_sheet: str) -> None:
    """Add the national totals as formulas, so that a changed price carries through to them."""
    totals = item_totals(items)
    sheet = sheets.add_table(say("National totals"), totals, {"cost": say("Whole cost")}, frozen=2)
    ranges = {
        name: f"{quote_sheetname(items_sheet)}!{xl_range_abs(1, across, len(items), across)}"
        for across, name in enumerate(_ITEM_COLUMNS)
    }
    last_row = len(totals) + 1
    bold = {"bold": True, "top": 1}
    for across, name in enumerate(totals.columns):
        sheets.text(sheet, last_row, across, "" if across else say("Total"), bold)
        if name in ("measure", "item", "unit") or totals.empty:
            continue
        summed = ranges["quantity" if name == "quantity" else "cost"]
        if name.startswith(YEAR):
            summed = f"({ranges['year']}={name.removeprefix(YEAR)})*{summed}"
        for row, value in enumerate(totals[name], 1):
            # SUMIFS would read a name as a pattern.
            same = f"EXACT({ranges['measure']},$A{row + 1})*EXACT({ranges['item']},$B{row + 1})"
            sheets.formula(sheet, row, across, f"=SUMPRODUCT({same}*{summed})", value)
        if name != "quantity":
            above = xl_range_abs(1, across, last_row - 1, across)
            sheets.formula(sheet, last_row, across, f"=SUM({above})", totals[name].sum(), **bold)


def _add_request(sheets: Sheets, plan: CountryPlan) -> None:
    """Add the sheets that a funding request takes its figures from. An empty one is left out."""
    if plan.targets.empty:
        return
    budgets = plan.budgets.assign(
        funder=plan.budgets["funder"].replace("", say("All funders")),
        year=[say("All years") if pd.isna(year) else int(year) for year in plan.budgets["year"]],
    )
    changes = {CUT: say("A cut would drop"), MORE: say("More money would buy")}
    # Each with the number of its columns that stay in view.
    tables = {
        say("Budgets"): (budgets, 2),
        say("National targets"): (plan.targets, 2),
        say("District targets"): (plan.by_year, 3),
        say("Withdrawals"): (plan.withdrawals.drop(columns="kind", errors="ignore"), 2),
        say("Ranked list"): (plan.ranking.replace({"change": changes}), 3),
        say("Swaps"): (plan.swaps, 3),
        say("Remarks on options"): (plan.option_remarks, 1),
    }
    headings = {"year": say("Year of the plan")}
    for name, (table, frozen) in tables.items():
        if not table.empty:
            sheets.add_table(name, _in_words(table, plan), headings, frozen)


def _add_evidence(sheets: Sheets, plan: CountryPlan) -> None:
    """Add the sheets on the data, and on how the model compares with them."""
    sheets.add_table(say("Incidence"), plan.incidence, {"incidence": say("Planned on, per 1,000")})
    sheets.add_table(say("Data quality"), plan.quality)
    _add_cleaning(sheets, plan.cleaning)
    tables = {
        say("Unmatched names"): plan.unmatched,
        say("National figures"): plan.national,
        say("Deaths and admissions"): plan.records,
        say("Surveys"): plan.surveys,
        say("Products"): plan.product_effects,
        say("Past campaigns"): plan.campaign_effects,
        say("Backtest"): plan.backtest,
        say("Sensitivity"): plan.sensitivity,
    }
    # On the other sheets, this column is about buying nothing more.
    headings = {"cases_without": say("Cases without it")}
    for name, table in tables.items():
        if not table.empty:
            sheets.add_table(name, _in_words(table, plan), headings)


def _add_cleaning(sheets: Sheets, cleaning: pd.DataFrame) -> None:
    if cleaning.empty:
        return
    headings = {"location": say("Place"), "quantity": say("Count of")}
    sheet = sheets.add_table(say("Cleaning"), cleaning.head(MOST_CLEANING), headings)
    if len(cleaning) > MOST_CLEANING:
        remark = say(
            "These are the first {shown:,} of {rows:,} rows in cleaning.csv.",
            shown=MOST_CLEANING,
            rows=len(cleaning),
        )
        sheets.text(sheet, MOST_CLEANING + 2, 0, remark, {"bold": True})
