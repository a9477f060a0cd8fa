"""Measure how a place's fit follows a lasting fall in its records, as docs/validation.md reports.

python -m scripts.evaluate_trends
"""

from typing import NamedTuple

import numpy as np

import jaxmal

YEARS, PEOPLE = 5, 300_000


class Followed(NamedTuple):
    """What a fast fit makes of a series.

    Attributes:
        change: The modelled cases' change from the first year to the last, over the true change.
        level: The last year's modelled cases over its records, had every report come.
        forecast: The next year's median forecast over the last year's records.
    """

    change: float
    level: float
    forecast: float


def simulated(incidence: float, left: float, seed: int, by_reporting: bool) -> jaxmal.CaseSeries:
    """Counts from no model of malaria, which fall to the share `left` over the middle four years.

    `incidence` is per 1,000 people at the start. With `by_reporting`, the completeness shows why.
    """
    generator, size = np.random.default_rng(seed), 12 * YEARS
    months, time = np.datetime64("2020-01") + np.arange(size + 1), (np.arange(size) + 0.5) / 12
    trend, swings = left ** np.clip((time - 0.5) / 4, 0, 1), np.zeros(size)
    for month in range(1, size):
        swings[month] = 0.7 * swings[month - 1] + 0.1 * generator.normal()
    season = 0.5 * np.cos(2 * np.pi * (time - 0.2)) - 0.06
    mean = incidence / 1000 * PEOPLE / 12 * trend * np.exp(season + swings)
    return jaxmal.CaseSeries(
        "Simulated",
        months[:-1].astype("datetime64[D]"),
        months[1:].astype("datetime64[D]") - 1,
        generator.poisson(mean * generator.gamma(100, 0.01, size)).astype(float),
        np.full(size, float(PEOPLE)),
        completeness=trend if by_reporting else np.ones(size),
    )


def followed(incidence: float, left: float, seed: int, by_reporting: bool = False) -> Followed:
    series = simulated(incidence, left, seed, by_reporting)
    fit = jaxmal.fit(None, series, fast=True, progress=False)
    draws = fit.array("posterior/period_incidence").reshape(-1, YEARS, 12)
    modelled = PEOPLE * np.median(draws.sum(axis=2), axis=0)
    true = (series.cases / series.completeness).reshape(YEARS, 12).sum(axis=1)
    ahead = jaxmal.forecast(fit, periods=12, samples=200).filter(like="sample_").sum().median()
    change = modelled[-1] / modelled[0] / (true[-1] / true[0])
    return Followed(change, modelled[-1] / true[-1], ahead / series.cases[-12:].sum())


def main() -> None:
    kinds = [(x, 1 / 3, False) for x in (20, 150, 400, 800)]
    kinds += [(20, 1 / 3, True), (400, 1 / 3, True), (5, 1, False), (20, 1, False)]
    for incidence, left, by_reporting in kinds:
        found = np.array([followed(incidence, left, incidence + x, by_reporting) for x in range(4)])
        ends = zip(Followed._fields, found.min(axis=0), found.max(axis=0), strict=True)
        ranges = [f"{name} {low:.2f} to {high:.2f}" for name, low, high in ends]
        print(incidence, f"{left:.2f} left", "by reporting" * by_reporting, *ranges, flush=True)


if __name__ == "__main__":
    main()
