"""Leave-one-out cross-validation."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

import jaxmal
from jaxmal.inference.checks.leave_one_out import marginal_log_likelihood
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.distributions import NegativeBinomial
from tests import small
from tests.support import command

pytestmark = pytest.mark.optimised


def test_a_counts_own_drift_is_integrated_out():
    effects, counts = np.array([0.1, -0.3, 0.4]), np.array([90.0, 700, 0])
    fitted = NegativeBinomial(np.log([80, 900, 3]) + effects, 0.05)
    found = marginal_log_likelihood(counts, fitted, AR1(3, 0.4, 0.6), effects)
    covariance = 0.16 * 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    for index, plain in enumerate([80, 900, 3]):

        def prior(effect, index=index):
            return stats.multivariate_normal(np.zeros(3), covariance).pdf(
                np.where(np.arange(3) == index, effect[:, None], effects)
            )

        grid = np.linspace(-3, 3, 6001)
        mass = stats.nbinom.pmf(counts[index], 400, 400 / (400 + plain * np.exp(grid)))
        assert found[index] == pytest.approx(
            np.log(integrate.simpson(mass * prior(grid)) / integrate.simpson(prior(grid))), abs=1e-4
        )


@pytest.mark.long
def test_cross_validation_prefers_the_model_that_made_the_data(small_fit, tmp_path, capsys):
    # Mosquitoes that live a year cannot follow the season.
    sluggish = jaxmal.load(
        small.STUDY, {"vectors.resting_exit_rate": 0.004, "vectors.death_rate": 0.003}
    )
    jaxmal.fit(sluggish, small_fit.data, progress=False).save(tmp_path / "wrong")
    small_fit.save(tmp_path / "right")
    _, out, _ = command(capsys, "compare", tmp_path / "wrong", tmp_path / "right", "--json")
    best, worse = json.loads(out)
    assert best["fit"].endswith("right")
    assert worse["difference"] < -2 * worse["difference_se"]
    truth = stats.nbinom.logpmf(small.counts(), 100, 100 / (100 + small.true_counts())).sum()
    assert truth - 10 < best["elpd"] < truth + 3
