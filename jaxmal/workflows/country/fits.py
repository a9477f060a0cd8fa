"""A national plan's first stage: the joint fit of all districts, and what later stages take of it.

The `Menu` holds the study and the interventions that the plan may buy. The fit's arrays are saved
under a fingerprint of its inputs, so that a run with the same inputs need not fit again.
"""

import itertools
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmal._core.devices import stack_rows, take_rows
from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal._core.sentences import say
from jaxmal._core.summaries import even_normals, even_ranks
from jaxmal.data.country.inputs import AreaSurvey
from jaxmal.inference.joint.campaigns import cases_with_and_without
from jaxmal.inference.joint.fitting import JointFit
from jaxmal.inference.joint.products import ProductDraws
from jaxmal.inference.probability.priors import Prior
from jaxmal.interventions.packages import MenuItem
from jaxmal.results.country_folder import FITS, WORK, load_work, save_work
from jaxmal.study.districts import District
from jaxmal.study.menu import Menu
from jaxmal.workflows.country import fit_folders, joint
from jaxmal.workflows.country.fingerprints import fingerprint_of, unpriced
from jaxmal.workflows.places import PlaceFit

# Of the variance of an effectiveness that only the trials tell of, the share that is national.
_NATIONAL_EFFECT = 0.75


class SharedFits(NamedTuple):
    """What the planning stages need from the joint fit. The dicts are by district.

    Attributes:
        tasks: The study and the series of each district whose fit can be used.
        failures: Why each other district has none.
        draws: Parameter values by path. A draw has the same national values in every district.
        products: Each product's effectiveness and durability, in those same draws.
        bands: [periods, 3]: the fitted counts with their 90% band.
        campaigns: The `cases_with_and_without` each past campaign, for all the fit's draws.
        surveys: The surveys that the fit used.
        surveyed: [draws, surveys]: their fitted prevalences.
        reporting: Draws of the national share of patients who are recorded.
        settled: Whether the chain that drew the level of transmission converged.
        fingerprint: A hash of all that the fit depends on.
    """

    tasks: dict[str, PlaceFit]
    failures: dict[str, str]
    draws: dict[str, dict[str, np.ndarray]]
    products: dict[str, ProductDraws]
    bands: dict[str, np.ndarray]
    campaigns: dict[str, np.ndarray]
    surveys: list[AreaSurvey]
    surveyed: np.ndarray
    reporting: np.ndarray
    settled: bool
    fingerprint: str


def fit_fingerprint(
    districts: Sequence[District], surveys: Sequence[AreaSurvey], menu: Menu, *more: Any
) -> str:
    """Hash all that a joint fit of these districts depends on."""

    def effects(item: MenuItem) -> object:
        return item.name, unpriced(item)

    each_district = [
        (
            joint.series_for_fits(each.series, ()).to_csv(),
            each.series.census,
            each.region,
            each.history.usual_nets and effects(each.history.usual_nets),
            [(effects(x.item), *x[1:]) for x in itertools.chain(*each.history.rounds.values())],
        )
        for each in districts
    ]
    products = joint.products_of(districts, menu).names
    document, draws = joint.document_for_fits(menu), menu.settings.draws
    return fingerprint_of(each_district, surveys, products, document, draws, *more)


def fittable(districts: Sequence[District]) -> tuple[list[District], dict[str, str]]:
    """Return the districts whose counts can be fitted, and why each other's cannot."""
    failures = {x.name: why for x in districts if (why := joint.why_unfit(x.series))}
    return [each for each in districts if each.name not in failures], failures


