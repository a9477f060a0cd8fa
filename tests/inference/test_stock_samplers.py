"""NumPyro's own NUTS and SVI on `numpyro_model`, against `fit`."""

import arviz
import jax
import numpy as np
import pytest
from numpyro import distributions, optim
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO, autoguide, init_to_median

import jaxmal
from tests import small
from tests.support import monthly_table

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

STUDY = jaxmal.load(small.STUDY, {"variation.spread": 0, "observation.drift": 0})
PRIORS = {"r0": distributions.LogNormal(0.8, 0.4)}


@pytest.fixture(scope="module")
def both():
    fit = jaxmal.fit(STUDY, small.simulated(), priors=PRIORS, draws=500, progress=False)
    return fit.to_xarray(), jaxmal.numpyro_model(STUDY, small.simulated(), priors=PRIORS)


@pytest.mark.long
def test_stock_nuts_agrees_with_fit_within_monte_carlo_error(both):
    own, model = both
    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=1000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    for name in (*model.priors, "vectors.recruitment"):
        stock, fitted = np.asarray(mcmc.get_samples()[name]).reshape(2, -1), own[name].values
        for method in ("mean", "sd"):
            error = np.hypot(*(np.ravel(arviz.mcse(x, method=method))[0] for x in (stock, fitted)))
            statistic = np.mean if method == "mean" else np.std
            assert abs(statistic(stock) - statistic(fitted)) < 4 * error, (name, method)


@pytest.mark.long
def test_stock_svi_comes_near(both):
    own, model = both
    guide = autoguide.AutoMultivariateNormal(model, init_loc_fn=init_to_median)
    found = SVI(model, guide, optim.Adam(0.02), Trace_ELBO()).run(
        jax.random.key(0), 2000, progress_bar=False
    )
    assert np.isfinite(found.losses).all()
    medians = guide.median(found.params)
    for name in model.priors:
        assert medians[name] == pytest.approx(
            float(own[name].median()), abs=float(own[name].std())
        ), name


@pytest.mark.long
def test_they_run_on_the_default_model_with_its_random_effects():
    model = jaxmal.numpyro_model(None, monthly_table(small.counts()), population=20_000)
    kernel = NUTS(model, max_tree_depth=3, init_strategy=init_to_median)
    mcmc = MCMC(kernel, num_warmup=100, num_samples=20, progress_bar=False)
    mcmc.run(jax.random.key(0))
    assert np.ptp(mcmc.get_samples()["r0"]) > 0
    found = SVI(model, autoguide.AutoNormal(model), optim.Adam(0.02), Trace_ELBO()).run(
        jax.random.key(0), 300, progress_bar=False
    )
    assert np.isfinite(found.losses).all()
    assert found.losses[-50:].mean() < found.losses[:50].mean()
