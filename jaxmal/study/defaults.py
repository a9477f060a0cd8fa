"""The priors and values that a fit takes where a study gives none. docs/fitting.md has sources.

A key such as "observation.reporting" is a parameter's path in a study. The drift is a slow swing in
the counts that the model does not explain. The `variation` is that of the years' effects, which are
the logs of each year's factor on mosquito numbers.
"""

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.series.case_series import CaseSeries, period_days

# The one host group of a model with groups, if the study names none.
GROUP = "everyone"
POPULATIONS = ("hosts.population", f"groups.{GROUP}.size")
RECOVERY = f"groups.{GROUP}.recovery_rate"
IMMUNITY_SCALE = "immunity.scale"
GROUP_REPORTING, GROUP_NOISE = "observation.group_reporting.", "observation.group_overdispersion"

# Each prior below is the two ends of a central 90% interval.
# Untreated infections last 100 to 600 days.
RECOVERY_PRIOR = (0.0017, 0.01)
NUISANCE = {
    "observation.reporting": (0.1, 0.6),
    "observation.overdispersion": (0.05, 0.7),
    "observation.drift": (0.1, 0.8),
    "observation.drift_days": (45.0, 730.0),
    "variation.spread": (0.05, 0.6),
}
# For a model with carriers, who have parasites but no symptoms. Its clinics also count other fevers
# and patients from elsewhere.
CLINIC = {"observation.other_fevers": (0.25, 4.0), "observation.outside_share": (0.03, 0.35)}
# The share of a year's effect on transmission that carries over to the next year.
PERSISTENCE = 0.7
# A model with carriers takes a lasting change in the counts for a change in transmission. So the
# years' effects do not fade, and the drift in reporting is too short-lived to stand in for them.
# Where transmission is high, cases halve only if mosquitoes fall many times over, so a year's
# change may be large.
LASTING_PERSISTENCE = 1.0
LASTING = {
    "observation.drift": (0.1, 0.4),
    "observation.drift_days": (30.0, 120.0),
    "variation.spread": (0.05, 1.0),
}
# For a fit to recorded admissions or deaths: their noise, and the share that is recorded.
SEVERE_NOISE = {"observation.severe_overdispersion": (0.1, 1.0)}
SEVERE_RECORDS = {
    "admissions": {"burden.admitted_share": (0.2, 0.9)},
    "deaths": {"observation.death_reporting": (0.05, 0.6)},
}
# How readily one group's cases are recorded against the others', and the noise in their split.
GROUP_REPORTING_PRIOR, GROUP_NOISE_PRIOR = (0.4, 2.5), (0.03, 0.5)
# The pairs of cosine and sine terms in a fitted season.
HARMONICS = 3
# Recorded cases per person per year that the usual `immunity.scale` allows.
_ORDINARY_INCIDENCE = 0.4
# Mosquito numbers with no rain, as a share of their mean.
DRY_SHARE = 0.2
# Where a series such as rain drives mosquito numbers. `effect` is the change in their log for each
# standard deviation of the series.
COVARIATE = {
    "covariate.lag_days": (7.0, 60.0),
    "covariate.dry_share": (0.02, 0.7),
    "covariate.effect": (-1.5, 1.5),
}


def season_prior(harmonic: int) -> tuple[float, float]:
    """Return the prior of a season's cosine or sine term, which narrows with the harmonic."""
    return -1.5 / harmonic, 1.5 / harmonic


def recorded_incidence(series: CaseSeries, people: float) -> float:
    """Return the recorded cases per person per year, corrected for missing reports.

    `people` is the population to use if the series has none.
    """
    known = series.counted()
    days = period_days(series)
    exposure = days * (people if series.population is None else series.population)
    if series.completeness is not None:
        exposure = exposure * np.nan_to_num(series.completeness, nan=1.0)
    return float(DAYS_PER_YEAR * series.cases[known].sum() / exposure[known].sum())


def importation_rate(incidence: float) -> float:
    """Return the daily rate of imports per person that is 1% of all infections.

    One infection in five is taken to be recorded. Counts alone cannot tell the true share.
    """
    return _rounded(0.05 * incidence / DAYS_PER_YEAR)


def importation_prior(incidence: float, imported_share: float) -> tuple[float, float]:
    """Return a prior on the rate of imports, tenfold either side of what the records imply.

    One infection in four is taken to be recorded.
    """
    rate = 4 * imported_share * incidence / DAYS_PER_YEAR
    return _rounded(rate / 10), _rounded(10 * rate)


def immunity_scale(usual: float, incidence: float) -> float:
    """Return a model's `immunity.scale`, raised where the recorded incidence is high.

    The scale is the number of infecting bites at which immunity begins to matter. Immunity caps
    episodes at about one a year, so frequent cases need it to come more slowly.
    """
    return _rounded(usual * max(1.0, incidence / _ORDINARY_INCIDENCE))


def _rounded(value: float) -> float:
    """Round to two significant figures."""
    return float(f"{value:.2g}")
