"""Check `jaxmal country` on simulated countries, and backtest it on Malawi's districts.

    python -m scripts.evaluate_country simulated OUT [--countries N]
    python -m scripts.evaluate_country backtest OUT --data DATA [--resistance SHARE]

DATA is the folder of Malawi's files. Each part resumes in OUT, and prints its table.
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import jaxmal
from jaxmal.data.country.reading import read_country
from jaxmal.data.series.incidence import adjusted_counts
from jaxmal.inference import scoring
from jaxmal.inference.calibration import Calibration
from jaxmal.inference.nuisance import YEAR_EFFECTS
from jaxmal.inference.priors import Prior
from jaxmal.inference.solving import solve_each, with_step
from jaxmal.results.place_table import fitted_folders
from scripts import malawi_campaigns, simulate_country

KINDS = ("surveys", "national-survey", "surveys", None)
DISTRICTS, REGIONS, YEARS = 9, 3, 3
NO_MENU = {"menu": {"vector_control": [], "chemoprevention": [], "vaccine": []}}
ORIGIN, MONTHS = "2018-09", 12


def alone(fit: jaxmal.Fit) -> np.ndarray:
    """Draws of children's prevalence in the last year, from a district's own fit."""
    settings, series = fit.study.settings, simulate_country.with_children(fit.data)
    calibration = Calibration.of(fit.model, settings.nuisance, settings.priors, series)
    values = fit.fitted.values(fit.fitted.even_rows(24))
    found = simulate_country.solved(with_step(calibration, fit.fitted.step), values)[1]
    return found[:, 1:].mean(axis=1)


def simulated_country(number: int, folder: Path) -> pd.DataFrame:
    names = [f"District {each + 1}" for each in range(DISTRICTS)]
    regions = [f"Region {each * REGIONS // DISTRICTS + 1}" for each in range(DISTRICTS)]
    tables, truth = simulate_country.simulate(names, regions, YEARS, seed=100 + number)
    simulate_country.write(folder, tables)
    kind = KINDS[number % len(KINDS)]
    found = jaxmal.country(
        folder / "export.csv",
        population_file=folder / "population.csv",
        survey_file=kind and folder / f"{kind}.csv",
        campaigns=folder / "campaigns.csv",
        study={"country": NO_MENU, "optimize": {"years_after": 0}},
        total_budget=0,
        years=1,
        out=folder / "plan",
        progress=False,
    )
    fits = map(jaxmal.load_fit, fitted_folders(folder / "plan" / "fits"))
    own = pd.Series({fit.data.location: np.nanmean(alone(fit)) for fit in fits})
    table = found.plan.set_index("location")[["prevalence", "prevalence_low", "prevalence_high"]]
    return table.assign(truth=truth, alone=own, surveys=kind or "none", country=number)


def simulated(out: Path, countries: int) -> pd.DataFrame:
    for number in range(countries):
        if not (path := out / f"country-{number}.csv").exists():
            simulated_country(number, out / f"country-{number}").to_csv(path)
    rows = pd.concat(pd.read_csv(out / f"country-{number}.csv") for number in range(countries))
    scores = pd.DataFrame(
        {
            "surveys": rows["surveys"],
            "districts": 1,
            "points alone": 100 * (rows["alone"] - rows["truth"]).abs(),
            "points shared": 100 * (rows["prevalence"] - rows["truth"]).abs(),
            "logits alone": (special.logit(rows["alone"]) - special.logit(rows["truth"])).abs(),
            "logits shared": (
                special.logit(rows["prevalence"]) - special.logit(rows["truth"])
            ).abs(),
            "in 90%": rows["truth"].between(rows["prevalence_low"], rows["prevalence_high"]),
        }
    )
    both = pd.concat([scores, scores.assign(surveys="all")]).groupby("surveys", sort=False)
    return both.mean().assign(districts=both.size())


def backtest(out: Path, data: Path, resistance: float) -> pd.DataFrame:
    """The forecasts come from the same fits. Half of them are told of the coming campaign."""
    export, kinds = [data / "rdt.csv", data / "microscopy.csv"], ("RDT", "Microscopy")
    options = {
        "indicator": " + ".join(f"NMCP OPD Confirmed Malaria Cases Through {x}" for x in kinds),
        "places_file": data / "export_column_district.csv",
        "population_file": data / "ResourceFile_PopulationSize_2018Census.csv",
    }
    malawi_campaigns.write(data, out)
    campaigns = pd.read_csv(out / "campaigns.csv")
    campaigns[campaigns["date"] < "2020"].to_csv(out / "campaigns.csv", index=False)
    jaxmal.country(
        export,
        **options,
        end=ORIGIN,
        campaigns=out / "campaigns.csv",
        survey_file=out / "survey.csv",
        study={"country": NO_MENU | {"resistance": resistance}, "optimize": {"years_after": 0}},
        total_budget=0,
        years=1,
        out=out / "plan",
    )
    later, rows = read_country(export, **options).districts, []
    shared, generator = np.load(out / "plan" / "work" / "shared.npz"), np.random.default_rng(0)
    for number, fit in enumerate(map(jaxmal.load_fit, fitted_folders(out / "plan" / "fits"))):
        name, known = fit.data.location, len(fit.data.cases)
        seen = adjusted_counts(later[name])[known : known + MONTHS]
        before = dataclasses.replace(fit.data, cases=adjusted_counts(fit.data), completeness=None)
        draws = {k.removeprefix("draws."): shared[k][number] for k in shared if "draws." in k}
        samples = {"history": scoring.history(before, MONTHS, generator)}
        for told, model in {"told": fit.model, "not told": _without_the_coming(fit)}.items():
            samples[told] = _forecast(fit, model, draws, float(shared["spread"]), generator)
        rows += [
            (
                name,
                method,
                scoring.crps(x, count),
                scoring.covers(x, count, 0.9),
                np.nanmedian(x),
                count,
            )
            for method, own in samples.items()
            for x, count in zip(own, seen, strict=True)
            if not np.isnan(count)
        ]
    table = pd.DataFrame(rows, columns=["district", "method", "crps", "in 90%", "median", "seen"])
    table.to_csv(out / "scores.csv", index=False)
    crps = table.pivot_table("crps", "district", "method")
    ratios, by_method = crps.div(crps["history"], axis=0), table.groupby("method")
    return pd.DataFrame(
        {
            "total CRPS over the history's": crps.sum() / crps["history"].sum(),
            "mean of the districts' ratios": ratios.mean(),
            "districts better than the history": (ratios < 1).sum(),
            "districts": len(ratios),
            "in 90%": by_method["in 90%"].mean(),
            "medians over counts": by_method["median"].sum() / by_method["seen"].sum(),
        }
    )


def _forecast(
    fit: jaxmal.Fit,
    model: jaxmal.Model,
    draws: dict[str, np.ndarray],
    spread: float,
    generator: np.random.Generator,
) -> np.ndarray:
    """[months, samples] with every report in, from the shared draws that a plan rests on.

    Those have no reporting or drift, which are found again from each one's misses.
    """
    settings, series = fit.study.settings, fit.data.extended(MONTHS)
    priors = {path: Prior(1, 2, "positive") for path in draws if path != YEAR_EFFECTS}
    calibration = Calibration.of(model, settings.nuisance, priors, series)
    years = settings.nuisance.variation.with_fields(spread=spread).process(len(calibration.years))
    values = calibration.flat(
        draws | {YEAR_EFFECTS: years.continued(draws[YEAR_EFFECTS], generator)}
    )
    predictions = solve_each(with_step(calibration, fit.fitted.step), values).predictions
    modelled = calibration.data.design.split(predictions).log_cases
    modelled = modelled[np.isfinite(modelled).all(axis=1)]
    clinic, counts = settings.nuisance.observation, adjusted_counts(fit.data)
    months, known = np.arange(len(series.cases)), np.flatnonzero(counts > 0)
    days_apart = np.abs(months - months[:, None]) * calibration.data.design.period_days
    # The first term is a vague prior on the log of reporting.
    covariance = 9 + clinic.drift**2 * np.exp(-days_apart / clinic.drift_days)
    covariance += clinic.overdispersion**2 * np.eye(len(months))
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, -MONTHS:])
    means = modelled[:, -MONTHS:] + (np.log(counts[known]) - modelled[:, known]) @ gain
    left = covariance[-MONTHS:, -MONTHS:] - covariance[-MONTHS:, known] @ gain
    noise = generator.multivariate_normal(np.zeros(MONTHS), left, (20, len(means)))
    return np.exp(means + noise).reshape(-1, MONTHS).T


def _without_the_coming(fit: jaxmal.Fit) -> jaxmal.Model:
    """Its rounds of the next years are put off by ten, which keeps the compiled program."""
    values = fit.model.parameters().items()
    return fit.model.substitute(
        {k: x + 3650 for k, x in values if k.endswith(".date") and 0 <= x - fit.fitted.end < 3650}
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["simulated", "backtest"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--countries", type=int, default=20)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--resistance", type=float, default=0.6)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    found = (
        simulated(given.out, given.countries)
        if given.part == "simulated"
        else backtest(given.out, given.data, given.resistance)
    )
    print(found.round(3).to_string())
