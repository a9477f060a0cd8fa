"""Simulate a country's files, with the truth behind them.

python -m scripts.simulate_country    # rewrites the demo's, in jaxmal/example/country
"""

import dataclasses
import datetime
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import special

from jaxmal.data import CaseSeries
from jaxmal.data.series.case_series import Survey
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.priors import Prior
from jaxmal.inference.probability.solving import solve_each, with_step
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study import defaults
from jaxmal.study.study import from_document
from jaxmal.workflows.fitting import prepare

DEMO = Path(__file__).parents[1] / "jaxmal" / "example" / "country"
LAST_YEAR, CHILDREN, TESTED = 2025, (0.5, 5.0), 600
SURVEY_DAY = datetime.date(LAST_YEAR - 1, 10, 15)
DEMO_NAMES = (
    *("Savannah", "Dry Forest", "Grassland", "Hills", "Plateau", "Crossroads"),
    *("Lakeside", "Delta", "Coast"),
)
DEMO_REGIONS = ("North", "Centre", "South")
# The share of a parameter's variance, as a score, that is common to the country.
_NATIONAL = dict.fromkeys(("observation.other_fevers", "observation.outside_share"), 0.75)
_NATIONAL |= {f"effectiveness.{x}": 0.75 for x in ("net_killing", "net_barrier", "spraying")}


def with_children(series: CaseSeries) -> CaseSeries:
    """With surveys of nobody, for children's prevalence on SURVEY_DAY and in the last 12 months."""
    days = [SURVEY_DAY, *(datetime.date(LAST_YEAR, month, 15) for month in range(1, 13))]
    surveys = tuple(Survey(day, 0, 0, ages=CHILDREN, test="microscopy") for day in days)
    return dataclasses.replace(series, surveys=surveys)


def solved(calibration: Calibration, values: dict[str, Any]) -> tuple[Any, np.ndarray]:
    """For rows of values: the predictions, and the prevalences that `with_children` asks for."""
    found = solve_each(calibration, calibration.flat(values)).predictions
    return found, special.expit(calibration.data.design.split(found).prevalence_logits)


def simulate(
    names: list[str], regions: list[str], years: int, seed: int, sprayed_share: float = 0.0
) -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """The tables by file, and each district's prevalence in children in the last year.

    `regions` has one for each district. Earlier regions have sharper seasons.
    """
    random = np.random.default_rng(seed)
    months = pd.period_range(end=f"{LAST_YEAR}-12", periods=12 * years, freq="M")
    start, end = (x.to_numpy("datetime64[D]") for x in (months.start_time, months.end_time))
    areas = list(dict.fromkeys(regions))
    log_r0 = random.normal(np.log(18), 0.5) + random.normal(0, 0.6, len(areas))
    log_reporting = random.normal(np.log(0.27), 0.4) + random.normal(0, 0.25, len(areas))
    national = {path: random.normal() for path in _NATIONAL}
    counts, campaigns, rows = [], [], []
    for name, region in zip(names, regions, strict=True):
        area, people = areas.index(region), round(random.lognormal(np.log(250_000), 0.4), -3)
        given = _campaigns(random, years, random.random() < sprayed_share)
        campaigns += [(name, day, kind) for kind, days in given.items() for day in days]
        blank = CaseSeries(
            name, start, end, np.full(len(months), people / 50), 0.0 * months.day.values + people
        )
        calibration = _calibration(given, with_children(blank))
        values = {}
        for path, prior in calibration.fitted:
            share = _NATIONAL.get(path, 0.0)
            score = np.sqrt(share) * national.get(path, 0) + np.sqrt(1 - share) * random.normal()
            values[path] = prior.at_score(score * (0.25 if path.startswith("season") else 1))
        sharpness = 2.2 - 1.6 * area / max(len(areas) - 1, 1)
        values["seasonality.cosine.1"] -= 0.7 * sharpness
        values["seasonality.sine.1"] -= 0.7 * sharpness
        values["r0"] = 1.2 + np.exp(log_r0[area] + random.normal(0, 0.6))
        values["observation.reporting"] = np.exp(log_reporting[area] + random.normal(0, 0.25))
        # A district's sum is steadier than the facility's counts that the priors allow for.
        values["observation.overdispersion"] *= 0.5
        values["observation.drift"] *= 0.7
        values = calibration.with_random_effects(
            {k: np.array([x]) for k, x in values.items()}, random
        )
        predictions, prevalence = solved(calibration, values)
        counts.append(calibration.counts(values, predictions).sample(random)[0])
        rows.append((region, name, people, prevalence[0, 0], prevalence[0, 1:].mean()))
    truth = pd.DataFrame(rows, columns=["region", "district", "population", "surveyed", "last"])
    tables = {
        "export": pd.DataFrame(
            {
                "region": np.repeat(regions, len(months)),
                "district": np.repeat(names, len(months)),
                "month": np.tile(months.astype(str), len(names)),
                "confirmed cases": np.concatenate(counts),
            }
        ),
        "population": truth[["district", "population"]].astype({"population": int}),
        "campaigns": pd.DataFrame(campaigns, columns=["district", "date", "intervention"]),
        "surveys": _surveys(truth, truth["region"], random),
        "national-survey": _surveys(truth, ["national"] * len(truth), random),
    }
    return tables, truth.set_index("district")["last"]


