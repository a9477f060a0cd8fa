"""The default fit of one place follows a lasting change, unless the records show another cause."""

import pytest

from scripts.evaluate_trends import followed

pytestmark = [pytest.mark.long, pytest.mark.optimised]


@pytest.mark.parametrize(
    ("incidence", "left", "by_reporting"),
    [(20, 1 / 3, False), (600, 1 / 3, False), (400, 1 / 3, True), (5, 1, False)],
)
def test_modelled_cases_and_the_forecast_follow_the_records(incidence, left, by_reporting):
    found = followed(incidence, left, 1, by_reporting)
    assert found.change == pytest.approx(1, abs=0.2)
    assert found.forecast == pytest.approx(1, abs=0.3)
    # The median of the prior on reporting is 29%.
    assert found.level < 1 / 0.29
