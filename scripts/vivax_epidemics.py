"""Fit the vivax model, with default settings, to ten simulated epidemic series.

    python -m scripts.vivax_epidemics [NUMBER...]

Each series has 15 years of months. Its yearly totals go from about 25 to over 2,000, fall to about
60, and rise again to about 700. None comes from the fitted model. Even numbers are a curve with a
season and noise, and have no biology. Odd numbers are a stochastic model with no mosquitoes, whose
transmission and care change abruptly from one year to the next.
"""

import argparse
import time

import numpy as np
import pandas as pd

import jaxmal

YEARS = 15
_TOTALS = np.array([25.0, 25.0, 2600.0, 60.0, 60.0, 700.0])
_POPULATIONS = (200_000, 50_000, 1_000_000, 500_000, 30_000)
_STEP_DAYS, _STEPS_A_MONTH = 365 / 72, 6


def epidemic(number: int) -> tuple[pd.DataFrame, int]:
    """The monthly counts of one series, and its population."""
    generator = np.random.default_rng([2022, number])
    population = _POPULATIONS[number // 2 % len(_POPULATIONS)]
    turns = np.cumsum(generator.integers([0, 2, 3, 1], [3, 5, 6, 3]))
    totals = np.exp(np.interp(np.arange(YEARS), [-1, *turns, YEARS - 1], np.log(_TOTALS)))
    totals[1:-1] *= np.exp(generator.normal(0, 0.2, YEARS - 2))
    totals[turns[1]] = _TOTALS.max()
    phases = 2 * np.pi * (np.arange(12) / 12 - generator.uniform())
    season = np.exp(generator.uniform(0.3, 1.5) * np.cos(phases))
    season /= season.mean()
    if number % 2:
        counts = _stochastic_model(totals, season, population, generator)
    else:
        counts = _noisy_curve(totals, season, generator)
    months = pd.period_range("2008-01", periods=12 * YEARS, freq="M").astype(str)
    return pd.DataFrame({"month": months, "cases": counts}), population


def _noisy_curve(
    totals: np.ndarray, season: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Negative binomial counts about a curve, with local outbreaks that last a few months."""
    years = (np.arange(12 * YEARS) + 0.5) / 12
    outbreaks = np.convolve(generator.normal(0, 0.15, len(years)), np.ones(4), "same")
    mean = np.tile(season, YEARS) * np.exp(outbreaks)
    for _ in range(4):
        # Smooth corrections bring each year to its total, with no jump at the new year.
        shortfall = np.log(totals / mean.reshape(YEARS, 12).sum(axis=1))
        mean *= np.exp(np.interp(years, np.arange(YEARS) + 0.5, shortfall))
    size = generator.uniform(8, 40)
    return generator.poisson(mean * generator.gamma(size, 1 / size, len(mean)))


def _stochastic_model(
    totals: np.ndarray, season: np.ndarray, population: int, generator: np.random.Generator
) -> np.ndarray:
    """Whole people, with infected blood or only hypnozoites, in steps of five days.

    Each year takes the transmission rate that comes closest to its total. After the peak, a
    programme cures most episodes, in the liver too.
    """
    recorded = generator.uniform(0.3, 0.8)
    imports = generator.uniform(3, 10) / recorded / 365
    rates = np.geomspace(1e-4, 0.6, 120)
    blood = liver = int(totals[0] / recorded / 10)
    counts = []
    for year, total in enumerate(totals):
        cured = 0.8 if year > totals.argmax() else 0.4
        B, L = np.full(len(rates), blood), np.full(len(rates), liver)
        months = np.zeros((12, len(rates)), dtype=int)
        for month in np.repeat(np.arange(12), _STEPS_A_MONTH):
            susceptible = np.maximum(1 - (B + L) / population, 0)
            new = generator.poisson(
                _STEP_DAYS * (rates * season[month] * B + imports) * susceptible
            )
            relapses = generator.binomial(L, _STEP_DAYS / 90)
            lost = generator.binomial(L - relapses, _STEP_DAYS / 250)
            cleared = generator.binomial(B, _STEP_DAYS / 45)
            B = B - cleared + generator.binomial(new + relapses, 1 - cured)
            L = L - relapses - lost + generator.binomial(cleared, 0.7)
            months[month] += generator.binomial(new + relapses, recorded)
        best = np.abs(months.sum(axis=0) - total).argmin()
        blood, liver = B[best], L[best]
        counts.append(months[:, best])
    return np.concatenate(counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", type=int, nargs="*", default=range(10))
    for number in parser.parse_args().numbers:
        counts, population = epidemic(number)
        started = time.process_time()
        study = jaxmal.load(None, {"model": "vivax"})
        fit = jaxmal.fit(study, counts, population=population, progress=False)
        checks = fit.summary["diagnostics"]
        print(
            f"{number}: converged {fit.converged}, R-hat {checks['max_r_hat']:.3f}, "
            f"{checks['min_ess_bulk']:.0f} effective draws, "
            f"{time.process_time() - started:.0f} CPU seconds, flags {fit.summary['flags']}",
            flush=True,
        )


if __name__ == "__main__":
    main()
