"""Check `jaxmal country` on simulated countries, and backtest it on Malawi's districts.

    python -m scripts.evaluate_country simulated OUT [--countries N]
    python -m scripts.evaluate_country backtest OUT --data DATA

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
from jaxmal.inference.forecasting import forecast_counts
from jaxmal.inference.solving import with_step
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


def backtest(out: Path, data: Path) -> pd.DataFrame:
    """Both forecasts come from the same fits, and only one is told of the campaign."""
    export, kinds = [data / "rdt.csv", data / "microscopy.csv"], ("RDT", "Microscopy")
    options = {
        "indicator": " + ".join(f"NMCP OPD Confirmed Malaria Cases Through {x}" for x in kinds),
        "places_file": data / "export_column_district.csv",
        "population_file": data / "ResourceFile_PopulationSize_2018Census.csv",
    }
    malawi_campaigns.write(data, out)
    campaigns = pd.read_csv(out / "campaigns.csv")
    coming = campaigns[campaigns["date"] < "2020"]
    coming.to_csv(out / "campaigns.csv", index=False)
    jaxmal.country(
        export,
        **options,
        end=ORIGIN,
        campaigns=out / "campaigns.csv",
        study={"country": NO_MENU, "optimize": {"years_after": 0}},
        total_budget=0,
        years=1,
        out=out / "plan",
    )
    later, rows = read_country(export, **options).districts, []
    for fit in map(jaxmal.load_fit, fitted_folders(out / "plan" / "fits")):
        known, whole = len(fit.data.cases), later[fit.data.location]
        seen = adjusted_counts(whole)[known : known + MONTHS]
        before = dataclasses.replace(fit.data, cases=adjusted_counts(fit.data), completeness=None)
        samples = {"history": scoring.history(before, MONTHS, np.random.default_rng(0))}
        for name, model in {"told": fit.model, "not told": _without_the_coming(fit)}.items():
            # A forecast takes the mean completeness, and these are scored as if all reports came.
            mean = fit.data.completeness[fit.data.completeness > 0].mean()
            samples[name] = forecast_counts(fit.fitted, model, {}, MONTHS, 100, 0) / mean
        for month in np.flatnonzero(~np.isnan(seen)):
            rows += [
                (
                    whole.location,
                    name,
                    scoring.crps(x[month], seen[month]),
                    scoring.covers(x[month], seen[month], 0.9),
                    np.nanmedian(x[month]),
                    seen[month],
                )
                for name, x in samples.items()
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
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    found = (
        simulated(given.out, given.countries)
        if given.part == "simulated"
        else backtest(given.out, given.data)
    )
    print(found.round(3).to_string())
