"""What the page's first screen shows, and what its script needs to let a reader change the plan."""

import base64
import hashlib
from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

from jaxmal._core.sentences import say
from jaxmal.data.files.spreadsheet import as_text, quoted
from jaxmal.export.country import maps
from jaxmal.export.country.maps import Shade
from jaxmal.export.country.request_words import interval_of_change
from jaxmal.export.country.spelling import measures_in, named, timed_package_words, whole
from jaxmal.results.country import LIMIT, PLAN, TODAY, YEAR_DEATHS, CountryPlan


class Figure(NamedTuple):
    """One of the large figures. The script finds it by its `key`."""

    key: str
    value: str
    caption: str
    note: str = ""


class Script(NamedTuple):
    """The page's policy lets only the script with this hash run."""

    text: str
    digest: str


def script() -> Script:
    text = resources.files(__package__).joinpath("editor.js").read_text(encoding="utf-8")
    return Script(text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode())


def sentences() -> dict[str, str]:
    """The templates that the script fills in, which the first screen uses too."""
    return {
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


def figures(plan: CountryPlan) -> list[Figure]:
    own, found = plan.options.set_index("option").loc[PLAN].to_dict(), []
    for name in ("deaths", "cases"):
        averted, low, high = (own[f"{name}_averted_vs_today{x}"] for x in ("", "_low", "_high"))
        caption = sentences()[f"{'fewer' if averted >= 0 else 'more'}_{name}"]
        value = whole(float(f"{abs(averted):.2g}"))
        found.append(
            Figure(name, value, caption, interval_of_change(low, high) if low < high else "")
        )
    today = plan.options.set_index("option")["cost"][TODAY]
    money = {"budget": whole(plan.terms.budget), "currency": named(plan.terms.currency)}
    if plan.terms.currency:
        caption = say("{currency} spent, of {budget}", **money)
    else:
        caption = say("spent, of {budget}", **money)
    note = say("Today's course would cost {cost}.", cost=whole(today))
    return [*found, Figure("cost", whole(own["cost"]), caption, note)]


def editor_data(plan: CountryPlan, key: Mapping[str, Shade]) -> dict[str, Any] | None:
    """Each district's alternatives, as JSON. None if the plan has none.

    An alternative is the number of its package, its cases and deaths averted in the plan's years,
    its deaths in each of them, and what it takes from each limit.
    """
    table = plan.alternatives
    if table.empty:
        return None
    kinds = {
        x: n
        for n, x in enumerate(dict.fromkeys(zip(table["package"], table["timing"], strict=True)))
    }
    yearly, claims = (
        table.filter(regex=f"^{x}").to_numpy().round(3).tolist() for x in (YEAR_DEATHS, LIMIT)
    )
    districts: dict[str, dict[str, Any]] = {}
    for row, deaths, taken in zip(table.to_dict("records"), yearly, claims, strict=True):
        name = row["location"]
        own = districts.setdefault(name, {"name": named(name), "cell": _cell(name), "options": []})
        own |= {"chosen": len(own["options"])} if row["chosen"] else {}
        averted = round(row["cases_averted"], 1), round(row["deaths_averted"], 4)
        own["options"].append([kinds[row["package"], row["timing"]], *averted, deaths, taken])
    today = plan.options.set_index("option").loc[TODAY].to_dict()
    return {
        "districts": [*districts.values()],
        "packages": [
            {"words": timed_package_words(package, timing, plan.terms.labels)}
            | {"cells": f"{_cell(package)},{_cell(timing)}"}
            | maps.overlaid(key[each] for each in measures_in(package))._asdict()
            for package, timing in kinds
        ],
        "today": {name: float(today[f"{name}_averted"]) for name in ("cases", "deaths")},
        "limits": [amount for _, amount in plan.terms.limits],
        "words": sentences(),
    }


def _cell(text: str) -> str:
    """As it stands in a CSV that a spreadsheet may open."""
    return quoted(as_text(text))
