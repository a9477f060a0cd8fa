"""Fits find the truths that made their data."""

import datetime

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmal
from jaxmal.study.study import from_document
from tests import small
from tests.small import days, scipy_cases
from tests.support import ROOT, monthly_table, reference

pytestmark = [pytest.mark.slow, pytest.mark.optimised]

RECOVERY = "groups.everyone.recovery_rate"
SEASON = {"seasonality": {"cosine": [0.6], "sine": [-0.4]}}
STUDY = jaxmal.load(small.STUDY)
REPORTING = "observation.reporting"


@pytest.mark.long
@pytest.mark.parametrize("frequency", ["MS", "W-MON"])
def test_a_fit_recovers_the_parameters_that_made_the_data(frequency):
    recovery = "groups.unprotected.recovery_rate"
    truth = {
        "vectors.recruitment": 1.6e5,
        recovery: 0.02,
        "seasonality.cosine.1": 0.6,
        "seasonality.sine.1": -0.4,
    }
    base = reference("questing-resting", **SEASON)
    group = base.groups["unprotected"].with_fields(size=1e5)
    model = type(base)(base.vectors, {"unprotected": group}, seasonality=base.seasonality).replace(
        truth
    )
    edges = pd.date_range("2018-01-01", "2021-01-04", freq=frequency)
    mean = 0.4 * scipy_cases(model, days(edges))
    counts = np.random.default_rng(0).negative_binomial(100, 100 / (100 + mean)).astype(float)
    counts[[5, 17, 18]] = np.nan

    study = jaxmal.Study.of(model).to_document() | {
        "observation": {"reporting": 0.4, "drift": 0},
        "variation": {"spread": 0},
    }
    study = from_document(study, "study", ROOT, {})
    priors = {
        "vectors.recruitment": (3e4, 3e6),
        recovery: (0.004, 0.05),
        "seasonality.cosine.1": (-1.5, 1.5),
        "seasonality.sine.1": (-1.5, 1.5),
    }
    fit = jaxmal.fit(
        study, pd.DataFrame({"date": edges[:-1], "cases": counts}), priors=priors, progress=False
    )

    assert fit.converged
    assert fit.summary["diagnostics"]["solver_error"] < 1e-4
    assert 0.85 <= fit.summary["diagnostics"]["predictive_coverage"] <= 0.99
    for path, value in {**truth, "observation.overdispersion": 0.1}.items():
        low, high = np.quantile(fit.posterior["posterior"][path], [0.005, 0.995])
        assert low < value < high, path
        assert fit.summary["estimates"][path]["narrowing"] > 0.6, path


@pytest.mark.long
def test_a_fit_through_rain_and_a_campaign_finds_the_lag_and_branches_into_scenarios(tmp_path):
    (tmp_path / "study.toml").write_text(
        "[covariate]\nname = 'rain'\n[variation]\nspread = "
        "0\n[observation]\nreporting = 0.3\ndrift = 0\n"
        "[interventions.spray]\npreset = 'actellic_spray'\n"
        "rounds = [{ date = 2021-04-01, coverage = 0.2 }]\n"
        "[scenarios.never]\nstop = ['spray']\n"
        "[scenarios.again.interventions.spray]\nrounds = [{ date = 2023-04-01, coverage = 0.2 }]\n"
    )
    study, random = (
        jaxmal.load(tmp_path / "study.toml", {"importation.rate": 1e-5, RECOVERY: 0.004}),
        np.random.default_rng(0),
    )
    rain = np.tile([0, 0, 10, 80, 200, 260, 180, 60, 5, 0, 0, 0], 3) * random.uniform(0.5, 1.5, 36)
    table = monthly_table([300] * 36, population=50_000, rain=rain.round())
    truth = {"r0": 2.0, "covariate.lag_days": 35.0, "covariate.dry_share": 0.3}
    mean = 0.3 * np.exp(jax.jit(jaxmal.numpyro_model(study, table).solve)(truth).predictions)
    table["cases"] = random.negative_binomial(100, 100 / (100 + mean))

    jaxmal.fit(study, table, progress=False).save(tmp_path / "fit")
    fit = jaxmal.load_fit(tmp_path / "fit")
    assert fit.converged
    assert fit.summary["diagnostics"]["solver_error"] < 1e-4
    for path, value in truth.items():
        low, high = np.quantile(fit.posterior["posterior"][path], [0.005, 0.995])
        assert low < value < high, path
    assert fit.summary["estimates"]["covariate.lag_days"]["narrowing"] > 0.8

    found = jaxmal.scenarios(study, 2020, 2023, fit=fit).xs("all", level="group")
    assert found["cases"]["baseline", "2021"] == pytest.approx(mean[12:24].sum() / 0.3, rel=0.1)
    assert found["averted_upper"]["never", "2021"] < 0 < found["averted_lower"]["again", "2023"]
    assert abs(found["averted"]["again", "2022"]) < 1e-4 * found["cases"]["again", "2022"]
    assert found["cost"]["again", "2023"] == pytest.approx(50_000 * 0.2 * 7.44)
    assert jaxmal.analyze(fit)["r0"] == pytest.approx(
        float(jaxmal.r0(fit.model.as_of("2023-01-01"))), rel=0.01
    )

    def coming(**options):
        return jaxmal.forecast(fit, 12, samples=400, **options).iloc[:, 2:].to_numpy()

    usual, sprayed, wet = coming(), coming(scenario="again"), coming(covariates=np.full(12, 400.0))
    assert sprayed[:3].mean() == pytest.approx(usual[:3].mean(), rel=0.03)
    assert sprayed[5:9].mean() < 0.8 * usual[5:9].mean()
    assert wet[2:5].mean() > 1.5 * usual[2:5].mean()
    monthly = pd.DataFrame({"month": pd.period_range("2023-01", periods=12, freq="M"), "rain": 400})
    monthly.to_csv(tmp_path / "rain.csv", index=False)
    assert (coming(covariates=tmp_path / "rain.csv") == wet).all()
    planned = study.changed(
        study.model.with_interventions(
            study.settings.scenarios["again"].applied_to(study.model.interventions)
        )
    )
    assert (coming(study=planned) == sprayed).all()
    assert (coming(study=planned, planned=False) == usual).all()

    other = jaxmal.load(tmp_path / "study.toml", {"interventions.spray.rounds.1.coverage": 0.9})
    with pytest.raises(jaxmal.InputError, match="not what the fit was told"):
        jaxmal.scenarios(other, 2020, 2023, fit=fit)


@pytest.mark.long
def test_counts_alone_confound_and_two_surveys_recover_both():
    study = STUDY.changed(fit=type(STUDY.settings.fit)())
    dates = (datetime.date(2020, 3, 15), datetime.date(2022, 9, 15))
    alone, surveyed = (
        jaxmal.fit(study, small.simulated(each, 1000), progress=False) for each in ((), dates)
    )
    assert alone.converged
    assert surveyed.converged
    assert "confounded" in alone.summary["flags"]
    assert any("Transmission and reporting are confounded" in x for x in alone.summary["warnings"])
    assert "confounded" not in surveyed.summary["flags"]
    for path in ("r0", REPORTING):
        wide, narrow = (each.summary["estimates"][path] for each in (alone, surveyed))
        assert narrow["lower"] < small.TRUTH[path] < narrow["upper"]
        assert narrow["upper"] / narrow["lower"] < wide["upper"] / wide["lower"]
    assert surveyed.summary["estimates"][REPORTING]["narrowing"] > 0.7
