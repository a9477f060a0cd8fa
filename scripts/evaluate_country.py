"""Check a country's joint fit on simulated countries, and backtest it on Malawi's districts.

    python -m scripts.evaluate_country prevalence OUT [--countries N]
    python -m scripts.evaluate_country campaigns OUT [--countries N]
    python -m scripts.evaluate_country falls OUT [--countries N]
    python -m scripts.evaluate_country backtest OUT --data DATA

DATA is the folder of Malawi's files. Each part resumes in OUT, and prints its table.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import jaxmal
from jaxmal._core.progress import Progress
from jaxmal._core.units import to_days
from jaxmal.data.country.reading import read_country
from jaxmal.export.country.evidence import Score
from jaxmal.interventions.calendar import PlanYears
from jaxmal.study.districts import districts_of
from jaxmal.study.menu import menu_for
from jaxmal.workflows.country.backtest import backtest_table, earlier_country
from jaxmal.workflows.country.planning import national_reading
from scripts import malawi_campaigns, simulate_campaigns, simulate_country

SURVEYS = ("surveys", "national-survey", "surveys", None)
DISTRICTS, REGIONS, YEARS = 9, 3, 3
NO_MENU = {"menu": {"vector_control": [], "chemoprevention": [], "vaccine": []}}
# The logs of mosquito numbers and of their fall, which take two thirds off the cases, and the
# share of reports that are lost.
FALLS = {
    "a true fall, from high transmission": (0.3, 1.0, 0.0),
    "a true fall, from low transmission": (-1.7, 0.45, 0.0),
    "a fall in reporting": (-0.5, 0.0, 2 / 3),
}
ORIGINS, MONTHS = ("2017-09", "2018-09", "2019-03", "2019-09", "2020-09"), 12


def fitted(
    folder: Path, tables: dict[str, pd.DataFrame], **files: Path | None
) -> jaxmal.CountryPlan:
    """A simulated country's fit, as a plan that buys nothing."""
    simulate_country.write(folder, tables)
    return jaxmal.country(
        folder / "export.csv",
        population_file=folder / "population.csv",
        campaigns=folder / "campaigns.csv" if len(tables["campaigns"]) else None,
        study={"country": NO_MENU, "optimize": {"years_after": 0}},
        total_budget=0,
        years=1,
        out=folder / "plan",
        progress=False,
        **files,
    )


def kept(out: Path, count: int, rows_of: Callable[[int, Path], pd.DataFrame]) -> pd.DataFrame:
    """The rows of so many countries. Those of each are kept in a file, and worked out only once."""
    paths = [out / f"{rows_of.__name__}-{number}.csv" for number in range(count)]
    for number, path in enumerate(paths):
        if not path.exists():
            rows_of(number, path.with_suffix("")).assign(country=number).to_csv(path, index=False)
    return pd.concat(map(pd.read_csv, paths), ignore_index=True)


def prevalences(number: int, folder: Path) -> pd.DataFrame:
    names = [f"District {each + 1}" for each in range(DISTRICTS)]
    regions = [f"Region {each * REGIONS // DISTRICTS + 1}" for each in range(DISTRICTS)]
    tables, truth = simulate_country.simulate(names, regions, YEARS, seed=100 + number)
    kind = SURVEYS[number % len(SURVEYS)]
    plan = fitted(folder, tables, survey_file=kind and folder / f"{kind}.csv").plan
    table = plan.set_index("location")[["prevalence", "prevalence_low", "prevalence_high"]]
    return table.assign(truth=truth, surveys=kind or "none")


def prevalence(out: Path, countries: int) -> pd.DataFrame:
    rows = kept(out, countries, prevalences)
    scores = pd.DataFrame(
        {
            "surveys": rows["surveys"],
            "error in points": 100 * (rows["prevalence"] - rows["truth"]).abs(),
            "in 90%": rows["truth"].between(rows["prevalence_low"], rows["prevalence_high"]),
        }
    )
    both = pd.concat([scores, scores.assign(surveys="all")]).groupby("surveys", sort=False)
    return both.mean().assign(districts=both.size())


