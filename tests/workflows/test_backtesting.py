"""Forecasts from past origins."""

import datetime
import json

import numpy as np
import pytest

import jaxmal
from tests import small
from tests.support import command, monthly_table

pytestmark = [pytest.mark.slow, pytest.mark.optimised]

STUDY = jaxmal.load(small.STUDY)


@pytest.mark.long
def test_a_backtest_sees_nothing_after_its_origin(tmp_path, capsys):
    cases = small.counts(months=48)
    honest = jaxmal.backtest(
        STUDY, small.simulated(cases=cases), origins=1, fast=True, progress=False
    )
    later = small.simulated(
        (small.SURVEY, datetime.date(2023, 5, 1)), cases=np.r_[cases[:36], 9 * cases[36:]]
    )
    (tmp_path / "later.csv").write_text(later.to_csv())
    code, out, err = command(
        capsys,
        "backtest",
        small.STUDY,
        "--data",
        tmp_path / "later.csv",
        "--origins",
        1,
        "--fast",
        "--json",
    )
    changed = json.loads(out)
    assert [x["median"] for x in changed["periods"]] == [x["median"] for x in honest["periods"]]
    assert list(honest["scores"]) == ["jaxmal", "history", "last_year", "regression"]
    assert honest["scores"]["last_year"]["crps"] == pytest.approx(
        np.abs(cases[36:] - cases[24:36]).mean()
    )
    assert honest["scores"]["jaxmal"]["coverage_90"] > 0.8
    assert (code, "too narrow" in err) == (0, True)
    with pytest.raises(jaxmal.InputError, match="needs 36"):
        jaxmal.backtest(STUDY, monthly_table(cases[:30]))