def _campaigns(random: np.random.Generator, years: int, sprayed: bool) -> dict[str, list[Any]]:
    month, first = int(random.integers(3, 7)), LAST_YEAR - years - 2
    nets = [datetime.date(year, month, 1) for year in range(LAST_YEAR - 2, first - 3, -3)]
    sprays = [datetime.date(year, 6, 1) for year in range(LAST_YEAR - 2, LAST_YEAR + 1)]
    return {"pyrethroid_net": nets[::-1]} | ({"actellic_spray": sprays} if sprayed else {})


def _calibration(given: dict[str, list[Any]], series: CaseSeries) -> Calibration:
    nets = {"resistance": 0.6, "rounds": {"date": given["pyrethroid_net"], "coverage": 0.75}}
    interventions = {"net": {"preset": "pyrethroid_net", **nets}}
    if "actellic_spray" in given:
        rounds = {"date": given["actellic_spray"], "coverage": 0.85}
        interventions["spray"] = {"preset": "actellic_spray", "rounds": rounds}
    # The simulated districts have years that fade and a slow drift, and so no lasting changes.
    document = {"model": "falciparum", "variation": {"persistence": defaults.PERSISTENCE}}
    study = from_document(document | {"interventions": interventions}, "", Path(), {})
    found = prepare(study, series, None, {}, {}).calibration()
    priors = {x: Prior(*defaults.NUISANCE[x], found.priors[x].range) for x in defaults.LASTING}
    found = dataclasses.replace(found, fitted=tuple((found.priors | priors).items()))
    return with_step(found, LONG_STEP)


def _surveys(truth: pd.DataFrame, areas: Any, random: np.random.Generator) -> pd.DataFrame:
    rows = [
        (area, SURVEY_DAY, "6-59 months", "microscopy", TESTED, random.binomial(TESTED, share))
        for area, own in truth.groupby(np.array(areas), sort=False)
        for share in [np.average(own["surveyed"], weights=own["population"])]
    ]
    return pd.DataFrame(rows, columns=["area", "date", "ages", "test", "tested", "positive"])


def by_facility(export: pd.DataFrame, each: int, seed: int) -> pd.DataFrame:
    """With reports that go missing, a few false zeros and a few typing slips."""
    random, parts = np.random.default_rng(seed), []
    for district, own in export.groupby("district", sort=False):
        counts = random.multinomial(own["confirmed cases"], random.dirichlet(np.full(each, 4)))
        lost, luck = random.uniform(0, 0.2), random.random(counts.shape)
        counts = np.select(
            [luck < lost, luck > 0.998, luck > 0.99], [np.nan, 100 * counts, 0], counts
        )
        for number, column in enumerate(counts.T, 1):
            cases = {"confirmed cases": pd.array(column, "Int64")}
            parts.append(own.assign(facility=f"{district} clinic {number}", **cases))
    return pd.concat(parts)[["region", "district", "facility", "month", "confirmed cases"]]


def boundaries(names: list[str], seed: int) -> str:
    """GeoJSON of an island in the open Atlantic, with the districts in rows from the north."""
    random, across = np.random.default_rng(seed), math.ceil(math.sqrt(len(names)))
    rows, columns = np.divmod(np.arange(len(names)), across)
    points = (
        np.column_stack([columns, -rows]) + random.uniform(-0.3, 0.3, (len(names), 2))
    ) / across
    points = 3 * (points - points.mean(axis=0))
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    reach = 1.9 + sum(0.25 / n * np.sin(n * angles + random.uniform(0, 7)) for n in range(2, 9))
    coast = shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * reach[:, None])
    cells = shapely.voronoi_polygons(shapely.MultiPoint(points), extend_to=coast, ordered=True)
    features = []
    for name, cell in zip(names, cells.geoms, strict=True):
        shape = shapely.transform(cell & coast, lambda x: np.round(x + np.array([-20, -5]), 4))
        features.append(
            {
                "type": "Feature",
                "properties": {"district": name},
                "geometry": shape.__geo_interface__,
            }
        )
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def write(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def main() -> None:
    names = list(DEMO_NAMES)
    tables = simulate(names, np.repeat(DEMO_REGIONS, 3).tolist(), 3, seed=1)[0]
    del tables["national-survey"]
    write(DEMO, tables | {"export": by_facility(tables["export"], 3, seed=1)})
    (DEMO / "districts.geojson").write_text(boundaries(names, seed=1), encoding="utf-8")


if __name__ == "__main__":
    main()