def rounds(number: int, folder: Path) -> pd.DataFrame:
    tables, truth = simulate_campaigns.simulate(number, level=(-0.8, 0.0, 0.8)[number % 3])
    found = fitted(folder, tables).campaign_effects
    sprays = {"PBO": "pbo_net", "Actellic": "actellic_spray", "SumiShield": "sumishield_spray"}
    own = truth.rounds.assign(intervention=truth.rounds["product"].map(sprays))
    return found.drop(columns="product").merge(own, on=["location", "date", "intervention"])


def campaigns(out: Path, countries: int) -> pd.DataFrame:
    rows = kept(out, countries, rounds)
    # A round that did nothing can come out a hair from 0, as it ends what an earlier one left.
    true, slack = rows["averted"] / rows["without"], 0.01 * ~rows["works"]
    scores = pd.DataFrame(
        {
            "rounds": rows["product"] + np.where(rows["works"], "", ", with no effect"),
            "true share": true,
            "fitted share": rows["share_averted"],
            "share in 90%": true.between(
                rows["share_averted_low"] - slack, rows["share_averted_high"] + slack
            ),
            "cases in 90%": (rows["averted"] + slack * rows["without"] >= rows["cases_averted_low"])
            & (rows["averted"] - slack * rows["without"] <= rows["cases_averted_high"]),
            "credited": rows["share_averted_low"] > 0.01,
        }
    )
    both = pd.concat([scores, scores.assign(rounds="all")]).groupby("rounds", sort=False)
    return both.mean().assign(count=both.size())


def years(number: int, folder: Path) -> pd.DataFrame:
    name, setting = list(FALLS.items())[number % len(FALLS)]
    tables, truth = simulate_campaigns.simulate(200 + number, *setting, campaigns=False)
    national = fitted(folder, tables).national
    return national.assign(kind=name, true_cases=truth.years.sum().to_numpy())


def falls(out: Path, countries: int) -> pd.DataFrame:
    """The last year's cases over the first's, and how many are modelled for each true one."""
    each = kept(out, countries, years).groupby(["kind", "country"])
    columns = ["recorded_cases", "true_cases", "cases"]
    last, first = each[columns].last(), each[columns].first()
    per_thousand = 1000 * last["recorded_cases"] / each["population"].last()
    return (last / first).assign(level=last["cases"] / last["true_cases"], per_1000=per_thousand)


def backtest(out: Path, data: Path) -> pd.DataFrame:
    """The same as `--backtest 12` on the counts up to a year after each origin."""
    menu, rows = menu_for(None, {"country.name": "Malawi"}), {}
    malawi_campaigns.write(data, out)
    export, kinds = [data / "rdt.csv", data / "microscopy.csv"], ("RDT", "Microscopy")
    options = national_reading(menu.study) | {
        "indicator": " + ".join(f"NMCP OPD Confirmed Malaria Cases Through {x}" for x in kinds),
        "places_file": data / "export_column_district.csv",
        "population_file": data / "ResourceFile_PopulationSize_2018Census.csv",
        "campaigns": out / "campaigns.csv",
        "survey_file": out / "survey.csv",
    }
    for origin in ORIGINS:
        whole = read_country(export, **options, end=str(pd.Period(origin) + MONTHS))
        earlier = earlier_country(
            whole, MONTHS, lambda day: read_country(export, **options, end=day, hindsight=False)
        )
        plan = PlanYears.of(float(to_days(next(iter(whole.districts.values())).end[-1])) + 1, 1, 0)
        (folder := out / origin).mkdir(exist_ok=True)
        districts = districts_of(whole, menu, plan)
        table = backtest_table(
            earlier, districts, whole.surveys, menu, plan, folder, Progress(False)
        )
        low, high = np.array_split(table.sort_values("incidence").index, 2)
        halves = {k: Score.of(table.loc[x]).over_history for k, x in (("high", high), ("low", low))}
        rows[origin] = Score.of(table)._asdict() | halves
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parts = {"prevalence": prevalence, "campaigns": campaigns, "falls": falls}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*parts, "backtest"])
    parser.add_argument("out", type=Path)
    parser.add_argument("--countries", type=int, default=12)
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    if given.part == "backtest":
        found = backtest(given.out, given.data)
    else:
        found = parts[given.part](given.out, given.countries)
    print(found.round(3).to_string())
