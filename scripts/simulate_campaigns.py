"""Simulated countries that are hard to fit, made by another model than the one that fits them.

The truth has nine age bands, five classes of exposure and a sharper season than three harmonics
can follow. Its years and months have shocks with heavy tails, and its campaigns take weeks longer
than their dates say. A weak product reaches fewer people than its table claims.
"""

import datetime
from collections import OrderedDict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.packing import pack
from jaxmal._core.units import DAYS_PER_YEAR, to_day
from jaxmal.data import CaseSeries
from jaxmal.inference.probability.calibration import Calibration
from jaxmal.inference.probability.nuisance import YEAR_EFFECTS
from jaxmal.inference.probability.solving import solve, with_step
from jaxmal.interventions.intervention import Round
from jaxmal.interventions.schedule import with_spare_rounds
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study.study import from_document

FIRST_YEAR, YEARS, DISTRICTS, REGIONS = 2020, 5, 12, 3
# The truth runs on for a year, so that the last campaigns have their 12 months.
MONTHS = pd.period_range(f"{FIRST_YEAR}-01", periods=12 * (YEARS + 1), freq="M")
COUNTED = 12 * YEARS
NET_USE, SPRAYED = 0.7, 0.85
_BANDS = {f"band{n}": {"years": x} for n, x in enumerate([1, 1, 1, 2, 4, 6, 10, 15])} | {"rest": {}}
_STUDY = from_document(
    {
        "model": "falciparum",
        "ages": _BANDS,
        "biting": {"classes": 5},
        "importation": {"rate": 0.0},
        "seasonality": {"cosine": [0.0] * 5, "sine": [0.0] * 5},
        "observation": {"other_fevers": 1.0},
        "interventions": {
            "net": {"preset": "pbo_net", "resistance": 0.6},
            "spray": {"preset": "actellic_spray"},
        },
    },
    "the truth",
    Path(),
    {},
)


class Given(NamedTuple):
    """A round as its table lists it, with the days that it came late and the people it reached."""

    programme: str
    product: str
    date: datetime.date
    late: float
    coverage: float


class Truth(NamedTuple):
    """What really happened.

    Attributes:
        rounds: The cases that each round averted in its next 12 months.
        years: All the cases, by district and year.
        next_year: The nation's recorded cases in the year after the counts.
    """

    rounds: pd.DataFrame
    years: pd.DataFrame
    next_year: float


def _solved(values: dict, effects: np.ndarray, given: list[Given]) -> tuple[np.ndarray, np.ndarray]:
    """For each person in each month: the patients, and the episodes."""
    programmes = OrderedDict()
    for name, own in _STUDY.model.interventions.items():
        rounds = [Round(to_day(x.date) + x.late, x.coverage) for x in given if x.programme == name]
        programmes[name] = with_spare_rounds(own.with_fields(rounds=tuple(rounds)), 3, Round(0, 0))
    model = _STUDY.model.with_fields(interventions=programmes).taking(values)
    start, end = (x.to_numpy("datetime64[D]") for x in (MONTHS.start_time, MONTHS.end_time))
    series = CaseSeries("", start, end, np.ones(len(start)), np.ones(len(start)))
    calibration = Calibration.of(model, _STUDY.settings.nuisance.taking(values), {}, series)
    found = solve(
        pack(with_step(calibration, LONG_STEP)), calibration.flat({YEAR_EFFECTS: effects})
    )
    return np.exp(np.asarray(found.predictions)), np.asarray(found.incidence)


def _district(random: np.random.Generator, log_numbers: float, peak: float) -> dict:
    """Its parameters, with mosquito numbers of e^`log_numbers` times the default's."""
    sharpness, peak = random.uniform(0.8, 1.6), peak + random.normal(0, 0.15)
    values = {"observation.other_fevers": random.lognormal(0, 0.4)}
    for n, size in enumerate([1, 0.35, 0.2, 0.15, 0.1], 1):
        values[f"seasonality.cosine.{n}"] = sharpness * size * np.cos(n * peak)
        values[f"seasonality.sine.{n}"] = sharpness * size * np.sin(n * peak)
    numbers = _STUDY.model.parameters()["vectors.recruitment_per_person"] * np.exp(log_numbers)
    imports = min(0.02 * np.exp(2 * log_numbers), 0.1) / DAYS_PER_YEAR
    return values | {"vectors.recruitment_per_person": numbers, "importation.rate": imports}


def _swings(random: np.random.Generator, size: float, kept: float) -> np.ndarray:
    """Of the log of each month's count."""
    found = size * np.sqrt((1 - kept**2) / 2) * random.standard_t(4, len(MONTHS))
    for month in range(1, len(found)):
        found[month] += kept * found[month - 1]
    return found


