"""Priors that are NumPyro distributions: read, saved and sampled."""

import numpy as np
import pytest
from numpyro import distributions as dist
from scipy import special, stats

import jaxmal
from jaxmal.inference.probability.priors import prior_for
from jaxmal.workflows.fitting import prepare
from tests import small
from tests.support import monthly_table, ross_macdonald

REPORTING = "observation.reporting"
MODEL = jaxmal.load(small.STUDY).model


@pytest.mark.parametrize(
    ("given", "range", "same"),
    [
        (dist.LogNormal(1, 0.5), "positive", stats.lognorm(0.5, scale=np.e)),
        (dist.Gamma(4, 2), "positive", stats.gamma(4, scale=0.5)),
        (dist.Beta(2, 5), "probability", stats.beta(2, 5)),
        (dist.Uniform(1, 6), "positive", stats.uniform(1, 5)),
        (dist.Normal(2, 1), "positive", stats.truncnorm(-2, np.inf, 2, 1)),
        (dist.TruncatedNormal(0, 1, high=0.5), "real", stats.truncnorm(-np.inf, 0.5)),
    ],
)
@pytest.mark.slow
def test_the_density_of_the_score_is_the_distributions_within_the_range(given, range, same):
    prior, scores = prior_for(given, range), np.array([-1.5, 0.0, 0.4, 2.0])
    slopes = (same.cdf(prior.at_score(scores + 1e-5)) - same.cdf(prior.at_score(scores))) / 1e-5
    found = np.array([prior.log_density(each) for each in scores])
    assert found - found[0] == pytest.approx(np.log(slopes / slopes[0]), abs=1e-4)
    assert prior.score(prior.at_score(scores)) == pytest.approx(scores)
    assert stats.kstest(prior.sample(2000, np.random.default_rng(0)), same.cdf).pvalue > 0.001


def test_a_study_file_names_a_distribution_and_keeps_it(tmp_path):
    written = {"distribution": "TruncatedNormal", "loc": 3, "scale": 1, "low": 1}
    study = jaxmal.load(small.STUDY, {"priors.r0": written})
    assert study.settings.priors["r0"].ends == pytest.approx(
        stats.truncnorm(-2, np.inf, 3, 1).ppf([0.05, 0.95])
    )
    again = jaxmal.Study.of(MODEL, priors=study.to_document()["priors"])
    assert again.settings.priors == study.settings.priors


def test_one_that_no_file_can_describe_is_said_to_be_saved_roughly():
    own = dist.TransformedDistribution(dist.Normal(1, 0.3), dist.transforms.ExpTransform())
    prepared = prepare(MODEL, monthly_table([9] * 8), {"r0": own}, {}, {})
    assert any("keeps only its central 90%" in note for note in prepared.notes)
    saved = prepared.study.to_document()["priors"]["r0"]["between"]
    assert saved == pytest.approx(stats.lognorm(0.3, scale=np.e).ppf([0.05, 0.95]), rel=0.01)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (dist.Poisson(3), "not a distribution of one continuous number"),
        (dist.Normal(np.ones(2), 1), "not a distribution of one continuous number"),
        (dist.Normal(0.5, 1), "lies between 0 and inf. Truncate"),
        (dist.ImproperUniform(dist.constraints.positive, (), ()), "proper prior"),
        (3.0, "neither the two ends"),
        ({"distribution": "Lognormal"}, "Did you mean 'LogNormal'"),
        ({"distribution": "Gamma", "concentration": -1}, "does not take these arguments"),
        ({"distribution": "Gamma", "shape": 2}, "does not take these arguments"),
        ({"distribution": "Gamma", "concentration": "two"}, "must be a number"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused_by_name(given, words):
    with pytest.raises(jaxmal.InputError, match=f'priors."r0": .*{words}'):
        jaxmal.Study.of(MODEL, priors={"r0": given})


@pytest.mark.optimised
@pytest.mark.long
def test_the_posterior_under_a_bounded_prior_matches_quadrature(tmp_path):
    still = jaxmal.Seasonality([0], [0])
    study = jaxmal.Study.of(
        ross_macdonald()(seasonality=still),
        variation={"spread": 0},
        observation={"drift": 0, "overdispersion": 0.3},
        priors={"r0": dist.Uniform(1.2, 5), REPORTING: dist.Beta(2, 4)},
    )
    cases = np.array([410, 520, 380, 300, 610, 450, 390, 480])
    fit = jaxmal.fit(study, monthly_table(cases), draws=1500, progress=False)

    r0, share = np.meshgrid(np.linspace(1.2, 5, 600), np.linspace(1e-3, 1 - 1e-3, 600))
    daily = share * 1e4 * 0.01 * (r0 - 1) / (r0 + 0.6)
    mean = daily[..., None] * np.array([31, 29, 31, 30, 31, 30, 31, 31])
    weights = stats.nbinom.pmf(cases, 0.3**-2, 1 / (1 + 0.09 * mean)).prod(axis=-1)
    weights *= stats.beta.pdf(share, 2, 4)
    assert fit.converged
    for grid, name, scale in ((r0, "r0", np.log), (share, REPORTING, special.logit)):
        centre, draws = (
            np.average(scale(grid), weights=weights),
            scale(fit.array(f"posterior/{name}")),
        )
        spread = np.sqrt(np.average((scale(grid) - centre) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(centre, abs=0.1 * spread)
        assert draws.std() == pytest.approx(spread, rel=0.08)

    fit.save(tmp_path / "fit")
    assert jaxmal.load_fit(tmp_path / "fit").study.settings.priors == study.settings.priors
