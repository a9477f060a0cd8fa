"""What the page's first screen shows, and what its script needs to let a reader change the plan.

The reader can give a district another package, which is a set of interventions. Today's course is
the plan in which each district renews what it has. A limit is the total budget, a year's ceiling or
a funder's budget.
"""

import base64
import hashlib
from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

from jaxmal._core.sentences import say, translatable, translation
from jaxmal.data.files.spreadsheet import as_text, csv_quoted
from jaxmal.export.country import maps
from jaxmal.export.country.maps import Shade
from jaxmal.export.country.request_words import interval_of_change
from jaxmal.export.country.spelling import timed_package_words
from jaxmal.export.country.tables import by_option
from jaxmal.export.formatting import named, significant, whole
from jaxmal.results.country import LIMIT, PLAN, TODAY, YEAR_DEATHS, CountryPlan

# The templates that the script fills in. The first screen uses some of them too.
_SENTENCES = translatable(
    {
        "fewer_deaths": "fewer deaths than on today's course",
        "more_deaths": "more deaths than on today's course",
        "fewer_cases": "fewer cases than on today's course",
        "more_cases": "more cases than on today's course",
        "option": "{package}: costs {cost}, averts {deaths} deaths",
        "chosen": "{package}: costs {cost}, averts {deaths} deaths (the plan)",
        "tip": "{district}: {package}",
        "change": "{district}: {package}, in place of {before}",
        "over": "{amount} over",
        "changed": "Districts changed: {count}. Only this screen shows your changes.",
    }
)


class Figure(NamedTuple):
    """One of the large figures. The script finds it by its `key`."""

    key: str
    value: str
    caption: str
    note: str = ""


class Script(NamedTuple):
    """The editor's JavaScript, and the hash by which the page's policy lets it alone run."""

    text: str
    digest: str


def script() -> Script:
    """Read the editor's script."""
    text = resources.files(__package__).joinpath("editor.js").read_text(encoding="utf-8")
    return Script(text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())


def figures(plan: CountryPlan) -> list[Figure]:
    """Return the three large figures: deaths and cases against today's course, and the cost."""
    options = by_option(plan)
    chosen = options[PLAN]
    changes = []
    for name in ("deaths", "cases"):
        averted, low, high = (
            chosen[f"{name}_averted_vs_today{end}"] for end in ("", "_low", "_high")
        )
        caption = translation(_SENTENCES[f"fewer_{name}" if averted >= 0 else f"more_{name}"])
        note = interval_of_change(low, high) if low < high else ""
        changes.append(Figure(name, whole(significant(abs(averted), 2)), caption, note))
    money = {"budget": whole(plan.terms.budget), "currency": named(plan.terms.currency)}
    if plan.terms.currency:
        caption = say("{currency} spent, of {budget}", **money)
    else:
        caption = say("spent, of {budget}", **money)
    note = say("Today's course would cost {cost}.", cost=whole(options[TODAY]["cost"]))
    return [*changes, Figure("cost", whole(chosen["cost"]), caption, note)]


def editor_data(plan: CountryPlan, key: Mapping[str, Shade]) -> dict[str, Any] | None:
    """Return each district's alternatives for the script, or None if the plan has none.

    An alternative is the number of its package, its cases and deaths averted in the plan's years,
    its deaths in each of them, and what it takes from each limit. `key` is from `measure_shades`.
    """
    table = plan.alternatives
    if table.empty:
        return None
    packages = dict.fromkeys(zip(table["package"], table["timing"], strict=True))
    numbers = {package: number for number, package in enumerate(packages)}
    yearly_deaths = table.filter(regex=f"^{YEAR_DEATHS}").to_numpy().round(3).tolist()
    spending = table.filter(regex=f"^{LIMIT}").to_numpy().round(3).tolist()
    districts: dict[str, dict[str, Any]] = {}
    for row, deaths, claims in zip(table.to_dict("records"), yearly_deaths, spending, strict=True):
        name = row["location"]
        district = districts.setdefault(
            name, {"name": named(name), "cell": _cell(name), "options": []}
        )
        if row["chosen"]:
            district["chosen"] = len(district["options"])
        averted = round(row["cases_averted"], 1), round(row["deaths_averted"], 4)
        district["options"].append(
            [numbers[row["package"], row["timing"]], *averted, deaths, claims]
        )
    today = by_option(plan)[TODAY]
    return {
        "districts": list(districts.values()),
        "packages": [
            {
                "words": timed_package_words(package, timing, plan.terms.labels),
                "cells": f"{_cell(package)},{_cell(timing)}",
                **maps.package_shade(package, key)._asdict(),
            }
            for package, timing in packages
        ],
        "today": {name: float(today[f"{name}_averted"]) for name in ("cases", "deaths")},
        "limits": [amount for _, amount in plan.terms.limits],
        "words": {name: translation(template) for name, template in _SENTENCES.items()},
    }


def _cell(text: str) -> str:
    """Write text as a cell of a CSV file that a spreadsheet may open."""
    return csv_quoted(as_text(text))
