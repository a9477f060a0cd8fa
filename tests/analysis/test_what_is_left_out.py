"""Steady answers say what they did with rounds, and the seasonal R0 includes rainfall."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxmal
from jaxmal.analysis.overview import Analysis
from jaxmal.interventions import Decay, Intervention, Round
from jaxmal.models import Covariate
from tests.support import ROOT, command, ross_macdonald

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RAIN = np.tile([5, 5, 20, 80, 200, 320, 260, 120, 40, 10, 5, 5.0], 2) * np.repeat([0.5, 1.5], 12)
MONTHS = pd.date_range("2020-01-01", periods=24, freq="MS")
RANGES = {"vectors.death_rate": (0.1, 0.12), "vectors.attempt_rate": (0.7, 0.9)}


def fit_with(**effects):
    fit = jaxmal.load_fit(ROOT / "tests/stored/format-2")
    spray = Intervention(
        cost=1, added_death_rate=0.02, rounds=[Round("2015-01-01", 0.5)], **effects
    )
    study = fit.study.changed(fit.model.with_interventions({"irs": spray}))
    return dataclasses.replace(fit, study=study)


@pytest.mark.parametrize(
    "answer",
    [
        jaxmal.r0,
        lambda subject: jaxmal.equilibrium(subject).prevalence,
        lambda subject: jaxmal.sensitivity(subject)["r0"]["vectors.death_rate"],
        lambda subject: jaxmal.sweep(subject, RANGES)["r0"],
        lambda subject: jaxmal.sobol(subject, RANGES, samples=4)["total"],
    ],
)
@pytest.mark.slow
def test_a_fit_holds_its_rounds_at_the_last_years_use_and_a_model_leaves_them_out(answer):
    fit = fit_with()

    def steady_at(coverage):
        spray = Intervention(cost=1, added_death_rate=0.02, coverage=coverage)
        return answer(fit.model.with_interventions({"irs": spray}))

    with pytest.warns(UserWarning, match="use in the last year") as caught:
        np.testing.assert_allclose(answer(fit), steady_at(0.5))
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(UserWarning, match="leave the rounds out.*as_of"):
        np.testing.assert_allclose(answer(fit.study), steady_at(0.0))


def test_a_fit_that_has_no_steady_form_keeps_the_answer_without_rounds():
    fit = fit_with(fading=Decay(half_life_days=90))
    with pytest.warns(UserWarning, match="leave the rounds out.*renewed_every_years"):
        np.testing.assert_allclose(jaxmal.r0(fit), jaxmal.r0(fit.model.steady()))


@pytest.mark.slow
def test_the_command_prints_a_note_and_no_python_warning(capsys):
    sweep = ["--sweep", "vectors.death_rate=0.1:0.2:2"]
    code, _, err = command(capsys, "analyze", ROOT / "configs/programme.toml", *sweep)
    assert (code, "Note: These leave the rounds out" in err) == (0, True)


@pytest.mark.slow
def test_analyze_gives_a_plain_dict_with_the_keys_that_its_type_lists():
    for subject in (fit_with(), fit_with().study):
        found = jaxmal.analyze(subject)
        assert type(found) is dict
        assert json.loads(json.dumps(found)) == found
        assert Analysis.__required_keys__ <= {*found} <= {*Analysis.__annotations__}


def floquet_r0():
    """Ross-Macdonald under the mean rain of each calendar month, eased from one to the next."""
    means = RAIN.reshape(2, 12).mean(axis=0)

    def rain(day):
        month, part = divmod((day - 20) / (365.25 / 12) - 0.5, 1)
        before, after = means[int(month) % 12], means[int(month + 1) % 12]
        return before + part**2 * (3 - 2 * part) * (after - before)

    def growth(divisor):
        def field(day, y):
            mosquitoes = 2 * np.exp(-1) * (0.1 + 0.9 * rain(day) / RAIN.mean())
            rates = np.array([[-0.05, 0.09 / divisor], [0.06 * mosquitoes, -0.1]])
            return (rates @ y.reshape(2, 2)).ravel()

        year = solve_ivp(field, (0, 365.25), np.eye(2).ravel(), rtol=1e-9, atol=1e-30).y[:, -1]
        return np.abs(np.linalg.eigvals(year.reshape(2, 2))).max() - 1

    return brentq(growth, 0.3, 3, xtol=1e-7)


@pytest.mark.long
def test_the_seasonal_r0_follows_a_covariates_average_season(tmp_path):
    expected = floquet_r0()
    rain = Covariate(
        "rain", dry_share=0.1, dates=(MONTHS + pd.Timedelta(days=15)).date, values=RAIN
    )
    model = ross_macdonald()(recovery_rate=0.05, covariate=rain)
    assert float(jaxmal.r0(model, seasonal=True)) == pytest.approx(expected, rel=1e-5)
    assert abs(float(jaxmal.r0(model)) / expected - 1) > 0.05

    (tmp_path / "study.toml").write_text(
        'model = "ross-macdonald"\nrecovery_rate = 0.05\n'
        '[covariate]\nname = "rain"\ndry_share = 0.1\n[data]\npath = "cases.csv"\n'
    )
    study = jaxmal.load(tmp_path / "study.toml")
    with pytest.warns(UserWarning, match="leaves out rain"):
        np.testing.assert_allclose(jaxmal.r0(study, seasonal=True), jaxmal.r0(model), rtol=1e-6)
    assert any("leaves out rain" in note for note in jaxmal.analyze(study)["notes"])

    table = pd.DataFrame({"month": MONTHS.strftime("%Y-%m"), "cases": 10, "rain": RAIN})
    table.to_csv(tmp_path / "cases.csv", index=False)
    found = jaxmal.analyze(study)
    assert found["seasonal_r0"] == pytest.approx(expected, rel=1e-5)
    assert any("average season of rain" in note for note in found["notes"])
