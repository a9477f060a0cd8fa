"""The draws against quadrature and simulation-based calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxmal
from scripts.evaluation.calibration import ranked
from tests.support import monthly_table, ross_macdonald

pytestmark = [pytest.mark.slow, pytest.mark.optimised]


@pytest.mark.long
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


@pytest.mark.long
def test_a_slice_of_simulation_based_calibration():
    """Of 60 ranks, 90% intervals that are right miss over 12 once in a hundred times."""
    ranks = pd.DataFrame(map(ranked, range(6))).to_numpy()
    assert ranks.size == 60
    assert np.mean(np.abs(ranks - 0.5) <= 0.45) >= 0.8
    assert 0.3 <= np.mean(np.abs(ranks - 0.5) <= 0.25) <= 0.7
