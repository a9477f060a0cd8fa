"""The first two stages: each district is fitted alone, and then all share what they have learnt."""

import dataclasses
import datetime
import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmal._core.errors import InputError
from jaxmal._core.pools import Pool
from jaxmal._core.progress import Progress
from jaxmal._core.source import SOURCE_HASH
from jaxmal.data.country.inputs import AreaSurvey
from jaxmal.data.series.case_series import CaseSeries, Survey
pooling=None
from jaxmal.inference.priors import Prior
from jaxmal.results import place_table
from jaxmal.results.country_folder import FITS, WORK, keep_work, kept_work
from jaxmal.results.fit import Fit
from jaxmal.results.folder import POSTERIOR
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study.campaigns import USUAL_NET, programmes_for
from jaxmal.study.districts import District
from jaxmal.study.document import Document, merged, to_document
from jaxmal.study.estimate import DEVIATIONS, period_years
from jaxmal.study.menu import Menu
from jaxmal.workflows.places import PlaceFit, fit_each

_FEWEST_COUNTS = 12
_USABLE = (place_table.APPROXIMATE, place_table.CONVERGED)
# A second try at a fit halves the step, and holds the spread of good and bad years, whose tail can
# fail to solve.
_TRIES: tuple[Document, ...] = (
    {"fit": {"fast": True, "step": LONG_STEP}},
    {"fit": {"fast": True, "step": LONG_STEP / 2}, "variation": {"spread": 0.3}},
)


class SharedFits(NamedTuple):
    """What the districts' fits come to together.

    Attributes:
        tasks: The fits that can be used, by district.
        failures: Why each other district has none.
        draws: By district and then by path. A row has the same national values in every district.
        bands: By district, [periods, 3]: its fitted counts with their 90% band.
        surveys: Those that were used.
        surveyed: [draws, surveys]: their fitted prevalences.
        reporting: Draws of the national share of patients who are recorded.
        spread: That of the good and bad years to come.
    """

    tasks: dict[str, PlaceFit]
    failures: dict[str, str]
    draws: dict[str, dict[str, np.ndarray]]
    bands: dict[str, np.ndarray]
    surveys: list[AreaSurvey]
    surveyed: np.ndarray
    reporting: np.ndarray
    spread: float
    settled: bool
    fingerprint: str


