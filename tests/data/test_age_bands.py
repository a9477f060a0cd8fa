"""Counts by age band."""

import pandas as pd

import jaxmal
from tests.support import monthly_table


def test_age_bands_are_read_from_rows_and_from_the_saved_csv(tmp_path):
    rows = [monthly_table([n] * 3, age=band) for band, n in {"<5": 4, "5+": 6}.items()]
    groups = {"under5": {"where": {"age": "<5"}}}
    series = jaxmal.read_cases(pd.concat(rows), sum_over="age", groups=groups).series()
    assert (series.cases.tolist(), series.group_cases["under5"].tolist()) == ([10] * 3, [4] * 3)
    (tmp_path / "data.csv").write_text(series.to_csv())
    assert jaxmal.read_cases(tmp_path / "data.csv").series() == series
