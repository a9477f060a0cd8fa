"""The nation's past and each option's future in one chart, for each kind of target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.export.country.charts import round_up
from jaxmal.export.country.spelling import about, named, percent
from jaxmal.results.country import NOTHING_MORE, PLAN, TODAY, CountryPlan

WIDTH, HEIGHT = 400, 200
_MOST_LABELS, _OWN_STYLES = 6, 3


class Line(NamedTuple):
    """`style` is a class of the page's stylesheet, and `points` are those of an SVG polyline."""

    name: str
    style: str
    points: str


class TargetChart(NamedTuple):
    """`levels` and `years` are labels with their places. The plan begins at `today`.

    `top` is the value at the top of the axis.
    """

    title: str
    lines: list[Line]
    bands: list[Line]
    levels: list[tuple[str, float]]
    years: list[tuple[str, float]]
    today: float
    top: float


def line_styles(plan: CountryPlan) -> dict[str, str]:
    """The options that have a line of their own kind. The others are all thin and grey."""
    own = {x: f"own{n % _OWN_STYLES}" for n, x in enumerate(plan.terms.own_plans)}
    return {NOTHING_MORE: "nothing", TODAY: "today", **own, PLAN: "plan"}


def target_charts(plan: CountryPlan) -> dict[str, TargetChart]:
    """By the name of the target's column."""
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
    past, future = (x.assign(time=_middles(x)) for x in (plan.past_years, plan.targets))
    past = past if len(past) else future[:0]
    both, own = pd.concat([past, future]), future[future["option"] == PLAN]
    first, last = both["time"].min() - 0.4, both["time"].max() + 0.4
    # The interval of deaths is that of their level, and would flatten every line.
    banded = [] if name == "deaths" else [x for x in (past, own) if f"{name}_high" in x]
    top = round_up(
        max(both[name].max(), *(x[f"{name}_high"].max() for x in banded if len(x)), 1e-9)
    )

    def across(time: float) -> float:
        return round(WIDTH * (time - first) / (last - first), 1)

    def points(rows: pd.DataFrame, column: str) -> list[str]:
        pairs = zip(rows["time"], rows[column], strict=True)
        return [f"{across(x)},{HEIGHT * (1 - y / top):.1f}" for x, y in pairs]

    styles, joined = line_styles(plan), points(past.tail(1), name)
    order = [*(x for x in future["option"].unique() if x not in styles), *styles]
    lines = [
        Line(
            named(x),
            styles.get(x, "other"),
            " ".join(joined + points(future[future["option"] == x], name)),
        )
        for x in order
    ]
    bands = [
        Line(
            "",
            "plan" if x is own else "past",
            " ".join(points(x, f"{name}_high") + points(x, f"{name}_low")[::-1]),
        )
        for x in banded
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
        today=across(own["time"].min() - 0.5),
    )


def _middles(years: pd.DataFrame) -> pd.Series:
    """The middle of each year, as a calendar year with a fraction."""
    if years.empty:
        return pd.Series(dtype=float)
    first = pd.to_datetime(years["first_day"])
    return (first.dt.year + (first.dt.day_of_year + 180) / 365).round(2)
