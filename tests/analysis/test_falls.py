import numpy as np
import pytest

from jaxmal.analysis.falls import unexplained_fall

SEASONS = np.tile(1000 + 800 * np.cos(np.arange(12) * np.pi / 6), 5)
HALVED = SEASONS * np.where(np.arange(60) < 36, 1, 0.5)


def test_a_lasting_fall_is_dated_and_measured():
    assert unexplained_fall(HALVED, SEASONS, 12) == (36, pytest.approx(0.5))


def test_a_fall_that_the_campaigns_explain_is_not_flagged():
    assert unexplained_fall(HALVED, HALVED / 7, 12) is None
    assert unexplained_fall(HALVED, SEASONS, 12, [35]) is None


def test_missing_peaks_a_short_dip_and_a_rise_are_no_fall():
    gaps, dip = SEASONS.copy(), SEASONS.copy()
    gaps[[35, 36, 37]], dip[41:44] = np.nan, 0
    assert [unexplained_fall(x, SEASONS, 12) for x in (gaps, dip, HALVED[::-1])] == [None] * 3
