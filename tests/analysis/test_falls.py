import numpy as np
import pytest

from jaxmal.analysis.falls import district_falls, shared_fall
from scripts.evaluate_falls import flags

SEASONS = np.tile(1000 + 800 * np.cos(np.arange(12) * np.pi / 6), (16, 5))
COUNTS = SEASONS * np.random.default_rng(0).lognormal(0, 0.03, SEASONS.shape)
HALVED = np.where(np.arange(60) < 36, 1, 0.5)
REGIONS = ["north"] * 8 + ["south"] * 8


def times(values, rows, factor):
    values = values.copy()
    values[rows] *= factor
    return values


def falls(counts, modelled=SEASONS, regions=REGIONS, campaigns=()):
    found = district_falls(counts, modelled, 12, regions, [campaigns] * len(counts))
    return {row: fall for row, fall in enumerate(found) if fall}


def test_a_lasting_fall_is_dated_and_measured():
    counts = times(COUNTS, 2, HALVED)
    assert falls(counts) == {2: (36, pytest.approx(0.5, abs=0.02))}
    assert shared_fall(counts, SEASONS, 12) is None


def test_a_fall_that_the_campaigns_explain_is_not_flagged():
    counts = times(COUNTS, 2, HALVED)
    assert not falls(counts, times(SEASONS, 2, HALVED) / 7)
    assert not falls(counts, campaigns=[35])
    assert shared_fall(COUNTS * HALVED, SEASONS * HALVED, 12) is None


def test_missing_peaks_a_short_dip_and_a_rise_are_no_fall():
    counts = times(COUNTS, 2, HALVED[::-1])
    counts[0, [35, 36, 37]], counts[1, 41:44] = np.nan, 0
    assert not falls(counts)


def test_a_rise_among_its_neighbours_is_no_fall_of_a_district():
    assert not falls(times(COUNTS, np.s_[1:], 1 / HALVED))


def test_a_fall_across_the_nation_is_one_finding():
    assert not falls(COUNTS * HALVED)
    assert shared_fall(COUNTS * HALVED, SEASONS, 12) == (36, pytest.approx(0.5, abs=0.02))
    assert [*falls(times(COUNTS * HALVED, 5, HALVED))] == [5]


def test_neighbours_are_the_region_unless_it_is_tiny_or_unknown():
    counts = times(COUNTS, np.s_[:6], HALVED)
    assert not falls(counts, regions=["north"] * 6 + ["south"] * 10)
    assert [*falls(counts, regions=[""] * 16)] == [*range(6)]
    assert [*falls(counts, regions=[*"aaabbb"] + ["south"] * 10)] == [*range(6)]


def test_a_country_of_three_districts_has_too_few_neighbours():
    assert not falls(times(COUNTS, 2, HALVED)[:3], SEASONS[:3], REGIONS[:3])


def test_chance_flags_few_districts_and_deep_falls_are_found():
    found = np.array([flags(seed, 60, 1 / 3, fallen=6) for seed in range(100, 104)])
    assert found[:, 6:].mean() < 0.07
    assert found[:, :6].mean() > 0.8
