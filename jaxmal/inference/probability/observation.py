"""The observation model: how what the ODE predicts becomes data.

It is stated here alone. The NumPyro model, the sampler's likelihood, predictive draws and
cross-validation all take their distributions from these functions. Each works on one draw under
`jit`, or on a stack of draws on the host.

`predictions` is the ODE's output as one flat array, which `data.design.split` takes apart. A site
is NumPyro's word for a named random variable. The `Nuisance` is the parameters outside the ODE: the
`observation`'s, such as the reporting fraction, and the `burden`'s ratios of severe illness.
"""

from typing import NamedTuple

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal.inference.probability.distributions import (
    Binomial,
    DirichletMultinomial,
    Distribution,
    NegativeBinomial,
    Normal,
)
from jaxmal.inference.probability.nuisance import Nuisance, Observation
from jaxmal.inference.probability.observed import ADMISSIONS, DEATHS, ObservedData

CASES, GROUP_CASES, SURVEYS, LOG_EIR = "cases", "group_cases", "surveys", "log_eir"
IMPORTED = "imported_cases"


class Site(NamedTuple):
    """One kind of data with its distribution. `known` flags the entries that are not missing."""

    distribution: Distribution
    observed: Numbers
    known: Numbers | bool = True


def counts(
    data: ObservedData, observation: Observation, predictions: Numbers, drift: Scalar = 0.0
) -> NegativeBinomial:
    """Return the distribution of each period's recorded cases.

    `drift` is the log of each period's random factor, and `observation.drift` is its sd.
    """
    xp = array_module((observation, data))
    log_cases = data.design.split(predictions).log_cases
    # The last term gives the drift's factor a mean of one.
    recorded = xp.log(observation.reporting * data.completeness) - observation.drift**2 / 2
    return NegativeBinomial(log_cases + recorded + drift, observation.overdispersion)


def sites(
    data: ObservedData, nuisance: Nuisance, predictions: Numbers, drift: Scalar = 0.0
) -> dict[str, Site]:
    """Return each kind of data that the place has, with its distribution, by sample site.

    Beside the cases, `data.design` says whether there are surveys, measured EIRs, cases by group,
    imported cases, and `severe` records, which are admissions or deaths.
    """
    xp = array_module((nuisance, predictions))
    design, observation, ratios = data.design, nuisance.observation, nuisance.burden
    predicted = design.split(predictions)
    by_name = {
        CASES: Site(counts(data, observation, predictions, drift), data.counts, data.known > 0)
    }
    if design.survey_rows:
        prevalence = xp.exp(-xp.logaddexp(0, -predicted.prevalence_logits))
        positives = Binomial(data.tested, observation.test_sensitivity * prevalence)
        by_name[SURVEYS] = Site(positives, data.positive)
    if design.eir_rows:
        by_name[LOG_EIR] = Site(Normal(predicted.log_eirs, data.eir_spreads), data.eir_centres)
    if design.groups:
        relative = [observation.group_reporting.get(name, 1.0) for name in design.groups]
        weights = xp.exp(predicted.log_shares) * xp.stack(xp.broadcast_arrays(*relative), axis=-1)
        shares = weights / weights.sum(axis=-1, keepdims=True)
        by_name[GROUP_CASES] = _split_site(data.group_counts, shares, observation)
    if design.imported:
        logits = predicted.imported_logits[..., None] * xp.array([1.0, -1.0])
        shares = xp.exp(-xp.logaddexp(0, -logits))
        by_name[IMPORTED] = _split_site(data.imported_counts, shares, observation)
    for index, name in enumerate(design.severe):
        assert observation.severe_overdispersion is not None
        # `ratios.severe` takes five counts: cases (unused), infections that would be severe if
        # untreated, their treated part, cases weighted by the frailty of their age, and their
        # treated part. Here all are divided by the second.
        treated = xp.clip(predicted.shares_with_care, 0, 1)
        weighted = xp.exp(predicted.log_weighted)
        kinds = [0.0, 1.0, treated, weighted, treated * weighted]
        # An indirect death is not recorded as malaria, so both records follow from severe episodes.
        ratio = ratios.severe(kinds)
        ratio = ratio * ratios.value("admitted_share" if name == ADMISSIONS else "severe_fatality")
        if name == DEATHS and observation.death_reporting is not None:
            ratio = ratio * observation.death_reporting
        log_mean = predicted.log_severe + xp.log(ratio)
        recorded = NegativeBinomial(log_mean, observation.severe_overdispersion)
        by_name[name] = Site(recorded, data.severe_counts[index], data.severe_known[index] > 0)
    return by_name


def _split_site(parts: Numbers, shares: Numbers, observation: Observation) -> Site:
    """Return the site for how each period's count divides into `parts`: [periods, parts]."""
    xp = array_module((shares, observation))
    overdispersion = xp.asarray(observation.group_overdispersion)[..., None]
    totals = parts.sum(axis=1)
    return Site(DirichletMultinomial(shares / overdispersion**2, totals), parts, totals > 0)


def log_likelihood(
    data: ObservedData, nuisance: Nuisance, predictions: Numbers, drift: Scalar
) -> Scalar:
    """Return the log likelihood of all the data for one draw, up to a constant."""
    return sum(
        (site.known * site.distribution.log_kernel(site.observed)).sum()
        for site in sites(data, nuisance, predictions, drift).values()
    )