def shared_fits(
    districts: Sequence[District],
    surveys: Sequence[AreaSurvey],
    menu: Menu,
    out: Path,
    progress: Progress,
) -> SharedFits:
    """Fit the districts and write a folder for each, unless `out` holds this very fit already."""
    (fitted, failures), estimate = fittable(districts), joint.case_estimate(districts, menu)
    _require_some(fitted, failures)
    surveys = joint.usable_surveys(surveys, fitted)
    fingerprint, path = fit_fingerprint(fitted, surveys, menu, estimate), out / WORK / "shared.npz"
    names, arrays = [each.name for each in districts], load_work(path, fingerprint)
    if arrays is None or not fit_folders.are_whole(out / FITS, names, failures, fingerprint):
        country = joint.country_of(fitted, surveys, menu, estimate)
        fit = country.fitted(menu, progress)
        arrays = _for_later_stages(country, fit, menu.settings.draws, progress)
        arrays["bands"] = fit_folders.write(
            out / FITS, names, failures, country, fit, fingerprint, progress
        )
        save_work(path, fingerprint, arrays)
    numbers = {x.name: n for n, x in enumerate(fitted) if arrays["converged"][n]}
    failures |= {x.name: say("its fit did not converge.") for x in fitted if x.name not in numbers}
    _require_some([*numbers], failures)

    products, document = joint.products_of(fitted, menu), joint.document_for_fits(menu)
    draws = {key.removeprefix("draws."): x for key, x in arrays.items() if key.startswith("draws.")}
    shape, seed = arrays["effectiveness"].shape[:2], menu.study.settings.fit.seed
    draws = _from_trials(joint.unlearnt_effects(menu, products), shape, seed) | draws
    campaigns = np.split(arrays["campaigns"], np.cumsum(arrays["campaign_counts"])[:-1])
    series = {name: joint.series_for_fits(fitted[n].series, ()) for name, n in numbers.items()}
    return SharedFits(
        tasks={name: PlaceFit(document, each, fingerprint) for name, each in series.items()},
        failures=failures,
        draws={name: take_rows(draws, n) for name, n in numbers.items()},
        products={
            name: ProductDraws(products, arrays["effectiveness"][n], arrays["log_durability"][n])
            for name, n in numbers.items()
        },
        bands={name: arrays["bands"][n] for name, n in numbers.items()},
        campaigns={name: campaigns[n] for name, n in numbers.items()},
        surveys=surveys,
        # Any column after the surveys' is the national estimate of cases.
        surveyed=arrays["surveyed"][:, : len(surveys)],
        reporting=arrays["reporting"],
        settled=bool(arrays["settled"]),
        fingerprint=fingerprint,
    )


def _require_some(fitted: Sequence[object], failures: Mapping[str, str]) -> None:
    """Raise `InputError`, with the first district's reason, if none is `fitted`."""
    if not fitted:
        name, why = next(iter(failures.items()))
        raise InputError(f"No district could be fitted. For {name}, {why}")


def _for_later_stages(
    country: joint.Country, fit: JointFit, count: int, progress: Progress
) -> dict[str, Any]:
    """Collect the arrays that are kept, with `count` draws spread over the national level."""
    order = np.argsort(fit.levels.log_eir.mean(axis=0))
    rows = np.sort(order[even_ranks(count, len(order))])
    fitted = [*zip(country.model.districts, fit.unknowns, fit.settings, fit.outputs, strict=True)]
    values, products, surveyed = [], [], []
    for district, unknowns, setting, output in fitted:
        values.append(district.shared_values(unknowns[rows], take_rows(setting, rows)))
        products.append(district.unknowns.product_draws(unknowns[rows]))
        surveyed.append(district.surveyed(output).T)
    campaigns = progress.each(
        "Finding what past campaigns did", lambda each: cases_with_and_without(*each), fitted
    )
    return {
        **{f"draws.{path}": draws for path, draws in stack_rows(values).items()},
        "effectiveness": np.array([x.effectiveness for x in products]),
        "log_durability": np.array([x.log_durability for x in products]),
        "campaigns": np.concatenate(campaigns),
        "campaign_counts": [*map(len, campaigns)],
        "surveyed": country.model.surveys.shares(np.array(surveyed)).T,
        "reporting": fit.levels.reporting,
        # The first has a flag for each district, and the second is of the national chain.
        "converged": fit.settled,
        "settled": fit.levels.settled,
    }


def _from_trials(
    priors: Mapping[str, Prior], shape: tuple[int, ...], seed: int
) -> dict[str, np.ndarray]:
    """Draw [districts, draws] of the trials' priors, for interventions that the fit never saw.

    The draws are stratified, so that a few give a steady mean.
    """
    draws, even = {}, even_normals(shape[1])
    for path, prior in priors.items():
        generator = np.random.default_rng([seed, zlib.crc32(path.encode())])
        national, *local = generator.permuted(np.tile(even, (1 + shape[0], 1)), axis=1)
        scores = np.sqrt(_NATIONAL_EFFECT) * national
        scores = scores + np.sqrt(1 - _NATIONAL_EFFECT) * np.array(local)
        draws[path] = np.asarray(prior.at_score(scores))
    return draws
