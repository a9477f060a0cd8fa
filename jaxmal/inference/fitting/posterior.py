"""Draws in ArviZ's layout, with the data that they predict."""

import numpy as np
import xarray as xr
from scipy import special

from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.distributions import DirichletMultinomial
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.probability.observation import LOG_EIR, SURVEYS
from jaxmal.inference.samplers.sampling import Draws

SURVEY_PREVALENCE, PERIOD_INCIDENCE = "survey_prevalence", "period_incidence"
# Every other kind of data has an entry for each period.
_DIMENSIONS = {SURVEYS: "survey", LOG_EIR: "measurement"}


def assemble(
    calibration: Calibration, draws: Draws, labels: tuple[str, ...], seed: int
) -> xr.DataTree:
    """Lay out the draws as ArviZ's groups, with the data and posterior predictive draws of them.

    `labels` name the periods, and `seed` sets the predictive draws. The posterior holds R0, each
    parameter that has a prior, what the model derives from them, and the means over time of
    `output.rates`, which are prevalence and the EIR at each period's end.
    """
    values, output = draws.values, draws.output
    generator = np.random.default_rng([seed, 1])
    expected = calibration.counts(values, output.predictions).mean
    chains, count, _ = expected.shape
    per_draw = ("chain", "draw")
    per_period = (*per_draw, "period")
    periods = {"period": list(labels)}
    coordinates = {"chain": np.arange(chains), "draw": np.arange(count)}
    days = np.diff(calibration.data.design.edges)

    scalars = values | output.derived
    scalars = {name: scalars[name] for name in ("r0", *calibration.priors, *output.derived)}
    scalars |= {name: np.average(each, -1, days) for name, each in output.rates.items()}
    posterior = xr.Dataset({k: (per_draw, v) for k, v in scalars.items()}, coordinates | periods)
    posterior["expected_cases"] = (per_period, expected)
    posterior["period_prevalence"] = (per_period, output.rates["prevalence"].astype(np.float32))
    posterior[PERIOD_INCIDENCE] = (per_period, np.asarray(output.incidence, np.float32))
    if calibration.data.design.survey_rows:
        logits = calibration.data.design.split(output.predictions).prevalence_logits
        posterior[SURVEY_PREVALENCE] = ((*per_draw, "survey"), special.expit(logits))
    if calibration.drifts:
        posterior[PERIOD_EFFECTS] = (per_period, values[PERIOD_EFFECTS])
    if calibration.years:
        posterior.coords["year"] = [int(calibration.run.first_year) + n for n in calibration.years]
        posterior[YEAR_EFFECTS] = ((*per_draw, "year"), values[YEAR_EFFECTS])

    predicted = xr.Dataset(coords=coordinates | periods)
    observed = xr.Dataset(coords=periods)
    for name, site in calibration.sites(values, output.predictions).items():
        # A site is one kind of data. The split of the counts between groups is not stored.
        if not isinstance(site.distribution, DirichletMultinomial):
            dimension = _DIMENSIONS.get(name, "period")
            predicted[name] = ((*per_draw, dimension), site.distribution.sample(generator))
            observed[name] = (dimension, np.where(site.known, site.observed, np.nan))
    statistics = {name: (per_draw, each) for name, each in draws.statistics.items()}
    return xr.DataTree.from_dict(
        {
            "posterior": posterior,
            "sample_stats": xr.Dataset(statistics, coordinates),
            "observed_data": observed,
            "posterior_predictive": predicted,
        }
    )
