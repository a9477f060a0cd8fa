"""What the country's own records show, in sentences and rows: the backtest, and past campaigns."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxmal._core.sentences import say
from jaxmal.export.burden_words import capital
from jaxmal.export.country.rows import Rows, cell, ranged, rows_of
from jaxmal.export.country.spelling import joined, named, percent, text, whole
from jaxmal.results.country import LESS, NO_EFFECT, CountryPlan

# A forecast's error counts as smaller or larger than the history's only beyond these ratios.
_BETTER, _WORSE = 0.9, 1.1
_LEAST_COVERAGE = 0.8
# With fewer districts, the two halves would each be a district or two.
_FEWEST_TO_HALVE = 6


class Score(NamedTuple):
    """Of some districts together. The ratios are of the forecast's total CRPS to another's."""

    over_history: float
    over_last_year: float
    coverage: float
    over_seen: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        own, history, last_year, covered = (
            np.average(rows[name], weights=rows["periods"])
            for name in ("crps", "crps_history", "crps_last_year", "coverage_90")
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            level = rows["forecast"].sum() / rows["seen"].sum()
            return cls(own / history, own / last_year, covered, level)


def backtest_verdict(plan: CountryPlan) -> str:
    """Whether the model's forecast beat the history, and whether its intervals held."""
    if plan.backtest.empty:
        return ""
    score = Score.of(plan.backtest)
    blanks = {"first": plan.backtest["first_period"].iloc[0], "ratio": f"{score.over_history:.2f}"}
    if score.over_history < _BETTER:
        verdict = say(
            "In a backtest from {first}, the model forecast better than the same months of earlier "
            "years did, with {ratio} times their error.",
            **blanks,
        )
    elif score.over_history > _WORSE:
        verdict = say(
            "In a backtest from {first}, the model forecast worse than the same months of earlier "
            "years did, with {ratio} times their error. So treat its targets with caution.",
            **blanks,
        )
    else:
        verdict = say(
            "In a backtest from {first}, the model forecast about as well as the same months of "
            "earlier years did, with {ratio} times their error.",
            **blanks,
        )
    held = (
        say("Its 90% intervals held {share} of the counts.", share=percent(score.coverage))
        if score.coverage >= _LEAST_COVERAGE
        else say(
            "Its 90% intervals held only {share} of the counts, so they are too narrow.",
            share=percent(score.coverage),
        )
    )
    return f"{verdict} {held}"


def backtest_rows(plan: CountryPlan) -> Rows:
    table = plan.backtest.sort_values("incidence", kind="stable")
    parts = {say("All districts"): table}
    if len(table) >= _FEWEST_TO_HALVE:
        parts[say("The half with more malaria")] = table.iloc[len(table) // 2 :]
        parts[say("The half with less malaria")] = table.iloc[: len(table) // 2]
    scores = pd.DataFrame([{"part": k, **Score.of(x)._asdict()} for k, x in parts.items()])
    cells = {
        say("Districts"): cell("part", text),
        say("Error, against earlier years"): cell("over_history", "{:.2f}".format),
        say("Error, against last year alone"): cell("over_last_year", "{:.2f}".format),
        say("Counts in the 90% interval"): cell("coverage", percent),
        say("Forecast cases, as a share of those seen"): cell("over_seen", percent),
    }
    return rows_of(scores, cells)


def weak_products(plan: CountryPlan) -> str:
    """The products that did less than trials would suggest, in the last year of their use."""
    if plan.product_effects.empty:
        return ""
    latest = plan.product_effects.sort_values("year", kind="stable").groupby("product").tail(1)
    weak = latest[latest["verdict"].isin([LESS, NO_EFFECT])]
    if weak.empty:
        return ""
    return say(
        "In the country's own records, these did less than trials would suggest: {products}. The "
        "plan allows for that.",
        products=joined([f"{named(x.product)}, {x.year}" for x in weak.itertuples()]),  # type: ignore[arg-type]
    )


def product_rows(plan: CountryPlan) -> Rows:
    cells = {
        say("Product"): cell("product", lambda x: capital(named(x))),
        say("What the records say"): cell("verdict", capital),
        say("Year"): cell("year", text),
        say("Districts"): cell("districts", whole),
        say("Cases averted here"): ranged("share_averted", percent),
        say("If it worked as in trials"): ranged("share_in_trials", percent),
    }
    return rows_of(plan.product_effects, cells)