def fingerprint_of(*parts: Any) -> str:
    """With jaxmal's source, so that no work outlasts a correction to the model."""
    text = json.dumps([SOURCE_HASH, *parts], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def shared_fits(
    districts: Sequence[District],
    surveys: Sequence[AreaSurvey],
    menu: Menu,
    out: Path,
    open_pool: Callable[[], Pool],
    progress: Progress,
) -> SharedFits:
    first, last = (x.item() for x in (districts[0].series.start[0], districts[0].series.end[-1]))
    surveys = [each for each in surveys if first <= each.survey.date <= last]
    occasions = tuple(dict.fromkeys(_occasion(each.survey, first, last) for each in surveys))
    failures = {x.name: why for x in districts if (why := _unfit(x.series))}
    tasks = _tasks([x for x in districts if x.name not in failures], occasions, menu)
    folders: dict[str, Path] = {}
    if tasks:
        # Each mix of programmes is compiled apart. Workers that start on different ones share them.
        kinds = {tuple(sorted(x.history.rounds)): x.name for x in districts if x.name in tasks}
        task, leading = tasks.__getitem__, kinds.values()
        table = fit_each([*tasks], task, out / FITS, True, 0, open_pool, progress, leading)
        for row in table.to_dict("records"):
            if row["status"] in _USABLE:
                folders[row["location"]] = out / FITS / row["folder"]
            elif row["status"] == place_table.NOT_CONVERGED:
                failures[row["location"]] = "its fit did not converge."
            else:
                failures[row["location"]] = f"its fit failed: {row['message']}"
    if not folders:
        name, why = next(iter(failures.items()))
        raise InputError(f"No district could be fitted. For {name}, {why}")
    fitted = [each for each in districts if each.name in folders]
    surveys = [each for each in surveys if {*each.districts} & {*folders}]
    uncertain, settings = menu.study.model.uncertain_effects(), menu.study.settings
    rows = [occasions.index(_occasion(each.survey, first, last)) for each in surveys]
    areas, estimate, estimated = _areas(fitted, surveys, rows), menu.settings.estimate, None
    if estimate.cases is not None:
        estimated = period_years(fitted[0].series) == estimate.year_in(fitted[0].series)
        own, everyone = (_people_in(each, estimated) for each in (fitted, districts))
        areas = areas.with_incidence(own, np.divide(estimate.cases, everyone.sum()), DEVIATIONS)
    fingerprint = fingerprint_of(
        [(tasks[x.name].fingerprint, x.region) for x in fitted],
        [each.tolist() for each in areas],
        estimated,
        uncertain,
        menu.settings.draws,
    )
    path = out / WORK / "shared.npz"
    if (found := kept_work(path, fingerprint)) is None:
        progress.stage("Sharing strength between the districts")
        effects = {k: settings.priors.get(k, Prior(*x)) for k, x in uncertain.items()}
        found = _pooled(
            fitted, folders, areas, estimated, effects, menu.settings.draws, settings.fit.seed
        )
        keep_work(path, fingerprint, found)
    paths = [key.removeprefix("draws.") for key in found if key.startswith("draws.")]
    return SharedFits(
        tasks={name: tasks[name] for name in folders},
        failures=failures,
        draws={x.name: {k: found[f"draws.{k}"][n] for k in paths} for n, x in enumerate(fitted)},
        bands=dict(zip((x.name for x in fitted), found["bands"], strict=True)),
        surveys=surveys,
        surveyed=found["surveyed"][:, : len(surveys)],
        reporting=found["reporting"],
        spread=float(found["spread"]),
        settled=bool(found["settled"]),
        fingerprint=fingerprint,
    )


def _unfit(series: CaseSeries) -> str:
    counts = series.cases[series.counted()]
    if series.population is None:
        return "it has no population."
    if len(counts) < min(_FEWEST_COUNTS, 2 * series.periods_a_year() + 6):
        return f"it has only {len(counts)} counts."
    return "" if counts.any() else "every count is 0."


def _occasion(survey: Survey, first: datetime.date, last: datetime.date) -> Survey:
    """A survey of nobody, which only has a fit work out the prevalence. A month's share one."""
    date = min(max(survey.date.replace(day=15), first), last)
    return dataclasses.replace(survey, date=date, tested=0, positive=0)


def past_items(districts: Sequence[District], menu: Menu) -> set[str]:
    """Those of the known rounds, and the net that is assumed where none is known."""
    given = (x.item.name for each in districts for own in each.history.rounds.values() for x in own)
    return {*given, menu.named_for(USUAL_NET)}


def past_room(districts: Sequence[District]) -> dict[str, int]:
    """The most known rounds that any district has, by programme."""
    found: dict[str, int] = {}
    for name, own in (pair for each in districts for pair in each.history.rounds.items()):
        found[name] = max(found.get(name, 0), len(own))
    return found


def _tasks(
    districts: Sequence[District], occasions: tuple[Survey, ...], menu: Menu
) -> dict[str, PlaceFit]:
    programmes = programmes_for(menu, past_items(districts, menu))
    room, found = past_room(districts), {}
    for each in districts:
        interventions = to_document(each.history.interventions(programmes))
        documents = [merged(x, menu.for_fits) | {"interventions": interventions} for x in _TRIES]
        # Hospitals draw their patients from other districts, so their records would mislead.
        unused: Document = {"admissions": None, "deaths": None, "imported": None, "covariates": {}}
        series = dataclasses.replace(each.series, surveys=occasions, notes=(), **unused)
        found[each.name] = PlaceFit.of(
            tuple(documents), series, fingerprint_of(documents)
        )._replace(rooms=room)
    return found


def _areas(
    districts: Sequence[District], surveys: Sequence[AreaSurvey], occasions: Sequence[int]
) -> None:
    people = [[x.people * (x.name in each.districts) for x in districts] for each in surveys]
    weights = np.reshape(people, (len(surveys), len(districts)))
    return pooling.AreaSurveys.of(
        weights / weights.sum(axis=1, keepdims=True),
        np.array(occasions, int),
        np.array([each.survey.tested for each in surveys], float),
        np.array([each.survey.positive for each in surveys], float),
    )


def _people_in(districts: Sequence[District], periods: np.ndarray) -> np.ndarray:
    """The mean population over these periods, of each district that has one."""
    known = (each.series.population for each in districts)
    return np.array([each[periods].mean() for each in known if each is not None])


def _arrays_in(path: Path) -> dict[str, np.ndarray]:
    """A posterior's arrays, as "group/name". Opening it in xarray is far slower."""
    import h5py

    with h5py.File(path, "r") as file:
        return {f"{group}/{name}": x[()] for group in file for name, x in file[group].items()}


def _pooled(
    districts: Sequence[District],
    folders: dict[str, Path],
    surveys,
    estimated: np.ndarray | None,
    effects: dict[str, Prior],
    count: int,
    seed: int,
) -> dict[str, Any]:
    first = Fit.load(folders[districts[0].name])
    settings, generator = first.study.settings, np.random.default_rng([seed, 2])
    regions = [*dict.fromkeys(each.region for each in districts if each.region)]
    fits = [
        DistrictFit.of(
            _arrays_in(folders[each.name] / POSTERIOR),
            settings.nuisance,
            settings.priors,
            regions.index(each.region) if each.region else -1,
            estimated,
        )
        for each in districts
    ]
    reporting = national_reporting(settings.nuisance, settings.priors)
    pooled = pooling.pool([x.ridge for x in fits], surveys, reporting, count, generator)
    scores = {
        path: pooling.pooled_effect([x.scores(path, prior) for x in fits], count, generator)
        for path, prior in effects.items()
    }
    own = first.model.parameters()
    # Any prior on a positive number puts mosquito numbers on the scale of their logs.
    priors = {path: Prior(1, 2, "positive") for path in first.model.abundance_paths()}
    priors |= {path: x for path, x in settings.priors.items() if path in own} | effects
    draws = [
        each.pooled(priors, pooled.prevalence[:, n], {k: x[:, n] for k, x in scores.items()})
        for n, each in enumerate(fits)
    ]
    return {
        **{f"draws.{path}": np.array([each[path] for each in draws]) for path in draws[0]},
        "spread": usual_spread(fits, float(settings.nuisance.variation.spread)),
        "bands": np.array([each.band for each in fits]),
        "surveyed": pooled.surveys,
        "reporting": pooled.reporting,
        "settled": pooled.settled,
    }
