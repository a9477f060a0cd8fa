"""Each kind of data against SciPy, and the sampler's density against the NumPyro model."""

import dataclasses
import datetime

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist
from numpyro.infer.util import log_density
from scipy import stats

import jaxmal
from jaxmal.data import CaseSeries, Survey
from jaxmal.inference.fitting.coordinates import Coordinates
from jaxmal.inference.probability.calibration import ModelOutput
from jaxmal.study.study import from_document
from jaxmal.workflows.fitting import prepare
from tests import small
from tests.support import ROOT, monthly_table, reference, ross_macdonald

MODEL = reference("questing-resting", seasonality={"cosine": [0.6], "sine": [-0.4]})
REPORTING, SPREAD = "observation.reporting", "variation.spread"
GROUPS = list(MODEL.groups)
TABLE = monthly_table(
    [150, 170, None, 90, 7, 80, 95, 60, 70, 75],
    first=[50, 40, None, None, 0, 30, 35, 20, 22, 25],
    completeness=[1, 0.8, 0.9, 0.5, 0, None, 1, 0.8, 1, 1],
)
SURVEYS = (
    Survey(datetime.date(2020, 3, 10), 200, 120, GROUPS[0]),
    Survey(datetime.date(2020, 7, 1), 150, 70, f"{GROUPS[1]} + {GROUPS[2]}"),
    Survey(datetime.date(2015, 1, 1), 100, 1),
)
READING = {
    "cases_column": "cases",
    "completeness_column": "completeness",
    "groups": {GROUPS[0]: "first"},
}
EIR = {"from": datetime.date(2020, 2, 1), "to": datetime.date(2020, 5, 31), "between": [20, 200]}


def study_of(model, **sections):
    document = jaxmal.Study.of(model).to_document()
    return from_document(
        {k: v for k, v in document.items() if k not in ("observation", "variation")} | sections,
        "study",
        ROOT,
        {},
    )


def every_kind():
    series = dataclasses.replace(jaxmal.read_cases(TABLE, **READING).series(), surveys=SURVEYS)
    return study_of(MODEL, eir=[EIR], observation={"test_sensitivity": 0.8}), series


@pytest.mark.long
def test_surveys_groups_eir_and_completeness_enter_as_scipy_says():
    values = {
        "r0": float(jaxmal.r0(MODEL)),
        "observation.reporting": 0.3,
        "observation.overdispersion": 0.25,
        f"observation.group_reporting.{GROUPS[0]}": 1.5,
        "observation.group_overdispersion": 0.2,
        "observation.drift": 0.2,
        "observation.drift_days": 90.0,
        "variation.spread": 0.2,
        "variation.effects": np.zeros(3),
        "observation.effects": np.full(10, 0.02),
    }
    model = jaxmal.numpyro_model(*every_kind())

    @jax.jit
    def terms():
        trace = log_density(model, (), {}, values)[1]
        return {k: x["fn"].log_prob(x["value"]) for k, x in trace.items() if x["type"] == "sample"}

    found, daily = terms(), small.scipy_course(MODEL, np.arange(7305.0, 7305 + 306))
    edges = (small.days(pd.date_range("2020-01-01", periods=11, freq="MS")) - 7305).astype(int)
    mean = (
        0.3 * np.diff(daily["cumulative_cases"][edges]) * [1, 0.8, 0.9, 0.5, 1, 7 / 8, 1, 0.8, 1, 1]
    )
    counts = np.array([150, 170, np.nan, 90, np.nan, 80, 95, 60, 70, 75])
    assert found["cases"] == pytest.approx(
        np.nan_to_num(stats.nbinom.logpmf(counts, 16, 16 / (16 + mean))), abs=1e-3
    )

    infected, sizes = (np.array([daily[f"{x}.{name}"] for name in GROUPS]) for x in "IS")
    shares = [
        infected[0, 69] / (infected + sizes)[0, 69],
        infected[1:, 182].sum() / (infected + sizes)[1:, 182].sum(),
    ]
    assert found["surveys"] == pytest.approx(
        stats.binom.logpmf([120, 70], [200, 150], 0.8 * np.array(shares)), abs=5e-3
    )

    risk = (
        np.array([[each.host_infection_probability] for each in MODEL.groups.values()])
        * sizes
        * daily["I_q"]
    )
    for month in (0, 1, 5):
        by_group = np.trapezoid(risk[:, edges[month] : edges[month + 1] + 1], axis=1)
        weights = np.array([1.5 * by_group[0], by_group[1:].sum()])
        own, total = int(TABLE["first"][month]), int(counts[month])
        expected = stats.betabinom.logpmf(own, total, *(25 * weights / weights.sum()))
        assert found["group_cases"][month] == pytest.approx(expected, abs=1e-3)
    assert not np.any(found["group_cases"][2:5])

    feeding = MODEL.vectors.attempt_rate * np.average(
        [x.feed_probability for x in MODEL.groups.values()], weights=(infected + sizes)[:, 0]
    )
    eir = 365.25 * feeding * np.trapezoid(daily["I_q"][31:153]) / 121 / 1600
    expected = stats.norm.logpdf(
        np.log(4000) / 2, np.log(eir), np.log(10) / 2 / stats.norm.ppf(0.95)
    )
    assert found["log_eir"] == pytest.approx([expected], rel=5e-3)

    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    drift = stats.multivariate_normal(np.zeros(10), 0.04 * np.exp(-lags * 30.5 / 90))
    assert found["observation.effects"] == pytest.approx(
        drift.logpdf(values["observation.effects"])
    )
    years = stats.multivariate_normal(np.zeros(3), 0.04 * 0.7 ** lags[:3, :3])
    assert found["variation.effects"] == pytest.approx(years.logpdf(np.zeros(3)))


