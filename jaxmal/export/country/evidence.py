"""What the country's own records show, in sentences and rows: the backtest, and past campaigns."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from jaxmal._core.languages import formatted, local_date
from jaxmal._core.sentences import say, translation
from jaxmal.data.text import capital
from jaxmal.export.country.rows import cell, ranged, rows_of
from jaxmal.export.formatting import Rows, joined, named, percent, text, whole
from jaxmal.results.country import LESS, NO_EFFECT, CountryPlan

# A forecast's error counts as smaller or larger than the history's only beyond these ratios.
_BETTER, _WORSE = 0.9, 1.1
_LEAST_COVERAGE = 0.8
# With fewer districts, the two halves would each be a district or two.
_FEWEST_TO_HALVE = 6


class Score(NamedTuple):
    """The backtest's scores over some districts together.

    Attributes:
        over_history: The forecast's CRPS, divided by that of the same months of earlier years.
        over_last_year: Its CRPS, divided by that of last year alone.
        coverage: The share of the counts in its 90% intervals.
        over_seen: The cases that it forecast, divided by those that were seen.
    """

    over_history: float
    over_last_year: float
    coverage: float
    over_seen: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """Combine rows of the backtest, with each count weighing the same."""
        model, history, last_year, covered = (
            np.average(rows[name], weights=rows["periods"])
            for name in ("crps", "crps_history", "crps_last_year", "coverage_90")
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            level = rows["forecast"].sum() / rows["seen"].sum()
            return cls(model / history, model / last_year, covered, level)


def backtest_verdict(plan: CountryPlan) -> str:
    """Say whether the forecast beat the history, and whether its intervals held."""
    if plan.backtest.empty:
        return ""
    score = Score.of(plan.backtest)
    blanks = {
        "first": local_date(plan.backtest["first_period"].iloc[0]),
        "ratio": _ratio(score.over_history),
    }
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
    share = percent(score.coverage)
    if score.coverage >= _LEAST_COVERAGE:
        held = say("Its 90% intervals held {share} of the counts.", share=share)
    else:
        held = say(
            "Its 90% intervals held only {share} of the counts, so they are too narrow.",
            share=share,
        )
    return f"{verdict} {held}"


def backtest_rows(plan: CountryPlan) -> Rows:
    """Tabulate the scores of all districts, and of the halves with more and less malaria."""
    table = plan.backtest.sort_values("incidence", kind="stable")
    parts = {say("All districts"): table}
    if len(table) >= _FEWEST_TO_HALVE:
        parts[say("The half with more malaria")] = table.iloc[len(table) // 2 :]
        parts[say("The half with less malaria")] = table.iloc[: len(table) // 2]
    scores = pd.DataFrame(
        [{"part": name, **Score.of(rows)._asdict()} for name, rows in parts.items()]
    )
    cells = {
        say("Districts"): cell("part", text),
        say("Error, against earlier years"): cell("over_history", _ratio),
        say("Error, against last year alone"): cell("over_last_year", _ratio),
        say("Counts in the 90% interval"): cell("coverage", percent),
        say("Forecast cases, as a share of those seen"): cell("over_seen", percent),
    }
    return rows_of(scores, cells)


def _ratio(value: float) -> str:
    return formatted(value, ".2f")


def weak_products(plan: CountryPlan) -> str:
    """Name the products that did less than trials would suggest, in their last year of use."""
    if plan.product_effects.empty:
        return ""
    latest = plan.product_effects.sort_values("year", kind="stable").groupby("product").tail(1)
    weak = latest[latest["verdict"].isin([LESS, NO_EFFECT])]
    if weak.empty:
        return ""
    products = [f"{named(row['product'])}, {row['year']}" for row in weak.to_dict("records")]
    return say(
        "In the country's own records, these did less than trials would suggest: {products}. The "
        "plan allows for that.",
        products=joined(products),
    )


def product_rows(plan: CountryPlan) -> Rows:
    """Tabulate what each product averted in each year, beside what trials would suggest."""
    cells = {
        say("Product"): cell("product", lambda name: capital(named(name))),
        say("What the records say"): cell("verdict", lambda verdict: capital(translation(verdict))),
        say("Year"): cell("year", text),
        say("Districts"): cell("districts", whole),
        say("Cases averted here"): ranged("share_averted", percent),
        say("If it worked as in trials"): ranged("share_in_trials", percent),
    }
    return rows_of(plan.product_effects, cells)
