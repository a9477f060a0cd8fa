"""The model and priors that stand in for what a study leaves out. docs/fitting.md has sources."""

import numpy as np

from jaxmal.data.series import CaseSeries
from jaxmal.study.document import Document
from jaxmal.units import DAYS_PER_YEAR

GROUP = "everyone"
SIZE = f"groups.{GROUP}.size"
RECOVERY = f"groups.{GROUP}.recovery_rate"

R0 = (0.7, 20.0)
NUISANCE = {
    "observation.reporting": (0.1, 0.6),
    "observation.overdispersion": (0.05, 0.7),
    "variation.spread": (0.05, 0.6),
}
HARMONICS = 2
# Recorded cases per person per year.
_IMMUNITY_MATTERS = 0.1
DRY_SHARE = 0.2
COVARIATE = {
    "covariate.lag_days": (7.0, 60.0),
    "covariate.dry_share": (0.02, 0.7),
    "covariate.effect": (-1.5, 1.5),
}


def model_document() -> Document:
    """One group, bitten by Anopheles gambiae on a three-day feeding cycle."""
    return {
        "model": "questing-resting",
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
                "recovery_rate": 0.005,
                "feed_probability": 0.9,
                "kill_probability": 0.0,
                "host_infection_probability": 0.3,
                "vector_infection_probability": 0.1,
            }
        },
        "importation": {"rate": 0.0},
    }


def season_prior(harmonic: int) -> tuple[float, float]:
    return -1.5 / harmonic, 1.5 / harmonic


def recorded_incidence(series: CaseSeries, people: float) -> float:
    """Counts per person per day."""
    known = ~np.isnan(series.cases)
    days = (series.end - series.start).astype(float) + 1
    exposure = days * (people if series.population is None else series.population)
    return float(series.cases[known].sum() / exposure[known].sum())


def model_warnings(series: CaseSeries, people: float) -> list[str]:
    """Where the default model should not be believed."""
    yearly = DAYS_PER_YEAR * recorded_incidence(series, people)
    if yearly < _IMMUNITY_MATTERS:
        return []
    return [
        f"At {yearly:.2g} recorded cases a person a year, people are partly immune. The default "
        "model has no immunity, so it understates R0 and overstates what measures achieve. Fit "
        'a study with model = "immune" before planning on it.'
    ]


def importation_rate(incidence: float) -> float:
    """1% of infections, if one in five is recorded. Counts cannot tell the true share."""
    return _rounded(0.05 * incidence)


def least_recovery_rate(incidence: float) -> float:
    """Nobody is infected again before recovering, so frequent cases need quick recovery."""
    return _rounded(8 * incidence)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
