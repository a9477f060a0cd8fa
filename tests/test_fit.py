"""Calibration: the likelihood against SciPy, the sampler against quadrature, and known truths."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro.infer import Predictive
from numpyro.infer.util import log_density
from scipy import special, stats

import jaxmal
from jaxmal.inference.geometry import Geometry
from jaxmal.study.study import from_document
from tests.small import days, scipy_cases
from tests.support import ROOT, monthly_table, reference, ross_macdonald

RECOVERY = "groups.everyone.recovery_rate"
SEASON = {"seasonality": {"cosine": [0.6], "sine": [-0.4]}}


def test_the_likelihood_sums_real_months_skips_gaps_and_follows_the_population():
    model = reference("questing-resting", **SEASON)
    cases = [150, 170, None, 90, 0, 80, 95, None, 130, 160]
    people = np.linspace(1500, 2000, len(cases)).round()
    calibration = jaxmal.numpyro_model(model, monthly_table(cases, population=people))
    values = {
        "r0": float(jaxmal.r0(model)),
        "observation.reporting": 0.3,
        "observation.overdispersion": 0.25,
        "variation.spread": 0.2,
        "variation.effects": np.zeros(3),
        "observation.drift": 0.3,
        "observation.drift_days": 100.0,
        "observation.effects": np.linspace(-0.4, 0.5, 10),
    }
    total, trace = log_density(calibration, (), {}, values)

    edges = days(pd.date_range("2020-01-01", periods=11, freq="MS"))
    mean = (
        0.3
        * scipy_cases(model, edges)
        * people
        / 1600
        * np.exp(values["observation.effects"] - 0.3**2 / 2)
    )
    counts = np.array(cases, dtype=float)
    expected = np.nansum(stats.nbinom.logpmf(counts, 16, 16 / (16 + mean)))
    priors = sum(trace[name]["fn"].log_prob(value) for name, value in values.items())
    assert trace["expected_cases"]["value"] == pytest.approx(mean, rel=1e-4)
    assert total - priors == pytest.approx(expected, abs=1e-3)


def test_a_prior_holds_ninety_percent_between_its_ends():
    priors = {
        "vectors.recruitment": (2e3, 9e4),
        "observation.reporting": (0.1, 0.7),
        "seasonality.sine.1": (-1, 0.5),
    }
    calibration = jaxmal.numpyro_model(
        reference("questing-resting", **SEASON), monthly_table([9] * 8), priors=priors
    )
    for path, ends in priors.items():
        assert calibration.priors[path].distribution().cdf(np.array(ends)) == pytest.approx(
            [0.05, 0.95]
        )
    drawn = Predictive(calibration, num_samples=3)(jax.random.key(0), observed=False)
    assert drawn["cases"].shape == (3, 8)
    assert drawn["cases"].min() >= 0


def test_the_warm_up_straightens_a_banana():
    along, *across = np.random.default_rng(0).normal(size=(10, 2000))
    positions = np.column_stack([along, 10 * along**2 + across[0], *across[1:]])
    slopes = np.column_stack([along - 20 * along * across[0], *across])
    geometry = Geometry.learned(positions, slopes, np.eye(10))
    straight, _ = jax.vmap(geometry.straighten)(positions, slopes)
    assert np.std(straight[:, 1]) < 0.2 * np.std(positions[:, 1])
    assert jax.vmap(geometry.bend)(straight) == pytest.approx(positions)
    assert np.linalg.det(jax.jacfwd(geometry.bend)(straight[0])) == pytest.approx(1)


@pytest.mark.parametrize("emulate", [True, False])
def test_the_posterior_of_a_users_model_matches_quadrature(tmp_path, emulate):
    ross_macdonald()
    (tmp_path / "study.toml").write_text(
        'model = "ross-macdonald"\nseasonality = { cosine = [0], sine = [0] }\n'
        f"variation.spread = 0\nobservation.drift = 0\nfit.emulate = {str(emulate).lower()}\n"
        "observation.overdispersion = 0.3\n[priors]\nr0 = { between = [1.2, 5] }\n"
    )
    cases = np.array([410, 520, 380, 300, 610, 450, 390, 480])
    fit = jaxmal.fit(
        jaxmal.load(tmp_path / "study.toml"), monthly_table(cases), draws=1500, progress=False
    )

    log_r0, logit = np.meshgrid(np.linspace(1e-4, 4, 800), np.linspace(-5, 5, 400))
    prevalence = (np.exp(log_r0) - 1) / (np.exp(log_r0) + 0.6)
    lengths = np.array([31, 29, 31, 30, 31, 30, 31, 31])
    mean = (special.expit(logit) * 1e4 * 0.01 * prevalence)[..., None] * lengths

    def prior(values, low, high):
        return stats.norm.pdf(values, (low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.95))

    weights = stats.nbinom.pmf(cases, 0.3**-2, 1 / (1 + 0.09 * mean)).prod(axis=-1)
    weights *= prior(log_r0, *np.log([1.2, 5])) * prior(logit, *special.logit([0.1, 0.6]))
    posterior = fit.posterior["posterior"]
    assert fit.converged
    assert fit.summary["diagnostics"]["emulated"] == emulate
    for grid, draws in (
        (log_r0, np.log(posterior["r0"].values)),
        (logit, special.logit(posterior["observation.reporting"].values)),
    ):
        centre = np.average(grid, weights=weights)
        spread = np.sqrt(np.average((grid - centre) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(centre, abs=0.1 * spread)
        assert draws.std() == pytest.approx(spread, rel=0.08)

    fit.save(tmp_path / "fit")
    assert jaxmal.load_fit(tmp_path / "fit").model.parameters() == fit.model.parameters()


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
