"""A covariate that drives recruitment."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmal
from jaxmal._core.units import to_day
from tests.support import reference

pytestmark = pytest.mark.slow

RAIN = [0, 0, 10, 80, 200, 260, 180, 60, 5, 0, 0, 0]
MONTHS = [f"2020-{month:02}-16" for month in range(1, 13)]


@pytest.mark.long
def test_recruitment_follows_the_rain_after_its_lag_and_survives_drought():
    rain = {"name": "rain", "lag_days": 20, "dry_share": 0.1, "dates": MONTHS, "values": RAIN}
    covariate = reference("planning", covariate=rain).covariate
    days = jnp.array([to_day(month) + 20.5 for month in MONTHS])
    assert np.asarray(covariate.factor(days)) == pytest.approx(
        0.1 + 0.9 * np.array(RAIN) / np.mean(RAIN)
    )
    # Far outside the series, its season repeats.
    assert np.asarray(covariate.factor(days + 8 * 365.25)) == pytest.approx(
        np.asarray(covariate.factor(days)), abs=0.05
    )

    def cases(lag, **changes):
        model = reference("planning", covariate=rain | changes).replace({"covariate.lag_days": lag})
        return jaxmal.simulate(
            model, 200, every=200, cumulative=True, solver="fixed", step=1
        ).cumulative_cases[-1]

    for changes in ({"dry_share": 0.0}, {"values": [0] * 12}):
        value, slope = jax.value_and_grad(cases)(20.0, **changes)
        assert value > 0
        assert slope == pytest.approx(
            float(cases(20.001, **changes) - cases(19.999, **changes)) / 0.002, rel=1e-4
        )