def simulate(
    seed: int,
    level: float = 0.0,
    fall: float = 0.0,
    lost_reports: float = 0.0,
    campaigns: bool = True,
) -> tuple[dict[str, pd.DataFrame], Truth]:
    """The tables by file, and the truth.

    Each region gets nets every three years, in its own year. The four districts with the most cases
    in the second year are sprayed in each of the last three, and for an odd `seed` that spray stops
    working in the last. Two others are listed as sprayed with a second product, and never were.

    Args:
        level: The log of a factor on the nation's mosquito numbers.
        fall: By how much that log falls from the first year to the last.
        lost_reports: The share of reports that no longer come by the end, as the export shows.
        campaigns: Whether there are any. If not, everyone has nets in steady use.
    """
    random, years = np.random.default_rng(seed), YEARS + 3
    regions = np.arange(DISTRICTS) * REGIONS // DISTRICTS
    shocks = 0.2 * random.standard_t(4, years) - fall * np.clip(np.arange(years) - 1, 0, 4) / 4
    shocks[2] += 0.5 * campaigns
    effects = shocks + 0.1 * random.normal(size=(REGIONS, years))[regions]
    effects += 0.2 * random.normal(size=(DISTRICTS, years))
    levels = level + random.normal(0, 0.3, REGIONS)[regions] + random.normal(0, 0.4, DISTRICTS)
    peaks = random.uniform(0, 2 * np.pi) + 0.5 * regions
    values = [_district(random, *each) for each in zip(levels, peaks, strict=True)]
    strength = {"net": random.uniform(0.4, 1.15), "spray": random.uniform(0.5, 1.1)}

    def round_of(programme: str, product: str, year: int, month: int, works: float = 1.0) -> Given:
        listed = NET_USE if programme == "net" else SPRAYED
        reached = min(works * listed * strength[programme] * random.lognormal(0, 0.12), 0.98)
        date = datetime.date(FIRST_YEAR + year, month, 1)
        return Given(programme, product, date, random.uniform(0, 40), reached)

    given = [
        [round_of("net", "PBO", year, 3 + 3 * int(x)) for year in range(x - 3, YEARS, 3)]
        * campaigns
        for x in regions
    ]
    if not campaigns:
        values = [each | {"interventions.net.coverage": 0.3} for each in values]
    reporting = np.exp(np.log(0.3) + random.normal(0, 0.25) + random.normal(0, 0.25, DISTRICTS))
    swings = _swings(random, 0.08, 0.6) + [_swings(random, 0.12, 0.5) for _ in regions]
    recorded = reporting[:, None] * np.exp(swings)
    if campaigns:
        patients = np.array(
            [_solved(*each)[0] for each in zip(values, effects, given, strict=True)]
        )
        order = np.argsort(-(recorded * patients)[:, 12:24].sum(axis=1))
        for n in order[:4]:
            works = [1, 1, 0 if seed % 2 else 1]
            given[n] += [round_of("spray", "Actellic", 2 + k, 2, x) for k, x in enumerate(works)]
        for n in random.choice(order[4:], 2, replace=False):
            given[n].append(round_of("spray", "SumiShield", 3, 2, works=0))

    people = np.round(random.lognormal(np.log(250_000), 0.4, DISTRICTS), -3)
    completeness = 1 - lost_reports * np.clip((np.arange(COUNTED) - 12) / 36, 0, 1)
    edges = np.array(
        [to_day(x.date()) for x in MONTHS.start_time] + [to_day(f"{MONTHS[-1].year + 1}-01-01")]
    )
    names, counts, rounds, cases = [f"District {n + 1}" for n in range(DISTRICTS)], [], [], []
    next_year = 0.0
    for n, name in enumerate(names):
        patients, episodes = (people[n] * x for x in _solved(values[n], effects[n], given[n]))
        mean = (
            (recorded[n] * patients)[:COUNTED] * completeness * random.gamma(200, 1 / 200, COUNTED)
        )
        counts.append(random.poisson(mean))
        next_year += (recorded[n] * patients)[COUNTED:].sum() * completeness[-1]
        cases.append(episodes[:COUNTED].reshape(YEARS, 12).sum(axis=1))
        for each in given[n]:
            others = [x for x in given[n] if x is not each]
            without, day = people[n] * _solved(values[n], effects[n], others)[1], to_day(each.date)
            within = np.diff(np.clip(edges, day, day + DAYS_PER_YEAR)) / np.diff(edges)
            shares = within @ without, within @ (without - episodes)
            rounds.append((name, str(each.date), each.product, each.coverage > 0, *shares))
    truth = pd.DataFrame(
        rounds, columns=["location", "date", "product", "works", "without", "averted"]
    )
    export = pd.DataFrame(
        {
            "region": np.repeat([f"Region {x + 1}" for x in regions], COUNTED),
            "district": np.repeat(names, COUNTED),
            "month": np.tile(MONTHS[:COUNTED].astype(str), DISTRICTS),
            "confirmed cases": np.concatenate(counts),
            "completeness": np.tile(completeness, DISTRICTS),
        }
    )
    listed = truth[["location", "date", "product"]].rename(columns={"location": "district"})
    tables = {
        "export": export,
        "population": pd.DataFrame({"district": names, "population": people.astype(int)}),
        "campaigns": listed.assign(coverage=np.where(listed["product"] == "PBO", NET_USE, SPRAYED)),
    }
    by_year = pd.DataFrame(cases, names, FIRST_YEAR + np.arange(YEARS))
    return tables, Truth(truth, by_year, next_year)
