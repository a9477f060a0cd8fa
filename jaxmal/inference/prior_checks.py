"""What the priors imply before any count is used."""

from typing import Any

import numpy as np

from jaxmal._core.devices import taken
from jaxmal._core.errors import InputError
from jaxmal._core.summaries import interval
from jaxmal.inference.autoregression import continued
from jaxmal.inference.calibration import Calibration, ModelOutput
from jaxmal.inference.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS
from jaxmal.inference.posterior import drawn_counts, expected_counts, observed
from jaxmal.inference.solving import solve_each

_TAIL = 0.025
_STATISTICS = {
    "mean_count": ("mean count", "observation.reporting, R0 and the population"),
    "variation": ("variation (sd over mean)", "the seasons, the drift and the overdispersion"),
}


def with_effects(
    calibration: Calibration, values: dict[str, np.ndarray], generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Rows of values, with an effect drawn for each year and period that has none yet."""
    count, values = len(next(iter(values.values()))), dict(values)
    known, design = calibration.nuisance.parameters() | values, calibration.data.design
    fading = np.exp(-design.period_days / known["observation.drift_days"])
    for site, size, spread, persistence in (
        (YEAR_EFFECTS, len(calibration.years), "variation.spread", known["variation.persistence"]),
        (PERIOD_EFFECTS, calibration.drifts * design.periods, "observation.drift", fading),
    ):
        if size:
            past = values.get(site, np.zeros((count, 0)))
            values[site] = continued(
                past, size - past.shape[1], known[spread], persistence, generator
            )
    return values


def simulated(
    calibration: Calibration, values: dict[str, np.ndarray], generator: np.random.Generator
) -> tuple[dict[str, np.ndarray], ModelOutput, np.ndarray]:
    """The rows of values that can be solved, with their outputs and a series of counts each."""
    values = with_effects(calibration, values, generator)
    output = solve_each(calibration, calibration.flat(values))
    values, output = taken((values, output), np.isfinite(output.predictions).all(axis=1))
    expected = expected_counts(calibration, values, output.predictions)
    noise = observed(calibration, values, "overdispersion")
    return values, output, drawn_counts(expected, noise, generator)


def prior_values(
    calibration: Calibration, count: int, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    return {
        path: prior.at_score(generator.normal(size=count)) for path, prior in calibration.fitted
    }


def prior_checks(
    calibration: Calibration, count: int, generator: np.random.Generator
) -> dict[str, Any]:
    values, output, counts = simulated(
        calibration, prior_values(calibration, count, generator), generator
    )
    if not len(counts):
        raise InputError("priors: no draw from them meets the model's limits and can be solved.")
    known = calibration.data.known > 0
    statistics, warnings = {}, []
    seen, drawn = _statistics(calibration.data.counts[known]), _statistics(counts[:, known])
    for name, (words, levers) in _STATISTICS.items():
        below = float(np.mean(drawn[name] <= seen[name]))
        statistics[name] = interval(drawn[name]) | {"observed": seen[name], "share_below": below}
        if not _TAIL <= below <= 1 - _TAIL:
            warnings.append(
                f"The recorded {words} of {seen[name]:.3g} is "
                f"{'above' if below > 0.5 else 'below'} "
                f"what {max(below, 1 - below):.0%} of the priors' draws give. Check {levers}."
            )
    impossible = 1 - len(counts) / count
    if impossible > 0.1:
        warnings.append(
            f"{impossible:.0%} of the priors' draws break a limit "
            "of the model or cannot be solved. "
            "A fit leaves them out, so narrow the priors until they say what you mean."
        )
    implied = {
        "r0": (values | output.derived)["r0"],
        **{k: v.mean(axis=1) for k, v in output.rates.items()},
    }
    return {
        "priors": {path: list(prior.ends) for path, prior in calibration.fitted},
        "implied": {name: interval(each) for name, each in implied.items()},
        "counts": statistics,
        "impossible_share": impossible,
        "warnings": warnings,
    }


def _statistics(counts: np.ndarray) -> dict[str, Any]:
    mean = counts.mean(axis=-1)
    return {"mean_count": mean, "variation": counts.std(axis=-1) / np.maximum(mean, 1e-9)}
