"""What the priors imply before any count is used."""

import dataclasses

import numpy as np

from jaxmal._core.devices import take_rows
from jaxmal._core.errors import InputError
from jaxmal._core.summaries import Interval, interval
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.solving import solve_each

_TAIL = 0.025
# Each statistic's name in a warning, and what the user should check if it is out of range.
_STATISTICS = {
    "mean_count": ("mean count", "observation.reporting, R0 and the population"),
    "variation": ("variation (sd over mean)", "the seasons, the drift and the overdispersion"),
}


class CountStatistic(Interval):
    """A statistic of the counts: its interval under the priors, and its `observed` value.

    `share_below` is the share of the priors' draws that give no more than was observed.
    """

    observed: float
    share_below: float


@dataclasses.dataclass(frozen=True)
class PriorCheck:
    """The result of a prior predictive check.

    `priors` holds central 90% intervals, and `implied` those of R0, prevalence and the EIR.
    `impossible_share` is the share of draws that break a limit or cannot be solved.
    """

    location: str
    priors: dict[str, list[float]]
    implied: dict[str, Interval]
    counts: dict[str, CountStatistic]
    impossible_share: float
    warnings: list[str]
    notes: list[str]


def check_priors(
    calibration: Calibration, count: int, seed: int, location: str, notes: list[str]
) -> PriorCheck:
    """Simulate counts for `count` draws from the priors, and compare them with the data."""
    generator = np.random.default_rng(seed)
    values = {path: prior.sample(count, generator) for path, prior in calibration.fitted}
    values = calibration.with_random_effects(values, generator)
    output = solve_each(calibration, calibration.flat(values))
    values, output = take_rows((values, output), np.isfinite(output.predictions).all(axis=1))
    if not len(output.valid):
        raise InputError("priors: no draw from them meets the model's limits and can be solved.")
    counts = calibration.counts(values, output.predictions).sample(generator)
    known = calibration.data.known > 0
    observed = _statistics(np.asarray(calibration.data.counts[known]))
    drawn = _statistics(counts[:, known])
    statistics: dict[str, CountStatistic] = {}
    warnings = []
    for name, (words, levers) in _STATISTICS.items():
        below = float(np.mean(drawn[name] <= observed[name]))
        statistics[name] = {
            **interval(drawn[name]),
            "observed": float(observed[name]),
            "share_below": below,
        }
        if not _TAIL <= below <= 1 - _TAIL:
            warnings.append(
                f"The recorded {words} of {observed[name]:.3g} is "
                f"{'above' if below > 0.5 else 'below'} "
                f"what {max(below, 1 - below):.0%} of the priors' draws give. Check {levers}."
            )
    impossible = 1 - len(counts) / count
    if impossible > 0.1:
        warnings.append(
            f"{impossible:.0%} of the priors' draws break a limit of the model or cannot be "
            "solved. A fit leaves them out, so narrow the priors until they say what you mean."
        )
    implied = {"r0": interval((values | output.derived)["r0"])}
    implied |= {name: interval(each.mean(axis=1)) for name, each in output.rates.items()}
    priors = {path: list(prior.ends) for path, prior in calibration.fitted}
    return PriorCheck(location, priors, implied, statistics, impossible, warnings, notes)


def _statistics(counts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the mean and the coefficient of variation of counts, along their last axis."""
    mean = counts.mean(axis=-1)
    return {"mean_count": mean, "variation": counts.std(axis=-1) / np.maximum(mean, 1e-9)}
