"""Charts of a national plan's yearly targets: recorded cases, all cases, deaths and prevalence.

Each has the nation's past, and then a line for each option, which is one of the plans compared.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.export.country.charts import round_up
from jaxmal.export.country.spelling import option_name
from jaxmal.export.country.tables import of_option
from jaxmal.export.formatting import about, named, percent
from jaxmal.results.country import NOTHING_MORE, PLAN, TODAY, CountryPlan

WIDTH, HEIGHT = 400, 200
_MOST_LABELS, _OWN_STYLES = 6, 3


class Line(NamedTuple):
    """A line or a band: its name, its class in the page's stylesheet, and its SVG points."""

    name: str
    style: str
    points: str


class TargetChart(NamedTuple):
    """One target's chart, as the coordinates of SVG shapes.

    Attributes:
        levels, years: The labels of the two axes, each with its place.
        today: How far across the plan begins.
        top: The value at the top of the axis.
    """

    title: str
    lines: list[Line]
    bands: list[Line]
    levels: list[tuple[str, float]]
    years: list[tuple[str, float]]
    today: float
    top: float


def line_styles(plan: CountryPlan) -> dict[str, str]:
    """Give a style to each option whose line stands out. The others are all thin and grey."""
    own = {name: f"own{number % _OWN_STYLES}" for number, name in enumerate(plan.terms.own_plans)}
    return {NOTHING_MORE: "nothing", TODAY: "today", **own, PLAN: "plan"}


def target_charts(plan: CountryPlan) -> dict[str, TargetChart]:
    """Lay out the four charts, by the name of the target's column."""
    if plan.targets.empty:
        return {}
    kinds: dict[str, tuple[str, Callable[[float], str]]] = {
        "recorded_cases": (say("Recorded cases a year"), about),
        "cases": (say("All cases a year"), about),
        "deaths": (say("Deaths a year"), about),
        "prevalence": (say("Prevalence under five"), percent),
    }
    return {name: _chart(plan, name, *each) for name, each in kinds.items()}


def _chart(plan: CountryPlan, name: str, title: str, spell: Callable[[float], str]) -> TargetChart:
    """Lay out the chart of the column `name`: its past, and a line for each option.

    `spell` writes a value for the axis.
    """
    future = plan.targets.assign(time=_middles(plan.targets))
    past = plan.past_years
    past = past.assign(time=_middles(past)) if len(past) else future[:0]
    both = pd.concat([past, future])
    chosen = of_option(future, PLAN)
    first, last = both["time"].min() - 0.4, both["time"].max() + 0.4
    # Deaths have no band. Their level is so uncertain that it would flatten every line, and that
    # uncertainty moves all the lines alike.
    banded = {
        style: rows
        for style, rows in {"past": past, "plan": chosen}.items()
        if name != "deaths" and f"{name}_high" in rows
    }
    highs = [rows[f"{name}_high"].max() for rows in banded.values() if len(rows)]
    top = round_up(max(both[name].max(), *highs, 1e-9))

    def across(time: float) -> float:
        return round(WIDTH * (time - first) / (last - first), 1)

    def points(rows: pd.DataFrame, column: str) -> list[str]:
        pairs = zip(rows["time"], rows[column], strict=True)
        return [f"{across(x)},{HEIGHT * (1 - y / top):.1f}" for x, y in pairs]

    styles = line_styles(plan)
    last_past = points(past.tail(1), name)
    order = [*(option for option in future["option"].unique() if option not in styles), *styles]
    lines = [
        Line(
            named(option_name(option, plan.terms)),
            styles.get(option, "other"),
            " ".join(last_past + points(of_option(future, option), name)),
        )
        for option in order
    ]
    bands = [
        Line("", style, " ".join(points(rows, f"{name}_high") + points(rows, f"{name}_low")[::-1]))
        for style, rows in banded.items()
    ]
    years = both.drop_duplicates("time")[::-1]
    years = years[:: int(np.ceil(len(years) / _MOST_LABELS))]
    return TargetChart(
        title=title,
        lines=[*lines, Line(say("The past"), "past", " ".join(points(past, name)))],
        bands=bands,
        top=top,
        levels=[(spell(share * top), HEIGHT * (1 - share)) for share in (0, 0.5, 1)],
        years=[(str(int(each)), across(each)) for each in years["time"]],
        today=across(chosen["time"].min() - 0.5),
    )


def _middles(years: pd.DataFrame) -> pd.Series:
    """Return the middle of each year, as a calendar year with a fraction."""
    first = pd.to_datetime(years["first_day"])
    return (first.dt.year + (first.dt.day_of_year + 180) / 365).round(2)
