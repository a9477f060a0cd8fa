"""The model and priors that stand in for what a study leaves out. docs/fitting.md has sources."""

import numpy as np

from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.models.base import model_class
from jaxmal.study.document import Document

# EARLIER_MODEL is the default for a study that names a parameter which only that model has.
MODEL, EARLIER_MODEL = "falciparum", "immune"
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
# For a model with carriers, whose clinics also count other fevers and patients from elsewhere.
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
# For a fit that is given recorded admissions or deaths. The burden's ratios keep their own ranges.
SEVERE_NOISE = {"observation.severe_overdispersion": (0.1, 1.0)}
SEVERE_RECORDS = {
    "admissions": {"burden.admitted_share": (0.2, 0.9)},
    "deaths": {"observation.death_reporting": (0.05, 0.6)},
}
GROUP_REPORTING_PRIOR, GROUP_NOISE_PRIOR = (0.4, 2.5), (0.03, 0.5)
HARMONICS = 3
# Recorded cases per person per year that the immune model's immunity leaves room for.
_ORDINARY_INCIDENCE = 0.4
DRY_SHARE = 0.2
COVARIATE = {
    "covariate.lag_days": (7.0, 60.0),
    "covariate.dry_share": (0.02, 0.7),
    "covariate.effect": (-1.5, 1.5),
}


def model_document(name: str) -> Document:
    """Return a built-in model's default values for routine data, as a document.

    It holds only the model's name if there are none to add.
    """
    if model_class(name).sized_from_data:
        return {"model": name, "importation": {"rate": 0.0}}
    if name == "staged-importation":
        return _staged()
    document = _immune()
    if name in ("questing-resting", "bed-net"):
        del document["groups"][GROUP]["exit_rate"]
        return {"model": name} | {x: document[x] for x in ("vectors", "groups", "importation")}
    return document if name == EARLIER_MODEL else {"model": name}


def _staged() -> Document:
    """Return a staged-importation model with one stage and the immune model's rates."""
    return {
        "model": "staged-importation",
        "hosts": {
            "recruitment": 1.3,
            "death_rate": 1.3e-4,
            "incubation_rate": 0.0833,
            "host_infection_probability": 0.55,
            "exposed_arrival_share": 0.001,
        },
        "vectors": {
            "bite_rate": 1 / 3,
            "recruitment": 1000.0,
            "death_rate": 0.132,
            "incubation_rate": 0.1,
        },
        "stages": {"infected": {"recovery_rate": 0.004, "vector_infection_probability": 0.068}},
    }


def _immune() -> Document:
    """Return an immune model whose vector is Anopheles gambiae, on a three-day feeding cycle."""
    return {
        "model": "immune",
        "vectors": {
            "attempt_rate": 1.6,
            "resting_exit_rate": 0.43,
            "recruitment": 1000.0,
            "death_rate": 0.132,
            "incubation_cycles": 3,
        },
        "groups": {
            GROUP: {
                "size": 10_000.0,
                "recovery_rate": 0.004,
                "feed_probability": 0.9,
                "kill_probability": 0.0,
                "host_infection_probability": 0.55,
                "vector_infection_probability": 0.068,
                "exit_rate": 1.3e-4,
            }
        },
        "ages": {"under5": {"years": 5.0}, "school_age": {"years": 10.0}, "adults": {}},
        "hosts": {
            "incubation_rate": 0.0833,
            "clinical_exit_rate": 0.2,
            "clinical_share": 0.792,
            "treated_share": 0.28,
            "treated_infectivity": 0.32,
            "asymptomatic_infectivity": 0.24,
        },
        "immunity": {
            "waning_rate": 9.13e-5,
            "scale": 12.0,
            "infection_power": 0.56,
            "illness_power": 0.44,
            "undetected_share": 0.16,
        },
        "importation": {"rate": 0.0},
    }


def season_prior(harmonic: int) -> tuple[float, float]:
    """Return the prior of a season's cosine or sine term, which narrows with the harmonic."""
    return -1.5 / harmonic, 1.5 / harmonic


def recorded_incidence(series: CaseSeries, people: float) -> float:
    """Return the recorded cases per person per year, corrected for missing reports.

    `people` is the population to use if the series has none.
    """
    known = series.counted()
    days = (series.end - series.start).astype(float) + 1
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
    """Return the immune model's `immunity.scale`, raised where the recorded incidence is high.

    Immunity caps episodes at about one a year, so frequent cases need it to come more slowly.
    """
    return _rounded(usual * max(1.0, incidence / _ORDINARY_INCIDENCE))


def _rounded(value: float) -> float:
    """Round to two significant figures."""
    return float(f"{value:.2g}")
