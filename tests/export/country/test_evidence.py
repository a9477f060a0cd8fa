"""The sentences and tables on the backtest and on past campaigns."""

from types import SimpleNamespace

import pandas as pd
import pytest

from jaxmal.export.country import evidence
from jaxmal.results.country import AS_IN_TRIALS, CANNOT_TELL, LESS, MORE_THAN_TRIALS, NO_EFFECT
from jaxmal.workflows.country.campaigns import _verdict


def backtest(crps, coverage):
    own = {"crps": crps, "coverage_90": coverage, "incidence": range(6), "periods": [12] * 5 + [6]}
    same = {"first_period": "2024-01", "crps_history": 10, "crps_last_year": 20}
    return SimpleNamespace(backtest=pd.DataFrame(own | same | {"forecast": 90, "seen": 100}))


@pytest.mark.parametrize(
    ("crps", "words"), [(7, "better than"), (10, "about as well"), (13, "worse")]
)
def test_the_verdict_follows_the_scores(crps, words):
    assert f"forecast {words}" in evidence.backtest_verdict(backtest(crps, 0.9))
    assert "too narrow" not in evidence.backtest_verdict(backtest(crps, 0.9))
    assert "only 60% of the counts" in evidence.backtest_verdict(backtest(crps, 0.6))


def test_the_halves_are_scored_apart_with_each_count_weighing_the_same():
    rows = evidence.backtest_rows(backtest([12, 12, 12, 6, 6, 1], 0.9))
    assert [row[1] for row in rows[1:]] == [f"{582 / 660:.2f}", f"{150 / 300:.2f}", "1.20"]


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.0, 0.1, NO_EFFECT),
        (0.2, 0.4, LESS),
        (0.4, 0.6, AS_IN_TRIALS),
        (0.6, 0.7, MORE_THAN_TRIALS),
        (0.2, 0.7, CANNOT_TELL),
    ],
)
def test_a_product_is_judged_against_its_trials(low, high, verdict):
    trials = {"share_in_trials": 0.5, "share_in_trials_low": 0.15, "share_in_trials_high": 0.7}
    assert _verdict(trials | {"share_averted_low": low, "share_averted_high": high}) == verdict


def test_only_a_product_that_is_still_weak_is_a_finding():
    rows = [
        ("A", 2021, LESS),
        ("A", 2023, AS_IN_TRIALS),
        ("B", 2022, AS_IN_TRIALS),
        ("B", 2023, NO_EFFECT),
    ]
    plan = SimpleNamespace(
        product_effects=pd.DataFrame(rows, columns=["product", "year", "verdict"])
    )
    assert "suggest: B, 2023." in evidence.weak_products(plan)