@pytest.mark.parametrize(
    ("sections", "priors"),
    [
        (None, {}),
        ({"variation": {"spread": 0}}, {"mosquitoes": (1e4, 1e5), "death_rate": (0.08, 0.12)}),
        ({}, {"mosquitoes": (1e4, 1e5), "variation.persistence": (0.2, 0.8)}),
        ({"observation": {"drift": 0, "reporting": 0.3}}, {"death_rate": (0.08, 0.12)}),
        ({}, {"r0": dist.Gamma(4, 2), REPORTING: dist.Beta(2, 5), SPREAD: dist.HalfNormal(0.3)}),
        ({}, {"r0": dist.Uniform(1, 6), REPORTING: dist.Uniform(0.1, 0.5)}),
        ({"variation": {"spread": 0}}, {"mosquitoes": dist.TruncatedNormal(3e4, 1e4, low=1e4)}),
    ],
)
@pytest.mark.slow
def test_the_samplers_density_is_the_numpyro_models_with_its_true_jacobian(sections, priors):
    table = monthly_table([5, 9, 14, None, 3, 0, 4, 6, 30])
    subject = (
        every_kind() if sections is None else (study_of(ross_macdonald()(), **sections), table)
    )
    model = jaxmal.numpyro_model(*subject, priors=priors)
    coordinates = Coordinates(model, np.float64(0.05))
    # Any predictions will do, so long as both sides get the same, and they vary with the point.
    size = jax.eval_shape(
        lambda x: model.solve(model.named(coordinates.arguments(x))), np.zeros(coordinates.size)
    ).predictions.size
    mixing = np.random.default_rng(1).normal(0, 0.1, (size, len(coordinates.inputs)))

    class Stubbed(type(model)):
        predictions: jax.Array = None

        def solve(self, values):
            return ModelOutput(self.predictions, {}, {}, True)

    def predictions(point):
        return (
            np.where(np.arange(size) < len(model.data.counts), 4.0, -1.0)
            + mixing @ point[coordinates.inputs]
        )

    def sites(point):
        return jax.numpy.hstack(
            jax.tree.leaves(coordinates.log_density(point, predictions(point))[1])
        )

    @jax.jit
    def discrepancy(point):
        density, values = coordinates.log_density(point, predictions(point))
        stubbed = Stubbed(
            **{x.name: getattr(model, x.name) for x in dataclasses.fields(model)},
            predictions=predictions(point),
        )
        return (
            -density
            + log_density(stubbed, (), {}, values)[0]
            + jax.numpy.linalg.slogdet(jax.jacfwd(sites)(point))[1]
        )

    first, *others = map(discrepancy, np.random.default_rng(0).normal(size=(3, coordinates.size)))
    assert np.isfinite(first)
    # NumPyro's negative binomial is off SciPy's by up to 7e-7 a count, which some draws reach.
    rough = any(isinstance(each, dist.Distribution) for each in priors.values())
    assert others == pytest.approx([float(first)] * 2, abs=1e-5 if rough else 1e-6)


def test_group_counts_and_eir_survive_saving_and_unused_surveys_are_noted():
    study, series = every_kind()
    prepared = prepare(study, series, None, {}, {})
    assert CaseSeries.from_csv(series.to_csv()).group_cases[GROUPS[0]][:2].tolist() == [50, 40]
    again = from_document(prepared.study.to_document(), "study", ROOT, {})
    assert again.settings.eir == study.settings.eir
    assert again.settings.priors == prepared.study.settings.priors
    assert any("1 of the surveys" in note for note in prepared.notes)


@pytest.mark.long
def test_a_date_and_an_effect_take_priors():
    spray = {
        "cost": 1,
        "added_death_rate": 0.1,
        "rounds": [{"date": datetime.date(2020, 4, 1), "coverage": 0.5}],
    }
    ends = [datetime.date(2020, 3, 1), datetime.date(2020, 5, 1)]
    priors = {
        "interventions.spray.rounds.1.date": {"between": ends},
        "interventions.spray.added_death_rate": {"between": [0.05, 0.2]},
    }
    study = study_of(
        ross_macdonald()(), interventions={"spray": spray}, priors=priors, variation={"spread": 0}
    )
    assert study.to_document()["priors"] == priors
    model = jaxmal.numpyro_model(study, monthly_table([9] * 8))
    slopes = jax.jit(jax.grad(lambda x: model.solve(x).predictions.sum()))(
        {k: x.median for k, x in model.priors.items()}
    )
    assert (
        slopes["interventions.spray.rounds.1.date"]
        > 0
        > slopes["interventions.spray.added_death_rate"]
    )
