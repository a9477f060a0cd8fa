"""The level of transmission behind each district's counts, as its mean EIR.

Counts leave a ridge: more infection, with less of it recorded, explains them equally well. The
districts are tied together by national and regional levels of reporting and of transmission, and by
surveys of any area. Cases level off as transmission rises, so the ridge is far from straight, and
no Gaussian will do. Each district is summed over a grid, and NUTS draws the national values.

A survey gives the logit of a share, `observed`, with its `variance`. That share is the mean of its
districts' by its row of `weights`, on its `occasion`, which indexes the last axis of `surveyed`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxmal._core.devices import on_host
from jaxmal._core.programs import program
from jaxmal._core.summaries import even_ranks
from jaxmal.inference.joint.surveys import AreaSurveys

GRID = 80
# Three log-normal priors, each as its median and the standard deviation of its log.
# The EIR a year of the nation's usual district:
USUAL_EIR = (2.0, 2.0)
# The standard deviation of the log EIR between regions, and between a region's districts:
EIR_SPREAD = (0.7, 0.6)
# The standard deviation of the log of reporting between regions, and between their districts:
REPORTING_SPREAD = (0.25, 0.35)
# A district's log EIR has Student's t with these degrees of freedom, since a city may be far off.
FREEDOM = 4
# Few whole districts have an EIR above the first number. Beyond it the prior falls as a normal in
# the log, whose standard deviation is the second.
HIGH_EIR = (50.0, 1.0)
# A fault of the model is the same in every district, so more than these add no certainty about the
# national values.
_INDEPENDENT_DISTRICTS = 12
_NATIONAL_VALUES = 7
_WARMUP, _LEAST_SAMPLES, _SWEEPS = 200, 480, 12
# The chain's halves may differ by this many standard deviations of the level: an R-hat of 1.1.
_MOST_SHIFT = 0.6


class Ridges(NamedTuple):
    """Every district's ridge on an even grid. Arrays begin [districts, grid].

    Attributes:
        log_eir: The log of the mean EIR a year, over the periods with a count.
        episodes: The model's episodes for each recorded case.
        carriers: The patients for each recorded case that one other fever a year would add.
        surveyed: The share that a survey would find, with a last axis of the surveys' occasions
            (their months, ages and tests).
        log_prior: The log density of the study's prior on R0, or 0 if it has none.
        region: [districts]: the number of each one's region.
    """

    log_eir: Any
    episodes: Any
    carriers: Any
    surveyed: Any
    log_prior: Any
    region: Any


class NationalPriors(NamedTuple):
    """The mean and the standard deviation of two logs: of reporting, and of other fevers a year."""

    reporting: np.ndarray
    other_fevers: np.ndarray


class Levels(NamedTuple):
    """Joint draws of the level of transmission and of reporting, along the last axis.

    Attributes:
        log_eir: [districts, draws]
        other_fevers: The fevers of other causes that a person has in a year.
        reporting: The national share of patients who are recorded.
        settled: Whether the two halves of the chain agree.
    """

    log_eir: np.ndarray
    other_fevers: np.ndarray
    reporting: np.ndarray
    settled: bool


def draw_levels(
    ridges: Ridges,
    surveys: AreaSurveys,
    priors: NationalPriors,
    count: int,
    generator: np.random.Generator,
) -> Levels:
    """Draw each district's mean EIR, and the national values, given the counts and surveys.

    The `count` draws are spread evenly over the nation's level of transmission, and then shuffled.
    """
    size = _NATIONAL_VALUES + 2 * (int(ridges.region.max()) + 1)
    seed, order = np.uint32(generator.integers(2**32)), generator.permutation(count)
    points, log_weights, chain = on_host(
        _national_draws(count, size, seed, ridges, surveys, priors)
    )
    points, cells = points[order], _given_surveys(log_weights[order], ridges, surveys, generator)
    chosen = np.take_along_axis(ridges.log_eir, cells.T, axis=1)
    jitter = generator.uniform(-0.5, 0.5, chosen.shape) * np.diff(ridges.log_eir[:, :2])
    halves = np.array_split(chain, 2)
    return Levels(
        log_eir=chosen + jitter,
        other_fevers=np.exp(priors.other_fevers[0] + priors.other_fevers[1] * points[:, 1]),
        reporting=np.exp(priors.reporting[0] + priors.reporting[1] * points[:, 0]),
        settled=bool(abs(halves[0].mean() - halves[1].mean()) < _MOST_SHIFT * chain.std()),
    )


def _log_weights(point: Array, ridges: Ridges, priors: NationalPriors) -> Array:
    """Return the log density of each EIR on the grid, [districts, grid], given national values.

    A point holds standard normals: for reporting, other fevers and the usual EIR, then for two
    spreads of the EIR and two of reporting, and then for each region's EIR and reporting.
    """
    (reporting, fevers, usual), spreads, regions = jnp.split(point, [3, _NATIONAL_VALUES])
    region_eir_sd, district_eir_sd = EIR_SPREAD[0] * jnp.exp(EIR_SPREAD[1] * spreads[:2])
    reporting_sds = REPORTING_SPREAD[0] * jnp.exp(REPORTING_SPREAD[1] * spreads[2:])
    region_reporting_sd, district_reporting_sd = reporting_sds
    if len(regions) == 2:
        # With no regions, what they would have shared is each district's own.
        district_eir_sd = jnp.hypot(district_eir_sd, region_eir_sd)
        district_reporting_sd = jnp.hypot(district_reporting_sd, region_reporting_sd)
        regions = 0 * regions
    region_eir, region_reporting = regions.reshape(2, -1)[:, ridges.region, None]
    eir_residual = ridges.log_eir - np.log(USUAL_EIR[0]) - USUAL_EIR[1] * usual
    eir_score = (eir_residual - region_eir_sd * region_eir) / district_eir_sd
    eir_density = -(FREEDOM + 1) / 2 * jnp.log1p(eir_score**2 / FREEDOM) - jnp.log(district_eir_sd)
    excess = jnp.maximum(ridges.log_eir - np.log(HIGH_EIR[0]), 0) / HIGH_EIR[1]
    # At each EIR, the counts fix the log of reporting that the district would need.
    other_fevers = jnp.exp(priors.other_fevers[0] + priors.other_fevers[1] * fevers)
    needed = -jnp.log(ridges.episodes + other_fevers * ridges.carriers)
    national = priors.reporting[0] + priors.reporting[1] * reporting
    expected = national + region_reporting_sd * region_reporting
    reporting_score = (needed - expected) / district_reporting_sd
    reporting_density = -(reporting_score**2) / 2 - jnp.log(district_reporting_sd)
    return eir_density - excess**2 / 2 + reporting_density + ridges.log_prior


def _potential(point: Array, ridges: Ridges, surveys: AreaSurveys, priors: NationalPriors) -> Array:
    """Return minus the log posterior of the national values, with the districts summed out."""
    log_weights = _log_weights(point, ridges, priors)
    weight = min(1, _INDEPENDENT_DISTRICTS / len(log_weights))
    density = weight * jax.nn.logsumexp(log_weights, axis=1).sum() - point @ point / 2
    if not len(surveys.observed):
        return -density
    # An area's share is taken to be logit-normal, from its districts' means and spreads.
    shares = jax.nn.softmax(log_weights, axis=1)[..., None]
    mean = (shares * ridges.surveyed).sum(axis=1)
    spread = jnp.sqrt((shares * (ridges.surveyed - mean[:, None]) ** 2).sum(axis=1) + 1e-18)
    area = (surveys.weights * mean.T[surveys.occasion]).sum(axis=1)
    parts = surveys.weights * spread.T[surveys.occasion] / (area * (1 - area))[:, None]
    covariance = parts @ parts.T + jnp.diag(surveys.variance)
    residuals = surveys.observed - jax.scipy.special.logit(area)
    of_surveys = jax.scipy.stats.multivariate_normal.logpdf(residuals, 0 * residuals, covariance)
    return -density - of_surveys


@program(static=(0, 1))
def _national_draws(
    count: int, size: int, seed: Array, ridges: Ridges, surveys: AreaSurveys, priors: NationalPriors
) -> tuple[Array, Array, Array]:
    """Sample the national values by NUTS.

    Returns `count` points that are spread evenly over the national level, their `_log_weights`, and
    the level in every draw of the chain. That level is the sum of the districts' mean log EIRs.
    """
    from numpyro.infer.hmc import hmc

    start, advance = hmc(lambda point: _potential(point, ridges, surveys, priors))
    total = max(_LEAST_SAMPLES, 2 * count)

    def drawn(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = advance(state)
        shares = jax.nn.softmax(_log_weights(state.z, ridges, priors))
        return state, (state.z, (shares * ridges.log_eir).sum())

    first = start(jnp.zeros(size), _WARMUP, step_size=0.2, rng_key=jax.random.key(seed))
    points, levels = (x[_WARMUP:] for x in jax.lax.scan(drawn, first, length=_WARMUP + total)[1])
    points = points[jnp.argsort(levels)[even_ranks(count, total)]]
    return points, jax.vmap(_log_weights, (0, None, None))(points, ridges, priors), levels


def _given_surveys(
    log_weights: np.ndarray, ridges: Ridges, surveys: AreaSurveys, generator: np.random.Generator
) -> np.ndarray:
    """Draw each district's cell of the grid given the surveys, by Gibbs: [draws, districts]."""
    count, districts, _ = log_weights.shape

    def drawn(log_density: np.ndarray) -> np.ndarray:
        # Stratified uniforms, so that a few draws give a steady mean.
        shares = (generator.permutation(count) + generator.uniform(size=count)) / count
        below = special.softmax(log_density, axis=1).cumsum(axis=1) < shares[:, None]
        return np.minimum(below.sum(axis=1), GRID - 1)

    def part(district: int, among: Any) -> np.ndarray:
        """Return what one district adds to the shares of these surveys, [grid, surveys]."""
        surveyed = ridges.surveyed[district][:, surveys.occasion[among]]
        return np.asarray(surveyed * surveys.weights[among, district])

    cells = np.column_stack([drawn(log_weights[:, each]) for each in range(districts)])
    areas = np.sum([part(each, slice(None))[cells[:, each]] for each in range(districts)], axis=0)
    for district in np.tile(np.flatnonzero(surveys.weights.any(axis=0)), _SWEEPS):
        among = np.flatnonzero(surveys.weights[:, district])
        contribution = part(district, among)
        others = np.maximum(areas[:, among] - contribution[cells[:, district]], 0)
        residuals = special.logit(others[:, None] + contribution) - surveys.observed[among]
        squares = (residuals**2 / surveys.variance[among]).sum(axis=-1)
        cells[:, district] = drawn(log_weights[:, district] - squares / 2)
        areas[:, among] = others + contribution[cells[:, district]]
    return cells
